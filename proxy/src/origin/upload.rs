//! A request's body on its way to the origin.

use std::{
    cell::Cell,
    pin::Pin,
    rc::Rc,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::{FutureExt, future::LocalBoxFuture};
use http::{HeaderValue, Request, StatusCode, header};
use http_body::{Body as _, SizeHint};
use tokio::{
    sync::Notify,
    time::{Instant, timeout},
};

use crate::{
    http::{Body, Failure, Polled, fields, forwarded},
    task::StallTimer,
};

/// How long an origin has to answer `Expect: 100-continue` before it is taken to ignore the header.
const CONTINUE_TIMEOUT: Duration = Duration::from_millis(500);

/// Most requests have no body, and pay for none.
pub(super) struct Upload(Option<Box<Transfer>>);

struct Transfer {
    body: Body,
    /// hyper sends the client its 100 when the body is first read, so reading waits for the origin's.
    permission: Option<LocalBoxFuture<'static, ()>>,
    stall: StallTimer,
    /// A gRPC client may be silent for as long as its call lasts. This is how often that is looked at.
    grpc_patience: Option<Duration>,
    progress: Rc<Progress>,
}

/// What an exchange knows of its upload, which hyper owns.
pub(super) struct Progress {
    /// When the body last moved. The wait for a response counts from then.
    pub(super) moved: Cell<Instant>,
    pub(super) failure: Cell<Option<Failure>>,
}

impl Upload {
    pub(super) fn request(request: Request<Body>, client_timeout: Duration) -> Request<Self> {
        let (head, body) = request.into_parts();
        let mut request = Request::from_parts(head, Self(None));
        if body.is_end_stream() {
            return request;
        }
        if body.length().is_none() {
            // Left to itself, hyper would take a GET of unknown length to have no body.
            request.headers_mut().insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"));
        }
        let expects = fields::lists(request.headers(), header::EXPECT, "100-continue");
        let permission = expects.then(|| permission(&mut request));
        let content_type = request.headers().get(header::CONTENT_TYPE);
        let is_grpc = content_type.is_some_and(|value| value.as_bytes().starts_with(b"application/grpc"));
        let (stall, grpc_patience) = (StallTimer::new(client_timeout), is_grpc.then_some(client_timeout));
        let progress = Rc::new(Progress { moved: Cell::new(Instant::now()), failure: Cell::new(None) });
        request.body_mut().0 = Some(Box::new(Transfer { body, permission, stall, grpc_patience, progress }));
        request
    }

    /// A copy of a request that has no body.
    pub(super) fn repeat(request: &Request<Self>) -> Request<Self> {
        let mut copy = Request::new(Self(None));
        copy.method_mut().clone_from(request.method());
        copy.uri_mut().clone_from(request.uri());
        copy.headers_mut().clone_from(request.headers());
        copy
    }

    /// Sends the body without waiting for a 100.
    pub(super) fn go_unasked(&mut self) {
        if let Some(transfer) = &mut self.0 {
            transfer.permission = None;
        }
    }

    pub(super) fn progress(&self) -> Option<Rc<Progress>> {
        self.0.as_ref().map(|transfer| Rc::clone(&transfer.progress))
    }
}

impl Transfer {
    /// Tells the exchange of the failure, and returns it for hyper.
    fn fail(&self, failure: fn() -> Failure) -> Failure {
        self.progress.failure.set(Some(failure()));
        failure()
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
            if let Some(patience) = transfer.grpc_patience.filter(|_| exchange_lasts) {
                transfer.stall = StallTimer::new(patience);
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            return Poll::Ready(Some(Err(transfer.fail(|| Failure::UploadTimeout))));
        };
        transfer.progress.moved.set(Instant::now());
        // Some servers add a request's trailers to its headers.
        if let Some(trailers) = frame.as_mut().and_then(|frame| frame.as_mut().ok()?.trailers_mut()) {
            fields::remove_where(trailers, forwarded::is_forgery);
        }
        Poll::Ready(frame.map(|frame| frame.map_err(|_| transfer.fail(|| Failure::BadUpload))))
    }

    fn is_end_stream(&self) -> bool {
        self.0.as_ref().is_none_or(|transfer| transfer.body.is_end_stream())
    }

    fn size_hint(&self) -> SizeHint {
        self.0.as_ref().map_or(SizeHint::with_exact(0), |transfer| transfer.body.size_hint())
    }
}

/// Completes when the origin sends a 100, or has had time to.
fn permission(request: &mut Request<Upload>) -> LocalBoxFuture<'static, ()> {
    let granted = Arc::new(Notify::new());
    let grant = Arc::clone(&granted);
    hyper::ext::on_informational(request, move |response| {
        if response.status() == StatusCode::CONTINUE {
            grant.notify_one();
        }
    });
    async move { timeout(CONTINUE_TIMEOUT, granted.notified()).await.unwrap_or_default() }.boxed_local()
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
