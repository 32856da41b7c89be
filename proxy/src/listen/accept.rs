//! Letting connections in, and dealing them to the serving threads.

use std::{io, net::IpAddr, sync::Arc, time::Duration};

use arc_swap::ArcSwap;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch},
    time::sleep,
};

use super::{
    bind::ListeningSocket,
    connection::{Accepted, Link, Transport},
};
use crate::memory::{Footprint, Headroom};

/// So many may be open whatever the memory. If that is still gone, they are not what has taken it.
const FEW_CONNECTIONS: usize = 64;
const MEMORY_POLL: Duration = Duration::from_millis(10);

/// What all listeners share.
#[derive(Clone)]
pub(crate) struct Admission {
    /// One queue for each serving thread. Every connection in it holds a slot, which bounds it.
    pub(crate) threads: Arc<[mpsc::UnboundedSender<Accepted>]>,
    /// One for each connection that may be open.
    pub(crate) slots: Arc<Semaphore>,
    pub(crate) footprint: Arc<Footprint>,
}

/// Deals one socket's connections in turn. Threads that raced to accept would leave a whole burst with the winner.
pub(super) struct Dealer {
    pub(super) admission: Admission,
    /// Connections drain when these are dropped. Each thread has its own, as it polls it all the time.
    open: Vec<watch::Sender<()>>,
    next: usize,
}

impl Admission {
    pub(super) async fn accept(self, socket: ListeningSocket, transport: Arc<ArcSwap<Transport>>) {
        let mut dealer = Dealer::new(self);
        loop {
            while dealer.admission.is_short_of_memory() {
                sleep(MEMORY_POLL).await;
            }
            match socket.accept().await {
                Ok((stream, ip)) => {
                    // Taken after accepting, so that a quiet listener holds no slot that a busy one needs.
                    let Ok(slot) = Arc::clone(&dealer.admission.slots).acquire_owned().await else { return };
                    dealer.deal(Link::Stream(stream, transport.load_full()), ip, slot);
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

    pub(super) fn is_short_of_memory(&self) -> bool {
        self.footprint.headroom() == Headroom::Gone && Arc::strong_count(&self.slots) > FEW_CONNECTIONS
    }
}

impl Dealer {
    pub(super) fn new(admission: Admission) -> Self {
        Self { open: admission.threads.iter().map(|_| watch::Sender::new(())).collect(), admission, next: 0 }
    }

    pub(super) fn deal(&mut self, link: Link, ip: IpAddr, slot: OwnedSemaphorePermit) {
        let listener = self.open[self.next].subscribe();
        let _ = self.admission.threads[self.next].send(Accepted { link, ip, slot, listener });
        self.next = (self.next + 1) % self.open.len();
    }
}
