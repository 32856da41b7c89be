//! A listener's UDP port. Its packets are sorted on the runtime that opened it, and each connection runs on a serving
//! thread.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use argot_config::Config;
use quinn::{
    Endpoint, EndpointConfig, ServerConfig, TokioRuntime, TransportConfig, crypto::rustls::QuicServerConfig,
};
use tokio::{sync::Semaphore, task::JoinSet};

use super::{
    accept::{Admission, Distributor},
    bind,
    connection::Link,
    http3::Arrival,
    multiplexed::{CONNECTION_WINDOW, STREAM_WINDOW},
    paced::PacedSocket,
};
use crate::tls::Acceptor;

/// A first packet's source address may be spoofed. Beyond this many handshakes, new clients must validate theirs with a
/// Retry.
const MAX_UNVALIDATED: usize = 128;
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
    /// Applies `config` to new connections. It opens the port, unless an endpoint is already `running`.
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
        accepting.spawn(accept(endpoint.clone(), Distributor::new(admission.clone())));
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

/// QUIC has no backlog to wait in. A refused client falls back to TCP, which has one.
async fn accept(endpoint: Endpoint, mut distributor: Distributor) {
    let unvalidated = Arc::new(Semaphore::new(MAX_UNVALIDATED));
    while let Some(incoming) = endpoint.accept().await {
        let unvalidated_permit = Arc::clone(&unvalidated).try_acquire_owned().ok();
        if unvalidated_permit.is_none() && !incoming.remote_address_validated() {
            let _ = incoming.retry();
        } else if !distributor.is_short_of_memory(true)
            && let Ok(slot) = Arc::clone(&distributor.admission.slots).try_acquire_owned()
        {
            let ip = incoming.remote_address().ip().to_canonical();
            distributor.dispatch(Link::Quic(Box::new(Arrival { incoming, unvalidated_permit })), ip, slot);
        } else {
            incoming.refuse();
        }
    }
}
