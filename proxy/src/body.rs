//! A response's body on its way to the client.

use std::{
    mem,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::{StreamExt, stream::LocalBoxStream};
use http::{Response, header};
use http_body::{Frame, SizeHint};

use crate::{failure::Failure, origin::OriginBody};

/// It is read only as fast as the client takes it, so a slow client slows its origin.
#[derive(Default)]
pub(crate) enum Body {
    #[default]
    Empty,
    Whole(Bytes),
    Unchanged(OriginBody),
    Coded(LocalBoxStream<'static, Result<Frame<Bytes>, Failure>>),
    /// The next read fails, which makes hyper abort the connection or the stream.
    Failed(Failure),
}

impl Body {
    /// A 200 with `Content-Length`, which stays when the body is taken away for a HEAD.
    pub(crate) fn whole_response(data: Bytes) -> Response<Self> {
        let length = data.len();
        let mut response = Response::new(Self::Whole(data));
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
        response
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let this = self.get_mut();
        let frame = match this {
            Self::Unchanged(body) => ready!(Pin::new(body).poll_frame(cx)),
            Self::Coded(frames) => ready!(frames.poll_next_unpin(cx)),
            Self::Empty | Self::Whole(_) | Self::Failed(_) => {
                return Poll::Ready(match mem::take(this) {
                    Self::Whole(data) => Some(Ok(Frame::data(data))),
                    Self::Failed(failure) => Some(Err(failure)),
                    _ => None,
                });
            }
        };
        let Some(Err(failure)) = frame else { return Poll::Ready(frame) };
        tracing::warn!("aborting a response: {}", failure.in_full());
        // On an error hyper drops what it has not written, perhaps the head. Let it write that first.
        *this = Self::Failed(failure);
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Empty => true,
            Self::Unchanged(body) => body.is_end_stream(),
            Self::Whole(_) | Self::Coded(_) | Self::Failed(_) => false,
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Empty => SizeHint::with_exact(0),
            Self::Whole(data) => SizeHint::with_exact(data.len() as u64),
            Self::Unchanged(body) => body.size_hint(),
            Self::Coded(_) | Self::Failed(_) => SizeHint::default(),
        }
    }
}
