//! One connection from a client, in HTTP/1 or HTTP/2, with or without TLS.

use std::{cell::Cell, net::IpAddr, pin::pin, sync::Arc, time::Duration};

use argot_config::{Limits, Timeouts};
use futures_util::{FutureExt, future};
use http::{HeaderValue, Request, Response};
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::conn::auto,
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::{OwnedSemaphorePermit, watch},
    task::spawn_local,
    time::{Instant, timeout},
};

use super::{Transport, malformed};
use crate::{
    http::{Body, Closing, Failure, Socket},
    observe::Recorded,
    task::{unless_forgotten, unless_stalled},
};

/// What may wait to be written to a slow HTTP/2 client, for each stream, before its origin is slowed in turn.
const MAX_BUFFERED: usize = 64 << 10;
/// What an HTTP/2 client may upload ahead of a slow origin, for each stream.
const STREAM_WINDOW: u32 = 512 << 10;

/// The other end of a connection, whatever carries it.
pub(crate) struct Peer {
    pub(crate) ip: IpAddr,
    /// The same as text, for `X-Forwarded-For`.
    pub(crate) address: HeaderValue,
    /// The connection has TLS, or its listener is declared to be behind something that has.
    pub(crate) https: bool,
}

/// A connection on its way from a listener to a serving thread.
pub(crate) struct Accepted {
    pub(super) stream: std::net::TcpStream,
    pub(super) ip: IpAddr,
    pub(super) slot: OwnedSemaphorePermit,
    pub(super) transport: Arc<Transport>,
    /// It closes with the listener.
    pub(super) listener: watch::Receiver<()>,
}

/// What a connection is served by, once it speaks HTTP.
struct Connection<H> {
    handler: H,
    ip: IpAddr,
    limits: Limits,
    timeouts: Timeouts,
    closing: Arc<Closing>,
    listener: watch::Receiver<()>,
}

impl Accepted {
    pub(crate) fn peer(&self) -> Peer {
        let address = self.ip.to_string().try_into().expect("an address is ASCII");
        Peer { ip: self.ip, address, https: self.transport.tls.is_some() || self.transport.behind_tls }
    }

    /// About how many connections are open, as each one's slot holds a reference.
    pub(crate) fn open_connections(&self) -> usize {
        Arc::strong_count(self.slot.semaphore())
    }

    /// Gives `handler` each request, and the time at which it came.
    pub(crate) fn serve<F: Future<Output = Response<Recorded>> + 'static>(
        self,
        limits: Limits,
        timeouts: Timeouts,
        handler: impl Fn(Request<Body>, Instant) -> F + 'static,
    ) {
        let Self { stream, ip, slot, transport, listener } = self;
        let Ok(stream) = TcpStream::from_std(stream) else { return };
        let closing = Arc::new(Closing::default());
        let socket = Socket::new(stream, timeouts.client).of_client(Arc::clone(&closing), slot);
        let mut connection = Connection { handler, ip, limits, timeouts, closing, listener };
        // Plain connections get a task of their own type, which spares each the room for a TLS session.
        let Some(tls) = transport.tls.clone() else { return drop(spawn_local(serve(socket, connection))) };
        spawn_local(async move {
            let handshake = tokio::select! {
                handshake = timeout(timeouts.client, tls.accept(socket)) => handshake,
                _ = connection.listener.changed() => return,
            };
            match handshake.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                Ok(stream) => drop(spawn_local(serve(stream, connection))),
                Err(error) => tracing::debug!(peer = %ip, "the TLS handshake failed: {error}"),
            }
        });
    }
}

async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    connection: Connection<impl Fn(Request<Body>, Instant) -> F>,
) {
    let Connection { handler, ip, limits, timeouts, closing, mut listener } = connection;
    let last_request = Cell::new(Instant::now());
    let service = service_fn(|request: Request<Incoming>| {
        last_request.set(Instant::now());
        closing.set_linger(!request.body().is_end_stream());
        if let Err(refusal) = malformed::refuse(&request) {
            return future::err(refusal).boxed_local();
        }
        let request = request.map(|body| Body::new(body.map_err(|_| Failure::BadUpload), true));
        // Boxed, or hyper would keep room for a request in every idle connection.
        handler(request, last_request.get()).map(Ok).boxed_local()
    });
    let protocols = protocols(&limits, &timeouts);
    let mut connection = pin!(protocols.serve_connection_with_upgrades(TokioIo::new(stream), service));
    let ended = tokio::select! {
        biased;
        ended = unless_stalled(&last_request, timeouts.idle, connection.as_mut()) => ended,
        _ = listener.changed() => None,
    };
    let result = match ended {
        Some(result) => result,
        None => {
            connection.as_mut().graceful_shutdown();
            connection.as_mut().await
        }
    };
    if let Err(error) = result {
        // hyper blames a failed response body on its user.
        if error.downcast_ref().is_some_and(hyper::Error::is_user) {
            closing.abort();
        }
        tracing::debug!(peer = %ip, "the connection ended early: {error}");
    }
}

fn protocols(limits: &Limits, timeouts: &Timeouts) -> auto::Builder<Streams> {
    let longest_wait = timeouts.connect.max(timeouts.response).max(timeouts.pause);
    let mut builder = auto::Builder::new(Streams { limit: longest_wait + timeouts.client });
    builder
        .http1()
        .timer(TokioTimer::new())
        .header_read_timeout(timeouts.idle)
        .max_buf_size(limits.header_size);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(timeouts.idle)
        .keep_alive_timeout(timeouts.client)
        .max_concurrent_streams(limits.streams.get())
        // By default the connection is closed if more than 20 are cancelled before they have been seen.
        .max_pending_accept_reset_streams(limits.streams.get() as usize)
        .initial_stream_window_size(STREAM_WINDOW)
        // By default the windows are equal, and one upload that stands still holds up all the others.
        .initial_connection_window_size(4 * STREAM_WINDOW)
        .max_header_list_size(limits.header_size as u32)
        .max_send_buf_size(MAX_BUFFERED);
    builder
}

/// Runs the streams of an HTTP/2 connection beside it.
#[derive(Clone, Copy)]
struct Streams {
    /// Every wait for the origin ends sooner. So a stream that sleeps this long is one that its client
    /// has stopped reading, which flow control hides from the socket.
    limit: Duration,
}

impl<F: Future + 'static> hyper::rt::Executor<F> for Streams {
    fn execute(&self, future: F) {
        spawn_local(unless_forgotten(self.limit, future));
    }
}
