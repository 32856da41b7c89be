//! One request and its response, on a connection of either version.

use std::{
    cell::Cell,
    error::Error,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use h2::RecvStream;
use http::{Request, Response, StatusCode, header};
use http_body::{Body as _, SizeHint};
use hyper::body::Incoming;
use tokio::time::Instant;

use super::{
    connect::Connection,
    error::ExchangeError,
    framing::Framing,
    http2::Duplex,
    pool::{Lease, needs_http1},
    upload::Upload,
};
use crate::{
    http::{Body, Failure, Fetched, Interim, Polled, fields, http2::Received},
    task::{StallTimer, go_last, unless_stalled},
};

/// A response's body as it comes. Dropping it gives the connection back.
struct Arriving<B: http_body::Body> {
    source: B,
    is_framed: bool,
    stall: StallTimer,
    duplex: Option<Duplex>,
    lease: Lease,
}

enum Answer {
    Http1(Response<Incoming>),
    Http2((Response<RecvStream>, Option<Duplex>)),
}

pub(super) async fn exchange(
    mut lease: Lease,
    mut request: Request<Upload>,
) -> Result<Response<Body>, ExchangeError> {
    let start = Cell::new(Instant::now());
    lease.upload = request.body().progress();
    let moved = lease.upload.as_ref().map_or(&start, |progress| &progress.moved);
    moved.set(start.get());
    let (address, limit) = (&lease.pool.address, lease.pool.address.timeouts.response);
    let answer = match &mut lease.connection {
        Some(Connection::Http1(connection)) => {
            go_last().await;
            if lease.pool.is_tied {
                unless_stalled(moved, limit, connection.ready()).await;
            }
            if let Some(interim) = request.extensions().get::<Interim>().cloned() {
                hyper::ext::on_informational(&mut request, move |it| interim.send(it.status(), it.headers()));
            }
            let answer = unless_stalled(moved, limit, connection.send(request)).await;
            answer.map(|it| {
                it.map(Answer::Http1).map_err(|error| ExchangeError::of_http1(error, lease.is_reused))
            })
        }
        // Boxed, so that HTTP/1.1 does not pay for the size of this future.
        Some(Connection::Http2(shared)) => {
            let answer = unless_stalled(moved, limit, Box::pin(shared.send(request, address))).await;
            answer.map(|answer| answer.map(Answer::Http2))
        }
        None => Some(Err(ExchangeError::Unsent(
            request.into(),
            Failure::Unreachable(io::ErrorKind::NotConnected.into()),
        ))),
    };
    let error = match answer {
        Some(Ok(Answer::Http1(response))) => {
            return from_http1(response, lease).map_err(ExchangeError::Failed);
        }
        Some(Ok(Answer::Http2((response, _)))) if response.headers().len() > fields::MAX_HTTP2_FIELDS => {
            return Err(ExchangeError::Failed(Failure::BadResponse("it has too many headers".into())));
        }
        Some(Ok(Answer::Http2((response, duplex)))) => return Ok(from_http2(response, duplex, lease)),
        Some(Err(error)) => error,
        None => ExchangeError::Failed(Failure::OriginTimeout),
    };
    // HTTP/2 reports a failed upload only as a stream that was reset.
    if let Some(failure) = lease.upload.as_ref().and_then(|progress| progress.failure.take()) {
        return Err(ExchangeError::Failed(failure));
    }
    // A connection that has sent a request on to HTTP/1.1 is sound.
    if !matches!(&error, ExchangeError::Refused(request, _) if needs_http1(request)) {
        lease.retire();
    }
    Err(error)
}

fn from_http2(response: Response<RecvStream>, duplex: Option<Duplex>, lease: Lease) -> Response<Body> {
    let (head, stream) = response.into_parts();
    // Some end their stream with an empty frame, and state the length that a 200 would have.
    let has_body = !matches!(head.status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED);
    let body = match has_body.then(|| Received::new(&head.headers, stream, None)).flatten() {
        Some(received) => arriving(received, true, duplex, lease),
        None => {
            duplex.into_iter().for_each(Duplex::release);
            Body::Empty
        }
    };
    Response::from_parts(head, body)
}

fn from_http1(response: Response<Incoming>, mut lease: Lease) -> Fetched {
    let headers = response.headers();
    let framing = Framing::of(headers).filter(|_| !response.body().is_end_stream());
    let is_chunked = || fields::lists(headers, header::TRANSFER_ENCODING, "chunked");
    // A 204 has no body. If the origin sends one all the same, it would be read as the next response.
    let states_length = || headers.get(header::CONTENT_LENGTH).is_some_and(|length| length != "0");
    if response.status() == StatusCode::NO_CONTENT && (states_length() || is_chunked()) {
        lease.retire();
    }
    if let (StatusCode::SWITCHING_PROTOCOLS, Some(Connection::Http1(connection))) =
        (response.status(), &mut lease.connection)
    {
        connection.detach();
    }
    lease.note_keep_alive(headers);
    let is_framed = match framing {
        None => response.body().size_hint().exact().is_some(),
        Some(Framing::Chunks) => true,
        Some(Framing::Close) => false,
        Some(Framing::Unknown) => {
            return Err(Failure::BadResponse("it has a transfer coding other than chunked".into()));
        }
    };
    Ok(response.map(|incoming| arriving(incoming, is_framed, None, lease)))
}

fn arriving<B: http_body::Body>(source: B, is_framed: bool, duplex: Option<Duplex>, lease: Lease) -> Body
where
    Arriving<B>: http_body::Body<Data = Bytes, Error = Failure> + 'static,
{
    let stall = StallTimer::new(lease.pool.address.timeouts.pause);
    Body::new(Arriving { source, is_framed, stall, duplex, lease }, is_framed)
}

impl<B> http_body::Body for Arriving<B>
where
    B: http_body::Body<Data = Bytes, Error: Error + Send + Sync + 'static> + Unpin,
{
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let Self { source, lease, .. } = &mut *self;
        let poll = match &mut lease.connection {
            Some(Connection::Http1(connection)) => {
                connection.poll(cx, |cx| Pin::new(&mut *source).poll_frame(cx))
            }
            _ => Pin::new(source).poll_frame(cx),
        };
        let Some(frame) = ready!(self.stall.watch(cx, poll)) else {
            return Poll::Ready(Some(Err(Failure::OriginTimeout)));
        };
        Poll::Ready(match frame.map(|frame| frame.map_err(|error| Failure::BadResponse(error.into()))) {
            // Many servers end TLS without `close_notify`, and browsers take that as the end of such a body.
            Some(Err(failure)) if !self.is_framed && is_bare_close(&failure) => None,
            frame => frame,
        })
    }

    fn is_end_stream(&self) -> bool {
        self.source.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.source.size_hint()
    }
}

impl<B: http_body::Body> Drop for Arriving<B> {
    fn drop(&mut self) {
        if let Some(duplex) = self.duplex.take()
            && (self.source.is_end_stream() || self.source.size_hint().exact() == Some(0))
        {
            duplex.release();
        }
    }
}

fn is_bare_close(failure: &Failure) -> bool {
    failure.cause::<io::Error>().is_some_and(|cause| cause.kind() == io::ErrorKind::UnexpectedEof)
}
