//! A request's body. h3 does not hold it to its stated length, which an HTTP/1 origin would trust.

use std::{
    future::poll_fn,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, Bytes};
use futures_util::FutureExt;
use h3::server::RequestStream;
use http::{HeaderMap, Method, header};
use http_body::{Frame, SizeHint};

use super::transport::Receiver;
use crate::http::{Failure, Polled, fields};

pub(super) struct Received {
    stream: RequestStream<Receiver, Bytes>,
    /// The bytes to come, if the request has said.
    left: Option<u64>,
    read_ahead: Option<Frame<Bytes>>,
    stage: Stage,
}

#[derive(PartialEq, Eq)]
enum Stage {
    Data,
    Trailers,
    Ended,
}

impl Received {
    /// Nothing if the length that `head` states is not one number.
    pub(super) fn new(head: &HeaderMap, stream: RequestStream<Receiver, Bytes>) -> Option<Self> {
        let left = match head.contains_key(header::CONTENT_LENGTH) {
            true => Some(fields::number(fields::only(head, header::CONTENT_LENGTH)?.as_bytes())?),
            false => None,
        };
        Some(Self { stream, left, read_ahead: None, stage: Stage::Data })
    }

    /// A head does not say whether a body follows, and the stream's end may be a packet behind. That is waited for where
    /// no body is expected, as only a request without one can be cached or repeated.
    pub(super) async fn unless_empty(mut self, method: &Method) -> Result<Option<Self>, Failure> {
        let expects_none = self.left.map_or(method.is_safe(), |left| left == 0);
        let next = poll_fn(|cx| self.poll_next(cx));
        let first = if expects_none { Some(next.await) } else { next.now_or_never() };
        match first.map(Option::transpose).transpose()? {
            Some(None) => Ok(None),
            first => Ok(Some(Self { read_ahead: first.flatten(), ..self })),
        }
    }

    fn poll_next(&mut self, cx: &mut Context<'_>) -> Polled {
        if self.stage == Stage::Data {
            if let Some(mut data) = ready!(self.stream.poll_recv_data(cx)).map_err(|_| Failure::BadUpload)? {
                let rest = |left: u64| left.checked_sub(data.remaining() as u64).ok_or(Failure::BadUpload);
                self.left = self.left.map(rest).transpose()?;
                return Poll::Ready(Some(Ok(Frame::data(data.copy_to_bytes(data.remaining())))));
            }
            if self.left > Some(0) {
                return Poll::Ready(Some(Err(Failure::BadUpload)));
            }
            self.stage = Stage::Trailers;
        }
        if self.stage == Stage::Ended {
            return Poll::Ready(None);
        }
        let trailers = ready!(self.stream.poll_recv_trailers(cx));
        self.stage = Stage::Ended;
        Poll::Ready(trailers.map_err(|_| Failure::BadUpload)?.map(Frame::trailers).map(Ok))
    }
}

impl http_body::Body for Received {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        match self.read_ahead.take() {
            Some(frame) => Poll::Ready(Some(Ok(frame))),
            None => self.poll_next(cx),
        }
    }

    fn is_end_stream(&self) -> bool {
        self.stage == Stage::Ended && self.read_ahead.is_none()
    }

    fn size_hint(&self) -> SizeHint {
        let ahead = self.read_ahead.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len) as u64;
        self.left.map(|left| SizeHint::with_exact(left + ahead)).unwrap_or_default()
    }
}
