//! A request's body on its way to the origin.

use std::{
    cell::{Cell, RefCell},
    pin::Pin,
    rc::Rc,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::{FutureExt, future::LocalBoxFuture};
use http::{HeaderValue, Method, Request, StatusCode, header};
use http_body::{Body as _, Frame, SizeHint};
use tokio::{
    sync::Notify,
    time::{Instant, timeout},
};

use super::forward::remove_hop_fields;
use crate::{
    http::{Body, Failure, Interim, Polled, fields, forwarded, with_body},
    task::StallTimer,
};

/// How long an origin has to answer `Expect: 100-continue` before it is taken to ignore the header.
const CONTINUE_TIMEOUT: Duration = Duration::from_millis(500);
/// The most that is kept of a body in case an HTTP/2 origin refuses its stream. It says so within a round trip.
const MAX_KEPT: usize = 1 << 20;
/// About what a kept frame costs beyond its bytes.
const FRAME_OVERHEAD: usize = 256;

/// Most requests have no body, and pay for none.
pub(super) struct Upload(Option<Box<Transfer>>);

struct Transfer {
    body: Body,
    /// The client is sent its 100 when the body is first read, so reading waits for the origin's.
    permission: Option<LocalBoxFuture<'static, ()>>,
    stall: StallTimer,
    /// A gRPC client may be silent for as long as its call lasts. This is how often that is looked at.
    grpc_check_interval: Option<Duration>,
    progress: Rc<Progress>,
}

/// What an exchange knows of its upload, which the connection owns.
pub(super) struct Progress {
    /// When the body last moved. The wait for a response counts from then.
    pub(super) moved: Cell<Instant>,
    pub(super) failure: Cell<Option<Failure>>,
    /// All that has been sent, and what it costs, for as long as it may have to be sent again.
    kept: RefCell<Option<(Vec<Frame<Bytes>>, usize)>>,
}

impl Upload {
    pub(super) fn request(request: Request<Body>, client_timeout: Duration) -> Request<Self> {
        let (head, body) = request.into_parts();
        let mut request = Request::from_parts(head, Self(None));
        let expects =
            !body.is_end_stream() && fields::lists(request.headers(), header::EXPECT, "100-continue");
        let granted = expects.then(Arc::<Notify>::default);
        listen_for_interim(&mut request, granted.clone());
        if body.is_end_stream() {
            // Many servers answer 411 without it, and an HTTP/2 client need not send it.
            if matches!(*request.method(), Method::POST | Method::PUT | Method::PATCH) {
                request.headers_mut().insert(header::CONTENT_LENGTH, HeaderValue::from_static("0"));
            }
            return request;
        }
        if body.length().is_none() {
            // Left to itself, hyper would take a GET of unknown length to have no body.
            request.headers_mut().insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }
        let permission = granted.map(|granted| {
            async move { timeout(CONTINUE_TIMEOUT, granted.notified()).await.unwrap_or_default() }
                .boxed_local()
        });
        let content_type = request.headers().get(header::CONTENT_TYPE);
        let is_grpc = content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc"));
        let (stall, grpc_check_interval) =
            (StallTimer::new(client_timeout), is_grpc.then_some(client_timeout));
        let (moved, failure, kept) = (Cell::new(Instant::now()), Cell::new(None), RefCell::new(None));
        let progress = Rc::new(Progress { moved, failure, kept });
        request.body_mut().0 =
            Some(Box::new(Transfer { body, permission, stall, grpc_check_interval, progress }));
        request
    }

    /// A copy of a request that has no body.
    pub(super) fn repeat(request: &Request<Self>) -> Request<Self> {
        with_body(request, Self(None))
    }

    /// Keeps what is sent from now on, for [`rewind`](Self::rewind).
    pub(super) fn keep_for_repeat(&self) {
        if let Some(transfer) = &self.0 {
            transfer.progress.kept.replace(Some(Default::default()));
        }
    }

    /// The body from its start again, unless too much of it has been sent.
    pub(super) fn rewind(mut self) -> Option<Self> {
        if let Some(transfer) = &mut self.0 {
            let (frames, _) = transfer.progress.kept.take()?;
            frames.into_iter().rev().for_each(|frame| transfer.body.put_back(frame));
        }
        Some(self)
    }

    pub(super) fn progress(&self) -> Option<Rc<Progress>> {
        self.0.as_ref().map(|transfer| Rc::clone(&transfer.progress))
    }
}

impl Progress {
    pub(super) fn forgo_repeat(&self) {
        self.kept.take();
    }

    fn keep(&self, frame: &Frame<Bytes>) {
        let mut kept = self.kept.borrow_mut();
        let Some((frames, cost)) = &mut *kept else { return };
        *cost += FRAME_OVERHEAD + frame.data_ref().map_or(0, Bytes::len);
        if *cost > MAX_KEPT {
            *kept = None;
        } else {
            frames.extend(frame.data_ref().cloned().map(Frame::data));
            frames.extend(frame.trailers_ref().cloned().map(Frame::trailers));
        }
    }
}

impl Transfer {
    /// Tells the exchange of the failure, and returns one for the connection.
    fn fail(&self, failure: Failure) -> Failure {
        let is_timeout = matches!(failure, Failure::UploadTimeout);
        self.progress.failure.set(Some(failure));
        if is_timeout { Failure::UploadTimeout } else { Failure::BadUpload }
    }
}

impl http_body::Body for Upload {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Some(transfer) = &mut self.0 else { return Poll::Ready(None) };
        if let Some(permission) = &mut transfer.permission {
            ready!(permission.poll_unpin(cx));
            transfer.permission = None;
        }
        let poll = Pin::new(&mut transfer.body).poll_frame(cx);
        let Some(mut frame) = ready!(transfer.stall.watch(cx, poll)) else {
            let exchange_lasts = Rc::strong_count(&transfer.progress) > 1;
            if let Some(patience) = transfer.grpc_check_interval.filter(|_| exchange_lasts) {
                transfer.stall = StallTimer::new(patience);
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            return Poll::Ready(Some(Err(transfer.fail(Failure::UploadTimeout))));
        };
        transfer.progress.moved.set(Instant::now());
        // Some servers add a request's trailers to its headers.
        if let Some(trailers) = frame.as_mut().and_then(|frame| frame.as_mut().ok()?.trailers_mut()) {
            fields::remove_where(trailers, forwarded::is_forgery);
        }
        if let Some(Ok(frame)) = &frame {
            transfer.progress.keep(frame);
        }
        Poll::Ready(frame.map(|frame| frame.map_err(|failure| transfer.fail(failure))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|transfer| transfer.body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map_or(SizeHint::with_exact(0), |transfer| transfer.body.size_hint())
    }
}

/// Releases the body when the origin sends a 100, and forwards other interim responses if the client can take them.
fn listen_for_interim(request: &mut Request<Upload>, granted: Option<Arc<Notify>>) {
    let client = request.extensions().get::<Interim>().cloned();
    if client.is_none() && granted.is_none() {
        return;
    }
    request.extensions_mut().insert(Interim::new(move |status, headers| match (status, &granted, &client) {
        (StatusCode::CONTINUE, Some(granted), _) => granted.notify_one(),
        (StatusCode::CONTINUE | StatusCode::SWITCHING_PROTOCOLS, ..) | (.., None) => {}
        (.., Some(client)) => {
            let mut headers = headers.clone();
            remove_hop_fields(&mut headers);
            headers.remove(header::CONTENT_LENGTH);
            client.send(status, &headers);
        }
    }));
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_silent_upload_times_out_unless_it_is_a_grpc_call_that_goes_on() {
        let cases =
            [("", 30_000), ("expect: 100-continue", 30_500), ("content-type: application/grpc", 120_000)];
        for (headers, milliseconds) in cases {
            let mut request = Request::new(Body::from_frames(futures_util::stream::pending(), None));
            *request.headers_mut() = fields::parse(headers);
            let (mut upload, began) = (Upload::request(request, Duration::from_secs(30)), Instant::now());
            let exchange = upload.body().progress();
            let outcome = timeout(Duration::from_secs(100), upload.frame()).await;
            drop(exchange);
            let frame = if let Ok(frame) = outcome { frame } else { upload.frame().await };
            assert!(matches!(frame, Some(Err(Failure::UploadTimeout))));
            assert_eq!(began.elapsed().as_millis(), milliseconds, "{headers}");
        }
    }
}
