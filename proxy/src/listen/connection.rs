//! One connection from a client, in any version of HTTP, with or without TLS.

use std::{error::Error, io, net::IpAddr, rc::Rc, sync::Arc};

use argot_config::{Limits, Network, Timeouts};
use http::{HeaderValue, Request, Response};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    sync::{OwnedSemaphorePermit, watch},
    task::spawn_local,
    time::{Instant, timeout},
};

use super::{activity::Activity, http1, http2, http3, preface::Rewound, proxy_protocol, session::Session};
use crate::{
    http::{Body, Closing, Socket, forwarded},
    observe::Recorded,
    tls::Acceptor,
};

/// The other end of a connection, whatever carries it. After a PROXY header, it is the client that this names.
pub(crate) struct Peer {
    pub(crate) ip: IpAddr,
    /// The same as text, for `X-Forwarded-For`.
    pub(crate) address: HeaderValue,
    /// The connection has TLS, or its listener is declared to be behind something that has.
    pub(crate) https: bool,
    /// The proxy's port for https, if this listener only redirects.
    pub(crate) redirects_to: Option<u16>,
    /// The listener offers HTTP/3, and this connection does not use it.
    pub(crate) may_use_http3: bool,
}

/// A connection on its way from a listener to a serving thread.
pub(crate) struct Accepted {
    pub(super) link: Link,
    pub(super) ip: IpAddr,
    pub(super) slot: OwnedSemaphorePermit,
    /// It closes with the listener.
    pub(super) listener: watch::Receiver<()>,
}

pub(super) enum Link {
    Stream(std::net::TcpStream, Arc<Transport>),
    Quic(Box<http3::Arrival>),
}

/// How a listener's clients connect. A reload may change it for those still to come.
pub(super) struct Transport {
    pub(super) tls: Option<Arc<Acceptor>>,
    pub(super) behind_tls: bool,
    pub(super) proxy_protocol_from: Vec<Network>,
    pub(super) redirects_to: Option<u16>,
    pub(super) has_http3: bool,
}

impl Peer {
    fn secure(ip: IpAddr) -> Self {
        let address = ip.to_string().try_into().expect("an address is ASCII");
        Self { ip, address, https: true, redirects_to: None, may_use_http3: false }
    }
}

impl Transport {
    fn peer(&self, ip: IpAddr) -> Peer {
        let https = self.tls.is_some() || self.behind_tls;
        Peer { https, redirects_to: self.redirects_to, may_use_http3: self.has_http3, ..Peer::secure(ip) }
    }
}

impl Accepted {
    /// Makes a handler for the peer, and passes it each request with its arrival time.
    pub(crate) fn serve<H, F>(
        self,
        limits: Limits,
        timeouts: Timeouts,
        handler_for: impl FnOnce(Peer) -> H + 'static,
    ) where
        H: Fn(Request<Body>, Instant) -> F + 'static,
        F: Future<Output = Response<Recorded>> + 'static,
    {
        let Self { link, ip, slot, mut listener } = self;
        let closing = Arc::new(Closing::default());
        let (own_closing, own_listener) = (Arc::clone(&closing), listener.clone());
        let begin = move |peer| Session {
            handler: handler_for(peer),
            limits,
            timeouts,
            activity: Activity::new(&timeouts),
            closing: own_closing,
            listener: own_listener,
        };
        let (stream, transport) = match link {
            Link::Stream(stream, transport) => (stream, transport),
            Link::Quic(arrival) => {
                let session = Rc::new(begin(Peer::secure(ip)));
                return drop(spawn_local(async move {
                    report(http3::serve(*arrival, session).await, ip);
                    drop(slot);
                }));
            }
        };
        let Ok(stream) = TcpStream::from_std(stream) else { return };
        let mut stream = Rewound::new(Socket::new(stream, timeouts.client).of_client(closing, slot));
        let has_header = forwarded::is_trusted(&transport.proxy_protocol_from, ip);
        if transport.tls.is_none() && !has_header {
            return drop(spawn_local(serve(stream, false, ip, begin(transport.peer(ip)))));
        }
        // Each kind of stream then gets its own task, so that the connection's future does not keep the handshake's
        // memory.
        let opening = async move {
            let named = if has_header { proxy_protocol::read_client(&mut stream).await? } else { None };
            let ip = named.unwrap_or(ip);
            let Some(tls) = &transport.tls else {
                spawn_local(serve(stream, false, ip, begin(transport.peer(ip))));
                return io::Result::Ok(());
            };
            if let Some(stream) = tls.accept(stream).await? {
                let chose_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
                spawn_local(serve(Rewound::new(stream), chose_http2, ip, begin(transport.peer(ip))));
            }
            Ok(())
        };
        spawn_local(async move {
            tokio::select! {
                opened = timeout(timeouts.client, opening) => {
                    if let Err(error) = opened.unwrap_or_else(|elapsed| Err(elapsed.into())) {
                        tracing::debug!(peer = %ip, "the connection failed to open: {error}");
                    }
                }
                _ = listener.changed() => {}
            }
        });
    }
}

async fn serve<F: Future<Output = Response<Recorded>> + 'static>(
    mut stream: Rewound<impl AsyncRead + AsyncWrite + Unpin + Send + 'static>,
    chose_http2: bool,
    ip: IpAddr,
    session: Session<impl Fn(Request<Body>, Instant) -> F>,
) {
    let is_http2 = tokio::select! {
        biased;
        found = async { if chose_http2 { Ok(true) } else { stream.begins_with_preface().await } } => found,
        () = session.should_close() => return,
    };
    // Boxed, so that neither version pays for the room that the other needs.
    let result = match is_http2 {
        Ok(true) => Box::pin(http2::serve(stream, &session)).await.map_err(Box::from),
        Ok(false) => Box::pin(http1::serve(stream, &session)).await.map_err(Box::from),
        Err(error) => Err(error.into()),
    };
    report(result, ip);
}

fn report(result: Result<(), Box<dyn Error>>, ip: IpAddr) {
    if let Err(error) = result {
        tracing::debug!(peer = %ip, "the connection ended early: {error}");
    }
}
