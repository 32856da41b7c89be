//! One connection from a client, in HTTP/1 or HTTP/2, with or without TLS.

use std::{
    cell::{Cell, RefCell},
    net::IpAddr,
    pin::pin,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use argot_config::Config;
use http::{HeaderValue, Request, Response};
use http_body::Body as _;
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
use tokio_rustls::TlsAcceptor;

use crate::{
    access_log::Entry,
    forwarded,
    handle::handle,
    listener::Transport,
    malformed,
    origin::Ties,
    record::{Record, Recorded},
    router::Router,
    socket::{Closing, Socket},
    stall::{unless_forgotten, unless_stalled},
};

/// What may wait to be written to a slow HTTP/2 client, for each stream, before its origin is slowed in turn.
const MAX_BUFFERED: usize = 64 << 10;
/// What an HTTP/2 client may upload ahead of a slow origin, for each stream.
const STREAM_WINDOW: u32 = 512 << 10;

/// A connection on its way from a listener to a serving thread.
pub(crate) struct Accepted {
    pub(crate) stream: std::net::TcpStream,
    pub(crate) peer: IpAddr,
    pub(crate) slot: OwnedSemaphorePermit,
    pub(crate) transport: Arc<Transport>,
    /// It closes with the listener.
    pub(crate) listener: watch::Receiver<()>,
}

/// What the requests of one connection share.
pub(crate) struct Client {
    pub(crate) peer: IpAddr,
    /// The same as text, for `X-Forwarded-For`.
    pub(crate) address: HeaderValue,
    /// The connection has TLS, or its listener is declared to be behind something that has.
    pub(crate) https: bool,
    pub(crate) ties: Ties,
    /// The thread's current router.
    router: Rc<RefCell<Rc<Router>>>,
    closing: Arc<Closing>,
    last_request: Cell<Instant>,
}

/// Plain connections get a task of their own type, which spares each the room for a TLS session.
pub(crate) fn spawn(accepted: Accepted, router: Rc<RefCell<Rc<Router>>>) {
    let Accepted { stream, peer, slot, transport, mut listener } = accepted;
    let Ok(stream) = TcpStream::from_std(stream) else { return };
    let Ok(address) = HeaderValue::try_from(peer.to_string()) else { return };
    let patience = router.borrow().setup.config.timeouts.client;
    let closing = Arc::new(Closing::default());
    let socket = Socket::new(stream, patience).of_client(Arc::clone(&closing), slot);
    let https = transport.tls.is_some() || transport.behind_tls;
    let client = Rc::new(Client {
        peer,
        address,
        https,
        ties: Ties::default(),
        router,
        closing,
        last_request: Instant::now().into(),
    });

    let Some(tls) = transport.tls.clone() else {
        spawn_local(serve(socket, client, listener));
        return;
    };
    spawn_local(async move {
        let handshake = tokio::select! {
            handshake = timeout(patience, TlsAcceptor::from(tls).accept(socket)) => handshake,
            _ = listener.changed() => return,
        };
        match handshake.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(stream) => drop(spawn_local(serve(stream, client, listener))),
            Err(error) => tracing::debug!(%peer, "the TLS handshake failed: {error}"),
        }
    });
}

async fn serve(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    client: Rc<Client>,
    mut listener: watch::Receiver<()>,
) {
    let service = service_fn(|request: Request<Incoming>| {
        client.last_request.set(Instant::now());
        client.closing.set_linger(!request.body().is_end_stream());
        // Boxed, or hyper would keep room for a request in every idle connection.
        Box::pin(answer(Rc::clone(&client), request))
    });
    let protocols = protocols(&client.router.borrow().setup.config);
    let idle = client.router.borrow().setup.config.timeouts.idle;
    let mut connection = pin!(protocols.serve_connection_with_upgrades(TokioIo::new(stream), service));
    let ended = tokio::select! {
        biased;
        ended = unless_stalled(&client.last_request, idle, connection.as_mut()) => ended,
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
            client.closing.abort();
        }
        tracing::debug!(peer = %client.peer, "the connection ended early: {error}");
    }
}

async fn answer(client: Rc<Client>, request: Request<Incoming>) -> Result<Response<Recorded>, h2::Error> {
    malformed::refuse(&request)?;
    let router = Rc::clone(&client.router.borrow());
    let entry = router.setup.access_log.as_ref().map(|log| {
        let trusted = &router.setup.config.trusted_proxies;
        Entry::begin(log, &request, forwarded::client_address(request.headers(), client.peer, trusted))
    });
    // The clock was read as the request arrived.
    let mut record = Record::begin(client.last_request.get().into_std(), router.unrouted.clone(), entry);
    let response = handle(&client, &router, request, &mut record).await;
    Ok(record.follow(response))
}

fn protocols(config: &Config) -> auto::Builder<Streams> {
    let Config { timeouts, limits, .. } = config;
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
