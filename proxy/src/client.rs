//! One connection from a client, in HTTP/1 or HTTP/2.

use std::{cell::Cell, convert::Infallible, net::SocketAddr, pin::pin, rc::Rc, sync::Arc, time::Duration};

use argot_config::Timeouts;
use http::{HeaderValue, Request};
use http_body::Body as _;
use hyper::{body::Incoming, service::service_fn};
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::conn::auto,
};
use tokio::{
    net::TcpStream,
    sync::{OwnedSemaphorePermit, watch},
    time::Instant,
};

use crate::{
    fields::MAX_HEAD_SIZE,
    handle::handle,
    route::Route,
    socket::{Closing, Socket},
    stall::{unless_forgotten, unless_stalled},
};

const MAX_STREAMS: u32 = 128;
/// What may wait to be written to a slow HTTP/2 client, for each stream, before its origin is slowed in turn.
const MAX_BUFFERED: usize = 64 << 10;

/// A connection on its way from the listener to a serving thread.
pub(crate) struct Accepted {
    pub(crate) stream: std::net::TcpStream,
    pub(crate) peer: SocketAddr,
    pub(crate) slot: OwnedSemaphorePermit,
}

/// What the requests of one connection share.
pub(crate) struct Client {
    /// The peer's IP address, for `X-Forwarded-For`.
    pub(crate) address: HeaderValue,
    pub(crate) route: Rc<Route>,
}

pub(crate) async fn serve(accepted: Accepted, route: Rc<Route>, mut draining: watch::Receiver<bool>) {
    let Accepted { stream, peer, slot } = accepted;
    let Ok(stream) = TcpStream::from_std(stream) else { return };
    let Ok(address) = HeaderValue::try_from(peer.ip().to_canonical().to_string()) else { return };
    let timeouts = route.timeouts;
    let closing = Arc::new(Closing::default());
    let socket = Socket::new(stream, timeouts.client).of_client(Arc::clone(&closing), slot);

    let client = Rc::new(Client { address, route });
    let last_request = Cell::new(Instant::now());
    let service = service_fn(|request: Request<Incoming>| {
        last_request.set(Instant::now());
        closing.set_linger(!request.body().is_end_stream());
        let client = Rc::clone(&client);
        async move { Ok::<_, Infallible>(handle(&client, request).await) }
    });

    let protocols = protocols(timeouts);
    let mut connection = pin!(protocols.serve_connection_with_upgrades(TokioIo::new(socket), service));
    let ended = tokio::select! {
        biased;
        ended = unless_stalled(&last_request, timeouts.idle, connection.as_mut()) => ended,
        _ = draining.wait_for(|&draining| draining) => None,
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
        tracing::debug!(%peer, "the connection ended early: {error}");
    }
}

fn protocols(timeouts: Timeouts) -> auto::Builder<Streams> {
    let longest_wait = timeouts.connect.max(timeouts.response).max(timeouts.pause);
    let mut builder = auto::Builder::new(Streams { limit: longest_wait + timeouts.client });
    builder.http1().timer(TokioTimer::new()).header_read_timeout(timeouts.idle).max_buf_size(MAX_HEAD_SIZE);
    builder
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(timeouts.idle)
        .keep_alive_timeout(timeouts.client)
        .max_concurrent_streams(MAX_STREAMS)
        .max_header_list_size(MAX_HEAD_SIZE as u32)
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
        tokio::task::spawn_local(unless_forgotten(self.limit, future));
    }
}
