//! One request and its response, on a connection of either version.

use std::{
    cell::Cell,
    error::Error,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use argot_config::OriginUrl;
use bytes::Bytes;
use http::{Request, Response, Uri, Version, header, uri::Scheme};
use http_body::{Body as _, SizeHint};
use hyper::{body::Incoming, client::conn::TrySendError};
use tokio::time::Instant;

use super::{
    connect::{Connection, Multiplexed},
    pool::Lease,
    upload::Upload,
};
use crate::{
    http::{Body, Failure, Polled},
    task::{StallTimer, unless_stalled},
};

/// How far an exchange got before it failed.
pub(super) enum ExchangeError {
    Unsent(Box<Request<Upload>>, Failure),
    /// The connection or the stream closed before a response came.
    Unanswered(Failure),
    Failed(Failure),
}

/// A response's body as it comes. Dropping it gives the connection back.
struct Arriving {
    incoming: Incoming,
    stall: StallTimer,
    _lease: Lease,
}

pub(super) async fn exchange(
    mut lease: Lease,
    request: Request<Upload>,
) -> Result<Response<Body>, ExchangeError> {
    let start = Cell::new(Instant::now());
    lease.upload = request.body().progress();
    let moved = lease.upload.as_ref().map_or(&start, |progress| &progress.moved);
    moved.set(start.get());
    let (url, limit) = (&lease.pool.address.url, lease.pool.address.timeouts.response);
    let answer = match &mut lease.connection {
        Some(Connection::Http1(sender)) => {
            if lease.pool.is_tied {
                unless_stalled(moved, limit, sender.ready()).await;
            }
            let answer = unless_stalled(moved, limit, sender.try_send_request(request)).await;
            answer.map(|answer| answer.map_err(ExchangeError::from))
        }
        // Boxed, so that HTTP/1.1 does not pay for the size of this future.
        Some(Connection::Http2(shared)) => {
            unless_stalled(moved, limit, Box::pin(send_http2(shared, url, request))).await
        }
        None => Some(Err(ExchangeError::Unsent(
            request.into(),
            Failure::Unreachable(io::ErrorKind::NotConnected.into()),
        ))),
    };
    let error = match answer {
        Some(Ok(response)) => {
            let is_framed = response.body().size_hint().exact().is_some()
                || response.version() == Version::HTTP_2
                || response.headers().contains_key(header::TRANSFER_ENCODING);
            let stall = StallTimer::new(lease.pool.address.timeouts.pause);
            let arriving = |incoming| Body::new(Arriving { incoming, stall, _lease: lease }, is_framed);
            return Ok(response.map(arriving));
        }
        Some(Err(error)) => error,
        None => ExchangeError::Failed(Failure::OriginTimeout),
    };
    // HTTP/2 reports a failed upload only as a stream that was reset.
    if let Some(failure) = lease.upload.as_ref().and_then(|progress| progress.failure.take()) {
        return Err(ExchangeError::Failed(failure));
    }
    lease.retire();
    Err(error)
}

/// Requests are made for HTTP/1.1, so one that was not sent is given back in that form.
async fn send_http2(
    connection: &Multiplexed,
    url: &OriginUrl,
    mut request: Request<Upload>,
) -> Result<Response<Incoming>, ExchangeError> {
    let (uri, headers) = (request.uri().clone(), request.headers().clone());
    *request.uri_mut() = absolute(&request, url).ok_or(ExchangeError::Failed(Failure::BadTarget))?;
    *request.version_mut() = Version::HTTP_2;
    // hyper does not report a 100 in HTTP/2, where an origin can refuse a body by resetting its stream.
    request.body_mut().go_unasked();
    for name in [header::HOST, header::CONNECTION, header::TRANSFER_ENCODING, header::EXPECT] {
        request.headers_mut().remove(name);
    }
    connection.sender.clone().try_send_request(request).await.map_err(|error| {
        let mut error = ExchangeError::from(error);
        if let ExchangeError::Unsent(request, _) = &mut error {
            (*request.uri_mut(), *request.headers_mut()) = (uri, headers);
            *request.version_mut() = Version::HTTP_11;
        }
        error
    })
}

fn absolute(request: &Request<Upload>, url: &OriginUrl) -> Option<Uri> {
    let host = request.headers().get(header::HOST).unwrap_or(url.host());
    let scheme = if url.is_https() { Scheme::HTTPS } else { Scheme::HTTP };
    let path = request.uri().path_and_query()?.clone();
    Uri::builder().scheme(scheme).authority(host.as_bytes()).path_and_query(path).build().ok()
}

impl From<ExchangeError> for Failure {
    fn from(error: ExchangeError) -> Self {
        use ExchangeError::{Failed, Unanswered, Unsent};
        let (Unsent(_, failure) | Unanswered(failure) | Failed(failure)) = error;
        failure
    }
}

impl From<TrySendError<Request<Upload>>> for ExchangeError {
    fn from(mut error: TrySendError<Request<Upload>>) -> Self {
        let (unsent, error) = (error.take_message(), error.into_error());
        let io_kind = error.source().and_then(<dyn Error>::downcast_ref).map(io::Error::kind);
        match unsent {
            Some(request) => Self::Unsent(Box::new(request), Failure::BadResponse(error.into())),
            None if io_kind == Some(io::ErrorKind::TimedOut) => Self::Failed(Failure::OriginTimeout),
            None if error.is_parse() => Self::Failed(Failure::BadResponse(error.into())),
            None => Self::Unanswered(Failure::BadResponse(error.into())),
        }
    }
}

impl http_body::Body for Arriving {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let poll = Pin::new(&mut self.incoming).poll_frame(cx);
        Poll::Ready(match ready!(self.stall.watch(cx, poll)) {
            Some(frame) => frame.map(|frame| frame.map_err(|error| Failure::BadResponse(error.into()))),
            None => Some(Err(Failure::OriginTimeout)),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.incoming.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.incoming.size_hint()
    }
}
