//! A listener's port of UDP. Its packets are sorted on the runtime that opened it, and each connection runs on a serving thread.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use argot_config::Config;
use quinn::{
    Endpoint, EndpointConfig, ServerConfig, TokioRuntime, TransportConfig, crypto::rustls::QuicServerConfig,
};
use tokio::{sync::Semaphore, task::JoinSet};

use super::{
    accept::{Admission, Dealer},
    bind,
    connection::Link,
    http3::Arrival,
    multiplexed::{CONNECTION_WINDOW, STREAM_WINDOW},
    paced::PacedSocket,
};
use crate::tls::Acceptor;

/// A first packet may have any sender's address. Past this many handshakes, new clients must show that it is theirs.
const MAX_UNPROVEN: usize = 128;
/// Below the 30 s after which browsers and many routers give up a silent connection, as one with a long poll is.
const KEEP_ALIVE: Duration = Duration::from_secs(20);
/// A client that has not answered for this long has gone.
const MAX_SILENCE: Duration = Duration::from_secs(60);
/// HTTP/3 needs three, and clients open a few of unknown kinds to see that those are ignored.
const UNIDIRECTIONAL_STREAMS: u8 = 8;

/// Dropping it refuses new connections, and closes the others once their requests have finished.
pub(super) struct Quic {
    endpoint: Endpoint,
    _accepting: JoinSet<()>,
}

impl Quic {
    /// Has new connections follow `config`. The port is opened unless it is `running`.
    pub(super) fn follow(
        running: Option<Self>,
        address: SocketAddr,
        only_v6: bool,
        tls: &Acceptor,
        config: &Config,
        admission: &Admission,
    ) -> io::Result<Self> {
        let server = Some(configure(tls, config)?);
        if let Some(running) = running {
            running.endpoint.set_server_config(server);
            return Ok(running);
        }
        let socket = PacedSocket::new(bind::udp(address, only_v6)?, &admission.footprint)?;
        let endpoint = Endpoint::new_with_abstract_socket(
            EndpointConfig::default(),
            server,
            socket,
            Arc::new(TokioRuntime),
        )?;
        let mut accepting = JoinSet::new();
        accepting.spawn(accept(endpoint.clone(), Dealer::new(admission.clone())));
        Ok(Self { endpoint, _accepting: accepting })
    }
}

impl Drop for Quic {
    fn drop(&mut self) {
        self.endpoint.set_server_config(None);
    }
}

fn configure(tls: &Acceptor, config: &Config) -> io::Result<ServerConfig> {
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(config.limits.streams.get().into())
        .max_concurrent_uni_streams(UNIDIRECTIONAL_STREAMS.into())
        .stream_receive_window(STREAM_WINDOW.into())
        .receive_window(CONNECTION_WINDOW.into())
        .datagram_receive_buffer_size(None)
        .keep_alive_interval(Some(KEEP_ALIVE))
        .max_idle_timeout(MAX_SILENCE.try_into().ok());
    let crypto = QuicServerConfig::try_from(tls.for_http3()).map_err(io::Error::other)?;
    let mut server = ServerConfig::with_crypto(Arc::new(crypto));
    server.transport_config(Arc::new(transport)).max_incoming(1024).incoming_buffer_size_total(4 << 20);
    Ok(server)
}

/// There is no backlog to wait in. A client that is refused comes again by TCP, which has one.
async fn accept(endpoint: Endpoint, mut dealer: Dealer) {
    let unproven = Arc::new(Semaphore::new(MAX_UNPROVEN));
    while let Some(incoming) = endpoint.accept().await {
        let doubt = Arc::clone(&unproven).try_acquire_owned().ok();
        if doubt.is_none() && !incoming.remote_address_validated() {
            let _ = incoming.retry();
        } else if !dealer.is_short_of_memory(true)
            && let Ok(slot) = Arc::clone(&dealer.admission.slots).try_acquire_owned()
        {
            let ip = incoming.remote_address().ip().to_canonical();
            dealer.deal(Link::Quic(Box::new(Arrival { incoming, doubt })), ip, slot);
        } else {
            incoming.refuse();
        }
    }
}
