//! One connection from a client, in HTTP/1 or HTTP/2, with or without TLS.

use std::{error::Error, net::IpAddr, sync::Arc};

use argot_config::{Limits, Timeouts};
use http::{HeaderValue, Request, Response};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::{OwnedSemaphorePermit, watch},
    task::spawn_local,
    time::{Instant, timeout},
};

use super::{Transport, activity::Activity, http1, http2, preface::Rewound, session::Session};
use crate::{
    http::{Body, Closing, Socket},
    observe::Recorded,
};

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

impl Accepted {
    pub(crate) fn peer(&self) -> Peer {
        let address = self.ip.to_string().try_into().expect("an address is ASCII");
        Peer { ip: self.ip, address, https: self.transport.tls.is_some() || self.transport.behind_tls }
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
        let activity = Activity::new(&timeouts);
        let mut session = Session { handler, limits, timeouts, activity, closing, listener };
        // Plain connections get a task of their own type, which spares each the room for a TLS session.
        let Some(tls) = transport.tls.clone() else {
            return drop(spawn_local(serve(socket, false, ip, session)));
        };
        spawn_local(async move {
            let handshake = tokio::select! {
                handshake = timeout(timeouts.client, tls.accept(socket)) => handshake,
                _ = session.listener.changed() => return,
            };
            match handshake.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                Ok(stream) => {
                    let chose_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
                    spawn_local(serve(stream, chose_http2, ip, session));
                }
                Err(error) => tracing::debug!(peer = %ip, "the TLS handshake failed: {error}"),
            }
        });
    }
}

async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    chose_http2: bool,
    ip: IpAddr,
    session: Session<impl Fn(Request<Body>, Instant) -> F>,
) {
    let mut stream = Rewound::new(stream);
    let is_http2 = tokio::select! {
        biased;
        found = async { if chose_http2 { Ok(true) } else { stream.begins_with_preface().await } } => found,
        () = session.should_close() => return,
    };
    // Boxed, so that neither version pays for the room that the other needs.
    let result: Result<(), Box<dyn Error>> = match is_http2 {
        Ok(true) => Box::pin(http2::serve(stream, &session)).await.map_err(Box::from),
        Ok(false) => Box::pin(http1::serve(stream, &session)).await.map_err(Box::from),
        Err(error) => Err(error.into()),
    };
    if let Err(error) = result {
        tracing::debug!(peer = %ip, "the connection ended early: {error}");
    }
}
