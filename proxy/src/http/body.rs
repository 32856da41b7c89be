//! The body of a request or a response, wherever it comes from.

use std::{
    collections::VecDeque,
    mem,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use futures_util::{Stream, StreamExt, TryStreamExt, stream::Fuse};
use http::{Request, Response, StatusCode, header};
use http_body::{Frame, SizeHint};

use super::{Failure, Variants, fields};

pub(crate) type Fetched = Result<Response<Body>, Failure>;
pub(crate) type Polled = Poll<Option<Result<Frame<Bytes>, Failure>>>;
pub(super) type Step = Result<(Frame<Bytes>, bool), Failure>;

/// A body is read only as fast as its receiver takes it, so a slow client slows its origin.
#[derive(Default)]
pub(crate) enum Body {
    #[default]
    Empty,
    Whole(Bytes),
    /// Whole, and sent to many clients, so its coded forms are kept with it.
    Shared(Arc<Variants>),
    Streamed(Streamed),
}

pub(crate) struct Streamed {
    /// Frames that were read ahead and put back.
    pub(super) unread: VecDeque<Frame<Bytes>>,
    source: Pin<Box<dyn http_body::Body<Data = Bytes, Error = Failure>>>,
    is_framed: bool,
}

/// Each step gives a frame, and whether another may follow beyond the stated length, as trailers do.
struct Steps<S> {
    steps: Pin<Box<Fuse<S>>>,
    /// The bytes to come, if that is known.
    left: Option<u64>,
    is_open: bool,
}

/// A copy of `request` that has another body.
pub(crate) fn with_body<B>(request: &Request<B>, body: B) -> Request<B> {
    let mut copy = Request::new(body);
    copy.method_mut().clone_from(request.method());
    copy.uri_mut().clone_from(request.uri());
    copy.headers_mut().clone_from(request.headers());
    copy.extensions_mut().clone_from(request.extensions());
    copy
}

/// `location` is made of parts of a URL.
pub(crate) fn redirect(status: StatusCode, location: String) -> Response<Body> {
    let mut response = Response::default();
    *response.status_mut() = status;
    fields::set(response.headers_mut(), header::LOCATION, location);
    response.headers_mut().insert(header::CONTENT_LENGTH, 0.into());
    response
}

impl Body {
    pub(crate) fn new(
        source: impl http_body::Body<Data = Bytes, Error = Failure> + 'static,
        is_framed: bool,
    ) -> Self {
        if source.is_end_stream() {
            return Self::Empty;
        }
        Self::Streamed(Streamed { unread: VecDeque::new(), source: Box::pin(source), is_framed })
    }

    pub(crate) fn from_frames(
        frames: impl Stream<Item = Result<Frame<Bytes>, Failure>> + 'static,
        length: Option<u64>,
    ) -> Self {
        let steps = frames.map_ok(|frame| (frame, false));
        if length == Some(0) { Self::Empty } else { Self::from_steps(steps, length, true) }
    }

    pub(super) fn from_steps(
        steps: impl Stream<Item = Step> + 'static,
        left: Option<u64>,
        is_framed: bool,
    ) -> Self {
        Self::new(Steps { steps: Box::pin(steps.fuse()), left, is_open: true }, is_framed)
    }

    /// Whether the sender marks the body's end. A body that ends when its connection closes cannot be told from a
    /// truncated one.
    pub(crate) fn is_framed(&self) -> bool {
        !matches!(self, Self::Streamed(Streamed { is_framed: false, .. }))
    }

    /// The bytes that are left, if that is known.
    pub(crate) fn length(&self) -> Option<u64> {
        let Self::Streamed(Streamed { unread, source, .. }) = self else {
            return Some(self.start().len() as u64);
        };
        let unread: usize = unread.iter().filter_map(Frame::data_ref).map(Bytes::len).sum();
        Some(source.size_hint().exact()? + unread as u64)
    }

    /// All of it if it is whole, and otherwise what has been [read ahead](Self::read_ahead).
    pub(crate) fn start(&self) -> &Bytes {
        static NOTHING: Bytes = Bytes::new();
        match self {
            Self::Empty => &NOTHING,
            Self::Whole(data) => data,
            Self::Shared(shared) => &shared.plain,
            Self::Streamed(streamed) => streamed.unread.front().and_then(Frame::data_ref).unwrap_or(&NOTHING),
        }
    }

    pub(crate) fn is_whole(&self) -> bool {
        !matches!(self, Self::Streamed(_))
    }
}

impl http_body::Body for Body {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let this = self.get_mut();
        let data = match this {
            Self::Streamed(Streamed { unread, source, .. }) if unread.is_empty() => {
                return source.as_mut().poll_frame(cx);
            }
            Self::Streamed(streamed) => return Poll::Ready(streamed.unread.pop_front().map(Ok)),
            Self::Whole(data) => mem::take(data),
            _ => mem::take(this).start().clone(),
        };
        Poll::Ready((!data.is_empty()).then(|| Ok(Frame::data(data))))
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Streamed(streamed) => streamed.unread.is_empty() && streamed.source.is_end_stream(),
            _ => self.start().is_empty(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        self.length().map(SizeHint::with_exact).unwrap_or_default()
    }
}

impl<S: Stream<Item = Step>> http_body::Body for Steps<S> {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        Poll::Ready(ready!(self.steps.poll_next_unpin(cx)?).map(|(frame, is_open)| {
            let length = frame.data_ref().map_or(0, Bytes::len) as u64;
            (self.left, self.is_open) = (self.left.map(|left| left.saturating_sub(length)), is_open);
            Ok(frame)
        }))
    }

    fn is_end_stream(&self) -> bool {
        self.left == Some(0) && !self.is_open
    }

    fn size_hint(&self) -> SizeHint {
        self.left.map(SizeHint::with_exact).unwrap_or_default()
    }
}
