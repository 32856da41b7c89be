//! Accepting connections, and distributing them to the serving threads.

use std::{io, net::IpAddr, sync::Arc, time::Duration};

use arc_swap::ArcSwap;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc, watch},
    time::{Instant, sleep},
};

use super::{
    bind::ListeningSocket,
    connection::{Accepted, Link, Transport},
};
use crate::memory::Footprint;

/// This many connections are accepted even when memory is short, since so few cannot be the cause.
const MIN_CONNECTIONS: usize = 64;
/// About what a connection with TLS holds once it has had a request, and how long it takes to get there.
const TLS_MEMORY: usize = 64 << 10;
const SETTLING_TIME: Duration = Duration::from_secs(1);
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

/// Distributes one socket's connections round-robin. If the threads raced to accept, the winner would get a whole
/// burst.
pub(super) struct Distributor {
    pub(super) admission: Admission,
    /// Connections drain when these are dropped. Each thread has its own, as it polls it all the time.
    open: Vec<watch::Sender<()>>,
    next: usize,
    recent: RecentConnections,
}

/// A burst of connections is accepted long before their handshakes have taken their memory.
struct RecentConnections {
    /// How many were open at the last two counts.
    open: [usize; 2],
    counted: Instant,
}

impl Admission {
    pub(super) async fn accept(self, socket: ListeningSocket, transport: Arc<ArcSwap<Transport>>) {
        let mut distributor = Distributor::new(self);
        loop {
            while distributor.is_short_of_memory(transport.load().tls.is_some()) {
                sleep(MEMORY_POLL).await;
            }
            match socket.accept().await {
                Ok((stream, ip)) => {
                    // Taken after accepting, so that a quiet listener holds no slot that a busy one needs.
                    let Ok(slot) = Arc::clone(&distributor.admission.slots).acquire_owned().await else {
                        return;
                    };
                    distributor.dispatch(Link::Stream(stream, transport.load_full()), ip, slot);
                }
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    // Most likely there are no file descriptors left, and trying at once would spin.
                    tracing::warn!(
                        "cannot accept a connection: {error}; if there are too many open files, raise `ulimit -n` or lower `limits.connections`"
                    );
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }

    /// Estimates the open connections from the references to `slots`. Each connection holds one, and the few others do
    /// not matter.
    fn connections(&self) -> usize {
        Arc::strong_count(&self.slots)
    }
}

impl Distributor {
    pub(super) fn new(admission: Admission) -> Self {
        let open = admission.threads.iter().map(|_| watch::Sender::new(())).collect();
        Self {
            open,
            next: 0,
            recent: RecentConnections::new(admission.connections(), Instant::now()),
            admission,
        }
    }

    pub(super) fn is_short_of_memory(&mut self, has_tls: bool) -> bool {
        let open = self.admission.connections();
        let promised = if has_tls { self.recent.newest(open, Instant::now()) * TLS_MEMORY } else { 0 };
        open > MIN_CONNECTIONS && !self.admission.footprint.has_room_for(promised)
    }

    pub(super) fn dispatch(&mut self, link: Link, ip: IpAddr, slot: OwnedSemaphorePermit) {
        let listener = self.open[self.next].subscribe();
        let _ = self.admission.threads[self.next].send(Accepted { link, ip, slot, listener });
        self.next = (self.next + 1) % self.open.len();
    }
}

impl RecentConnections {
    fn new(open: usize, now: Instant) -> Self {
        Self { open: [open; 2], counted: now }
    }

    /// The number of connections that are too new for their memory to show in the footprint.
    fn newest(&mut self, open: usize, now: Instant) -> usize {
        match now - self.counted {
            elapsed if elapsed >= 2 * SETTLING_TIME => *self = Self::new(open, now),
            elapsed if elapsed >= SETTLING_TIME => *self = Self { open: [self.open[1], open], counted: now },
            _ => self.open = self.open.map(|earlier| earlier.min(open)),
        }
        open.saturating_sub(self.open[0].min(self.open[1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_burst_with_tls_is_let_in_only_as_far_as_memory_will_last() {
        let (slots, footprint) = (Arc::new(Semaphore::new(9000)), Footprint::new(128 << 20));
        footprint.note_reading(64 << 20);
        let mut distributor =
            Distributor::new(Admission { threads: [].into(), slots: Arc::clone(&slots), footprint });
        let mut burst = |has_tls| {
            let admit = || {
                (!distributor.is_short_of_memory(has_tls))
                    .then(|| Arc::clone(&slots).try_acquire_owned().ok())?
            };
            std::iter::from_fn(admit).collect::<Vec<_>>()
        };
        assert_eq!(burst(false).len(), 9000);
        assert_eq!(burst(true).len(), 1024);
        let open = burst(true);
        assert_eq!(open.len(), 1024, "those that have closed do not count");
        sleep(SETTLING_TIME).await;
        assert!(burst(true).is_empty());
        sleep(SETTLING_TIME).await;
        assert_eq!(burst(true).len(), 1024);
    }
}
