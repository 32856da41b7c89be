//! One request to the origin for many that miss at once.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::{
        Arc, Mutex, MutexGuard,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    sync::watch,
    time::{Instant, timeout_at},
};

use super::Key;
use crate::lock::lock;

/// How long a request waits for others, in all, before it asks the origin itself.
pub(super) const MAX_WAIT: Duration = Duration::from_secs(5);
/// How long it waits for a body of unknown length, which may be a stream that its client wants as it comes.
const MAX_STREAM_WAIT: Duration = Duration::from_millis(250);
const MARK_SLOTS: usize = 1 << 16;

/// Tells when a body of unknown length began. It closes when the flight ends.
type Progress = watch::Receiver<Option<Instant>>;

/// The requests that are at the origin, by a hash of what they ask for. A collision costs only a wait,
/// since whoever has waited looks in the cache again.
pub(super) struct Flights {
    under_way: Mutex<HashMap<u64, Progress>>,
    /// URLs whose last response was of no use to others. No one queues for these. They are
    /// kept apart from the entries so that any number of them displaces nothing.
    pub(super) unshared: Marks,
    /// Those whose last range was not kept, so that a request for another does not lead.
    pub(super) unkept_ranges: Marks,
}

/// A set of URLs that forgets one when another takes its slot.
pub(super) struct Marks(Box<[AtomicU64]>);

pub(super) enum Role {
    Leader(Lead),
    Follower(Flight),
}

/// Dropping it releases the followers.
pub(super) struct Lead {
    flights: Arc<Flights>,
    id: u64,
    progress: watch::Sender<Option<Instant>>,
}

pub(super) struct Flight(Progress);

impl Flights {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { under_way: Mutex::default(), unshared: Marks::new(), unkept_ranges: Marks::new() })
    }

    pub(super) fn join(self: &Arc<Self>, id: u64) -> Role {
        match self.lock().entry(id) {
            Entry::Occupied(flight) => Role::Follower(Flight(flight.get().clone())),
            Entry::Vacant(vacancy) => {
                let (progress, receiver) = watch::channel(None);
                vacancy.insert(receiver);
                Role::Leader(Lead { flights: Arc::clone(self), id, progress })
            }
        }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<u64, Progress>> {
        lock(&self.under_way)
    }
}

impl Marks {
    fn new() -> Self {
        Self((0..MARK_SLOTS).map(|_| AtomicU64::new(0)).collect())
    }

    pub(super) fn has(&self, key: &Key) -> bool {
        self.slot(key).load(Relaxed) == key.hash.short()
    }

    pub(super) fn set(&self, key: &Key, is_marked: bool) {
        // Reading first spares the other threads' copies of the cache line.
        if self.has(key) != is_marked {
            self.slot(key).store(if is_marked { key.hash.short() } else { 0 }, Relaxed);
        }
    }

    fn slot(&self, key: &Key) -> &AtomicU64 {
        &self.0[key.hash.short() as usize % MARK_SLOTS]
    }
}

impl Lead {
    pub(super) fn begin_stream(&self) {
        self.progress.send_replace(Some(Instant::now()));
    }
}

impl Drop for Lead {
    fn drop(&mut self) {
        self.flights.lock().remove(&self.id);
    }
}

impl Flight {
    /// Returns whether the flight ended in time.
    pub(super) async fn wait(mut self, deadline: Instant) -> bool {
        loop {
            let stream_began = *self.0.borrow_and_update();
            let deadline = stream_began.map_or(deadline, |began| deadline.min(began + MAX_STREAM_WAIT));
            match timeout_at(deadline, self.0.changed()).await {
                Ok(Ok(())) => {}
                ended => return ended.is_ok(),
            }
        }
    }
}
