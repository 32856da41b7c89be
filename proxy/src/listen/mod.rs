//! The sockets that clients connect to. Each connection yields a [`Peer`], and then its requests.

mod accept;
mod activity;
mod backlog;
mod bind;
mod connection;
mod cork;
mod departure;
mod http1;
mod http2;
mod http3;
mod malformed;
mod multiplexed;
mod paced;
mod preface;
mod proxy_protocol;
mod quic;
mod session;

use std::{io, mem, net::SocketAddr, sync::Arc};

use arc_swap::ArcSwap;
use argot_config::{Config, ListenAddress};
use tokio::task::JoinSet;

pub(crate) use self::{
    accept::Admission,
    connection::{Accepted, Peer},
};
use self::{bind::ListeningSocket, connection::Transport, quic::Quic};
use crate::tls::Acceptor;

/// In the configuration's order.
#[derive(Default)]
pub(crate) struct Listeners(Vec<Listener>);

/// The socket for one of a configuration's listeners.
pub(crate) struct Bound {
    address: ListenAddress,
    socket: Socket,
}

enum Socket {
    /// The one that is open already, at this index.
    Kept(usize),
    New(ListeningSocket),
}

/// Dropping it closes its sockets, and its connections once their requests have finished.
struct Listener {
    /// It differs from `address` where the port is 0.
    configured: ListenAddress,
    address: ListenAddress,
    transport: Arc<ArcSwap<Transport>>,
    accepting: JoinSet<()>,
    quic: Option<Quic>,
}

impl Listeners {
    /// Opens the sockets that `config` needs and that are not open yet. It changes nothing.
    pub(crate) fn bind(&self, config: &Config) -> Result<Vec<Bound>, (ListenAddress, io::Error)> {
        let mut unclaimed: Vec<_> = self.0.iter().map(|listener| Some(&listener.configured)).collect();
        let bind = |wanted: &ListenAddress| {
            if let Some(index) = unclaimed.iter().position(|&open| open == Some(wanted)) {
                unclaimed[index] = None;
                return Ok(Bound { address: self.0[index].address.clone(), socket: Socket::Kept(index) });
            }
            let opened = ListeningSocket::open(wanted, is_only_v6(wanted, config));
            let (socket, address) = opened.map_err(|cause| (wanted.clone(), cause))?;
            Ok(Bound { address, socket: Socket::New(socket) })
        };
        config.listeners.iter().map(|listener| &listener.address).map(bind).collect()
    }

    /// Accepts on `sockets`, which [`bind`](Self::bind) gave for `config`, and closes every other. `tls` is each one's.
    pub(crate) async fn replace(
        &mut self,
        sockets: Vec<Bound>,
        config: &Config,
        tls: &[Option<Arc<Acceptor>>],
        admission: &Admission,
    ) {
        let mut old: Vec<_> = mem::take(&mut self.0).into_iter().map(Some).collect();
        let https = sockets.iter().zip(tls).find_map(|(bound, tls)| tls.as_ref().and(bound.address.tcp()));
        for ((Bound { address, socket }, own), tls) in
            sockets.into_iter().zip(config.listeners.iter()).zip(tls)
        {
            let (mut kept, new) = match socket {
                Socket::Kept(index) => (old[index].take(), None),
                Socket::New(socket) => (None, Some(socket)),
            };
            let mut transport = Transport {
                tls: tls.clone(),
                behind_tls: own.behind_tls,
                proxy_protocol_from: if own.proxy_protocol {
                    config.trusted_proxies.clone()
                } else {
                    Vec::new()
                },
                redirects_to: own.redirect_to_https.then(|| https.map_or(443, |address| address.port())),
                has_http3: false,
            };
            let running = kept.as_mut().and_then(|kept| kept.quic.take());
            let udp = address.tcp().zip(tls.as_deref()).filter(|_| own.has_http3());
            let quic = udp.and_then(|(udp, tls)| {
                let started =
                    Quic::follow(running, udp, is_only_v6(&own.address, config), tls, config, admission);
                started.inspect_err(|error| warn_of_udp(udp, error)).ok()
            });
            transport.has_http3 = quic.is_some();

            let transport = Arc::new(transport);
            let mut listener = kept.unwrap_or_else(|| Listener {
                configured: own.address.clone(),
                address,
                transport: Arc::new(ArcSwap::new(Arc::clone(&transport))),
                accepting: JoinSet::new(),
                quic: None,
            });
            listener.transport.store(transport);
            if let Some(socket) = new {
                listener.accepting.spawn(admission.clone().accept(socket, Arc::clone(&listener.transport)));
            }
            self.0.push(Listener { quic, ..listener });
        }
        Self(old.into_iter().flatten().collect()).close().await;
    }

    pub(crate) fn addresses(&self) -> Vec<ListenAddress> {
        self.0.iter().map(|listener| listener.address.clone()).collect()
    }

    /// Returns once the TCP ports are free. A UDP port stays open until its connections have ended.
    pub(crate) async fn close(self) {
        for mut listener in self.0 {
            listener.accepting.shutdown().await;
        }
    }
}

/// `[::]` takes IPv4 as well, unless that has a listener of its own.
fn is_only_v6(address: &ListenAddress, config: &Config) -> bool {
    let mut others = config.listeners.iter().filter_map(|listener| listener.address.tcp());
    address.tcp().is_some_and(|own| others.any(|other| other.is_ipv4() && other.port() == own.port()))
}

fn warn_of_udp(address: SocketAddr, error: &io::Error) {
    tracing::warn!(
        "serving without HTTP/3, as UDP {address} cannot be used: {error}; free it and reload, or set `http3 = false` in a configuration file"
    );
}
