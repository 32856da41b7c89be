//! What the versions of all routes share: a thread, the store and the limits on memory.

use std::{
    io,
    sync::{
        Arc, Weak,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use argot_config::RouteName;
use argot_dictionaries::DictionaryHash;
use argot_store::{Purge, Store, StoreError};
use moka::{policy::EvictionPolicy, sync::Cache};
use parking_lot::Mutex;
use tokio::{
    sync::Semaphore,
    task::JoinHandle,
    time::{sleep, timeout},
};

use super::Versions;
use crate::{
    library::Dictionary,
    memory::{Footprint, Shares},
    task::Background,
};

const MAX_SIZE: usize = 16 << 20;
const STORE_TIMEOUT: Duration = Duration::from_secs(30);
const STORE_THREADS: usize = 8;
/// Fewer than the threads, so that reads do not queue behind writes.
const WRITERS: usize = 4;
/// After the store has failed.
pub(super) const RETRY_DELAY: Duration = Duration::from_secs(5);

pub(crate) struct VersionStore {
    pub(super) store: Option<Store>,
    pub(super) shares: Shares,
    pub(super) background: Background,
    pub(super) prepared: Cache<(RouteName, DictionaryHash), Arc<Dictionary>>,
    pub(super) writers: Semaphore,
    pub(super) routes: Mutex<Vec<Weak<Versions>>>,
    /// Those that the store has yet to take. Nothing is loaded from it meanwhile.
    pub(super) pending_purges: Mutex<Vec<Purge>>,
    last_purge: Mutex<Option<Instant>>,
    pub(super) room: Arc<Semaphore>,
    has_warned: AtomicBool,
}

impl VersionStore {
    pub(crate) fn start(
        store: Option<Store>,
        shares: Shares,
        footprint: &Arc<Footprint>,
    ) -> io::Result<Arc<Self>> {
        let prepared = Cache::builder()
            .max_capacity(shares.named_versions as u64)
            .eviction_policy(EvictionPolicy::lru())
            // The file, zstd's copy of it, and both live indexes.
            .weigher(|_, version: &Arc<Dictionary>| (7 * version.size + (1 << 20)) as u32);
        Ok(Arc::new(Self {
            store,
            shares,
            background: Background::start("argot-versions", STORE_THREADS, footprint)?,
            prepared: prepared.build(),
            writers: Semaphore::new(WRITERS),
            routes: Mutex::default(),
            pending_purges: Mutex::default(),
            last_purge: Mutex::default(),
            room: Arc::new(Semaphore::new(shares.arriving_versions)),
            has_warned: false.into(),
        }))
    }

    /// A larger one would not fit in memory with its indexes.
    pub(super) fn largest(&self) -> usize {
        MAX_SIZE.min(self.shares.named_versions / 12)
    }

    /// Returns once every version on its way has reached the store, or after `patience`.
    pub(crate) async fn flush(&self, patience: Duration) {
        let _ = timeout(patience, self.room.acquire_many(self.shares.arriving_versions as u32)).await;
    }

    /// Removes the versions of the URLs that `purge` covers. The task ends once they are out of the store too.
    pub(crate) fn purge(self: &Arc<Self>, purge: Purge) -> JoinHandle<()> {
        let this = Arc::clone(self);
        self.background.runtime.spawn(async move {
            this.forget(&purge);
            let Some(store) = &this.store else { return };
            this.pending_purges.lock().push(purge);
            let _no_writes = this.writers.acquire_many(WRITERS as u32).await;
            // Those that have queued meanwhile share one pass through the store.
            let purges = this.pending_purges.lock().clone();
            while !purges.is_empty() && this.attempt(store.purge_versions(&purges)).await.is_none() {
                sleep(RETRY_DELAY).await;
            }
            this.pending_purges.lock().drain(..purges.len());
        })
    }

    /// Whether something that was asked for at this time may have been purged.
    pub(super) fn has_purged_since(&self, time: Instant) -> bool {
        *self.last_purge.lock() >= Some(time)
    }

    /// Removes them from memory alone.
    pub(crate) fn forget(&self, purge: &Purge) {
        *self.last_purge.lock() = Some(Instant::now());
        self.routes.lock().retain(|route| route.upgrade().inspect(|route| route.forget(purge)).is_some());
        // These do not know their URLs. Those that are left are loaded again.
        self.prepared.invalidate_all();
    }

    /// Returns once the versions handed over so far are known by their hashes. The thread takes its tasks
    /// in order, and each hashes before it first waits.
    pub(super) async fn catch_up(&self) {
        if self.room.available_permits() < self.shares.arriving_versions {
            let _ = self.background.runtime.spawn(async {}).await;
        }
    }

    /// Bounds an operation on the store. Only the first of a run of failures is logged.
    pub(super) async fn attempt<T>(&self, work: impl Future<Output = Result<T, StoreError>>) -> Option<T> {
        let outcome = match timeout(STORE_TIMEOUT, work).await {
            Ok(outcome) => outcome.map_err(|error| error.to_string()),
            Err(_) => Err(format!("the store timed out after {STORE_TIMEOUT:?}")),
        };
        if let (false, Err(cause)) = (self.has_warned.swap(outcome.is_err(), Relaxed), &outcome) {
            tracing::warn!(
                "cannot use the store, so deltas are made only against the file versions that are in memory: {cause}"
            );
        }
        outcome.ok()
    }
}
