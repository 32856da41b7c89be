//! The sockets that clients connect to. Each connection yields a [`Peer`], and then its requests.

mod activity;
mod backlog;
mod connection;
mod cork;
mod departure;
mod http1;
mod http2;
mod malformed;
mod preface;
mod session;
mod tls;

use std::{io, mem, net::SocketAddr, sync::Arc, time::Duration};

use arc_swap::ArcSwap;
use socket2::{Domain, Socket, Type};
use tokio::{
    net::TcpListener,
    sync::{Semaphore, mpsc, watch},
    task::JoinSet,
    time::sleep,
};

pub(crate) use self::{
    connection::{Accepted, Peer},
    tls::{CertificateError, Tls},
};
use crate::memory::{Footprint, Headroom};

/// One for each serving thread. Every connection in it holds a slot, which bounds it.
pub(crate) type Queues = Arc<[mpsc::UnboundedSender<Accepted>]>;

const BACKLOG: i32 = 4096;
/// So many may be open whatever the memory. If that is still gone, they are not what has taken it.
const FEW_CONNECTIONS: usize = 64;
const MEMORY_POLL: Duration = Duration::from_millis(10);

/// In the configuration's order.
#[derive(Default)]
pub(crate) struct Listeners(Vec<Listener>);

/// The socket for one of a configuration's listeners.
pub(crate) enum Bound {
    /// The one that is open already, at this index.
    Kept(usize),
    New(TcpListener, SocketAddr),
}

/// How a listener's clients connect. A reload may change it for those still to come.
struct Transport {
    tls: Option<tls::Acceptor>,
    behind_tls: bool,
}

/// Dropping it closes the socket, and its connections once their requests have finished.
struct Listener {
    /// It differs from `address` where the port is 0.
    configured: SocketAddr,
    address: SocketAddr,
    transport: Arc<ArcSwap<Transport>>,
    accepting: JoinSet<()>,
}

impl Listeners {
    /// Opens the sockets that `wanted` needs and that are not open yet. It changes nothing.
    pub(crate) fn bind(
        &self,
        wanted: &[argot_config::Listener],
    ) -> Result<Vec<Bound>, (SocketAddr, io::Error)> {
        let mut unclaimed: Vec<_> = self.0.iter().map(|listener| Some(listener.configured)).collect();
        let addresses = wanted.iter().map(|listener| listener.address);
        let bind = |address: SocketAddr| {
            if let Some(index) = unclaimed.iter().position(|&open| open == Some(address)) {
                unclaimed[index] = None;
                return Ok(Bound::Kept(index));
            }
            // `[::]` takes IPv4 as well, unless that has a listener of its own.
            let only_v6 = addresses.clone().any(|other| other.is_ipv4() && other.port() == address.port());
            listen(address, only_v6).map_err(|cause| (address, cause))
        };
        addresses.clone().map(bind).collect()
    }

    /// Accepts on `sockets`, which [`bind`](Self::bind) gave for `configs`, and closes every other.
    pub(crate) async fn replace(
        &mut self,
        sockets: Vec<Bound>,
        configs: impl Iterator<Item = (&argot_config::Listener, &Option<Tls>)>,
        threads: &Queues,
        slots: &Arc<Semaphore>,
        footprint: &Arc<Footprint>,
    ) {
        let mut old: Vec<_> = mem::take(&mut self.0).into_iter().map(Some).collect();
        for (socket, (config, tls)) in sockets.into_iter().zip(configs) {
            let transport =
                Arc::new(Transport { tls: tls.as_ref().map(Tls::acceptor), behind_tls: config.behind_tls });
            match socket {
                Bound::Kept(index) => {
                    self.0.extend(old[index].take().inspect(|kept| kept.transport.store(transport)));
                }
                Bound::New(socket, address) => {
                    let (transport, mut accepting) = (Arc::new(ArcSwap::new(transport)), JoinSet::new());
                    accepting.spawn(accept(
                        socket,
                        transport.clone(),
                        threads.clone(),
                        slots.clone(),
                        footprint.clone(),
                    ));
                    self.0.push(Listener { configured: config.address, address, transport, accepting });
                }
            }
        }
        Self(old.into_iter().flatten().collect()).close().await;
    }

    pub(crate) fn addresses(&self) -> Vec<SocketAddr> {
        self.0.iter().map(|listener| listener.address).collect()
    }

    /// Returns once the ports are free.
    pub(crate) async fn close(self) {
        for mut listener in self.0 {
            listener.accepting.shutdown().await;
        }
    }
}

fn listen(address: SocketAddr, only_v6: bool) -> io::Result<Bound> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    // For a quick restart. On Windows the option would instead let two servers share the port.
    socket.set_reuse_address(cfg!(unix))?;
    if address.is_ipv6() {
        socket.set_only_v6(only_v6)?;
    }
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    let socket = TcpListener::from_std(socket.into())?;
    socket.local_addr().map(|address| Bound::New(socket, address))
}

/// Deals connections in turn. Threads that raced to accept would leave a whole burst with the winner.
async fn accept(
    socket: TcpListener,
    transport: Arc<ArcSwap<Transport>>,
    threads: Queues,
    slots: Arc<Semaphore>,
    footprint: Arc<Footprint>,
) {
    // Connections drain when these are dropped. Each thread has its own, as it polls it all the time.
    let open: Vec<_> = threads.iter().map(|_| watch::Sender::new(())).collect();
    for (thread, open) in threads.iter().zip(&open).cycle() {
        while footprint.headroom() == Headroom::Gone && Arc::strong_count(&slots) > FEW_CONNECTIONS {
            sleep(MEMORY_POLL).await;
        }
        match socket.accept().await.and_then(|(stream, peer)| Ok((stream.into_std()?, peer))) {
            Ok((stream, peer)) => {
                // Taken after accepting, so that a quiet listener holds no slot that a busy one needs.
                let Ok(slot) = Arc::clone(&slots).acquire_owned().await else { return };
                let (transport, listener) = (transport.load_full(), open.subscribe());
                let _ =
                    thread.send(Accepted { stream, ip: peer.ip().to_canonical(), slot, transport, listener });
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                // Most likely there are no file descriptors left, and trying at once would spin.
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
