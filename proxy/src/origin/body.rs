//! A response's body as it comes from the origin.

use std::{
    collections::VecDeque,
    pin::{Pin, pin},
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::{Bytes, BytesMut};
use futures_util::{StreamExt, stream::LocalBoxStream};
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::time::sleep;

use super::{decode::Decoding, pool::Lease};
use crate::{cache::Fill, failure::Failure, stall::StallTimer, versions::Intake};

pub(crate) struct OriginBody {
    /// Frames that were read ahead and put back.
    unread: VecDeque<Frame<Bytes>>,
    feed: Feed,
    decoding: Option<Box<Decoding>>,
    /// The origin marks its end, and does not just close the connection.
    pub(crate) is_framed: bool,
    fill: Option<Box<Fill>>,
    /// Takes a copy of what is read, to keep as a version.
    pub(crate) intake: Option<Box<Intake>>,
}

enum Feed {
    /// Dropping it gives the connection back.
    Connection { incoming: Incoming, stall: StallTimer, _lease: Lease },
    /// By way of the cache. `left` is the number of bytes to come, if that is known.
    Relayed { frames: Frames, left: Option<u64> },
}

type Frames = LocalBoxStream<'static, Result<Frame<Bytes>, Failure>>;

/// A stretch of a body, to be coded in one call.
pub(crate) struct Batch {
    pub(crate) data: Bytes,
    pub(crate) end: BatchEnd,
}

pub(crate) enum BatchEnd {
    /// The batch reached its size, and more is likely to be waiting.
    Full,
    /// The time ran out.
    Pause,
    /// The body is complete, perhaps with trailers.
    Last(Option<HeaderMap>),
}

impl OriginBody {
    pub(super) fn new(incoming: Incoming, lease: Lease, is_framed: bool) -> Self {
        let stall = StallTimer::new(lease.pool.address.timeouts.pause);
        Self::with(Feed::Connection { incoming, stall, _lease: lease }, is_framed)
    }

    /// A body that the cache passes on or puts together.
    pub(crate) fn relayed(frames: Frames, length: Option<u64>) -> Self {
        Self::with(Feed::Relayed { frames: frames.fuse().boxed_local(), left: length }, true)
    }

    fn with(feed: Feed, is_framed: bool) -> Self {
        Self { unread: VecDeque::new(), feed, decoding: None, is_framed, fill: None, intake: None }
    }

    /// From here on, gives the content that the body holds in its coding.
    pub(super) fn decode(&mut self, decoding: Decoding) {
        self.decoding = Some(Box::new(decoding));
        // Every coding marks its own end.
        self.is_framed = true;
    }

    /// Has the body copied into the cache as it is read.
    pub(crate) fn copy_to(&mut self, fill: Box<Fill>) {
        if self.is_end_stream() { fill.finish() } else { self.fill = Some(fill) }
    }

    pub(crate) fn is_filling(&self) -> bool {
        self.fill.is_some()
    }

    /// Reads until there are `size` bytes, the body ends or `patience` runs out. A lone frame is not copied.
    pub(crate) async fn batch(&mut self, size: usize, patience: Duration) -> Result<Batch, Failure> {
        let mut deadline = pin!(sleep(patience));
        let (mut first, mut joined) = (Bytes::new(), BytesMut::new());
        let end = loop {
            if self.is_end_stream() {
                break BatchEnd::Last(None);
            }
            if first.len().max(joined.len()) >= size {
                break BatchEnd::Full;
            }
            let frame = tokio::select! {
                biased;
                frame = self.frame() => frame.transpose()?,
                () = &mut deadline => break BatchEnd::Pause,
            };
            match frame.map(Frame::into_data) {
                None => break BatchEnd::Last(None),
                Some(Err(trailers)) => break BatchEnd::Last(trailers.into_trailers().ok()),
                Some(Ok(data)) if first.is_empty() => first = data,
                Some(Ok(data)) => {
                    if joined.is_empty() {
                        let to_come = self.feed.left().unwrap_or(0).min(size as u64) as usize;
                        joined.reserve(first.len() + data.len() + to_come);
                        joined.extend_from_slice(&first);
                    }
                    joined.extend_from_slice(&data);
                }
            }
        };
        Ok(Batch { data: if joined.is_empty() { first } else { joined.freeze() }, end })
    }

    /// Undoes the reading of `batch`.
    pub(crate) fn put_back(&mut self, batch: Batch) {
        if let BatchEnd::Last(Some(trailers)) = batch.end {
            self.unread.push_front(Frame::trailers(trailers));
        }
        if !batch.data.is_empty() {
            self.unread.push_front(Frame::data(batch.data));
        }
    }

    /// Waits until there is a frame to read, or the end.
    pub(crate) async fn readable(&mut self) -> Result<(), Failure> {
        if let Some(frame) = self.frame().await.transpose()? {
            self.unread.push_front(frame);
        }
        Ok(())
    }
}

impl Body for OriginBody {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        if let Some(frame) = self.unread.pop_front() {
            return Poll::Ready(Some(Ok(frame)));
        }
        let Self { feed, decoding, .. } = &mut *self;
        let frame = ready!(match decoding {
            Some(decoding) => decoding.poll(cx, |cx| feed.poll(cx)),
            None => feed.poll(cx),
        });
        match (self.fill.take(), &frame) {
            (Some(fill), Some(Ok(frame))) => fill.copy(frame).into_iter().for_each(|fill| self.copy_to(fill)),
            (Some(fill), None) => fill.finish(),
            _ => {}
        }
        if let Some(intake) = self.intake.take() {
            let intake = match &frame {
                Some(Ok(frame)) => intake.copy(frame.data_ref().map_or(&[], |data| &data[..])),
                Some(Err(_)) => None,
                None => Some(intake),
            };
            match intake {
                Some(intake) if frame.is_none() || self.is_end_stream() => intake.finish(),
                intake => self.intake = intake,
            }
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        let has_ended = match &self.decoding {
            Some(decoding) => matches!(**decoding, Decoding::Ended),
            None => self.feed.has_ended(),
        };
        has_ended && self.unread.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        let unread: usize = self.unread.iter().filter_map(Frame::data_ref).map(Bytes::len).sum();
        let to_come = self.feed.left().filter(|_| self.decoding.is_none());
        to_come.map(|to_come| SizeHint::with_exact(to_come + unread as u64)).unwrap_or_default()
    }
}

impl Feed {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        match self {
            Self::Connection { incoming, stall, .. } => {
                let poll = Pin::new(incoming).poll_frame(cx);
                Poll::Ready(match ready!(stall.watch(cx, poll)) {
                    Some(frame) => {
                        frame.map(|frame| frame.map_err(|error| Failure::BadResponse(error.into())))
                    }
                    None => Some(Err(Failure::OriginTimeout)),
                })
            }
            Self::Relayed { frames, left } => {
                let frame = ready!(frames.poll_next_unpin(cx));
                if let (Some(left), Some(Ok(frame))) = (left, &frame) {
                    *left = left.saturating_sub(frame.data_ref().map_or(0, Bytes::len) as u64);
                }
                Poll::Ready(frame)
            }
        }
    }

    fn left(&self) -> Option<u64> {
        match self {
            Self::Connection { incoming, .. } => incoming.size_hint().exact(),
            Self::Relayed { left, .. } => *left,
        }
    }

    fn has_ended(&self) -> bool {
        match self {
            Self::Connection { incoming, .. } => incoming.is_end_stream(),
            Self::Relayed { left, .. } => *left == Some(0),
        }
    }
}
