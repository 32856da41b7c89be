//! Reading a body in batches, and looking at its start before it is sent.

use std::{pin::pin, time::Duration};

use bytes::{Bytes, BytesMut};
use http::HeaderMap;
use http_body::{Body as _, Frame};
use http_body_util::BodyExt;
use tokio::time::sleep;

use super::{Body, Failure};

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

impl Body {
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
                        let to_come = self.length().unwrap_or(0).min(size as u64) as usize;
                        joined.reserve(first.len() + data.len() + to_come);
                        joined.extend_from_slice(&first);
                    }
                    joined.extend_from_slice(&data);
                }
            }
        };
        Ok(Batch { data: if joined.is_empty() { first } else { joined.freeze() }, end })
    }

    /// Reads a batch and leaves it as the [start](Self::start). If that is all there is, the body becomes whole.
    pub(crate) async fn read_ahead(&mut self, size: usize, patience: Duration) -> Result<(), Failure> {
        if self.is_whole() {
            return Ok(());
        }
        let Batch { data, end } = self.batch(size, patience).await?;
        match end {
            BatchEnd::Last(None) => *self = Self::Whole(data),
            end => {
                if let BatchEnd::Last(Some(trailers)) = end {
                    self.put_back(Frame::trailers(trailers));
                }
                if !data.is_empty() {
                    self.put_back(Frame::data(data));
                }
            }
        }
        Ok(())
    }

    /// Waits until there is a frame to read, or the end.
    pub(crate) async fn readable(&mut self) -> Result<(), Failure> {
        if !self.is_whole()
            && let Some(frame) = self.frame().await.transpose()?
        {
            self.put_back(frame);
        }
        Ok(())
    }

    /// Reads the rest, for whoever is taking a copy.
    pub(crate) async fn drain(mut self) {
        while let Some(Ok(_)) = self.frame().await {}
    }

    /// Puts a frame back, so that the next read returns it again.
    pub(crate) fn put_back(&mut self, frame: Frame<Bytes>) {
        if let Self::Streamed(streamed) = self {
            streamed.unread.push_front(frame);
        } else if let Ok(whole) = frame.into_data() {
            *self = Self::Whole(whole);
        }
    }
}
