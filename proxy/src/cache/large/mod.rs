//! The cache's second tier: bodies too large for memory, kept in the store and shared with other proxies.
//!
//! If the [index] knows a URL, the [answer] is a [reader] of its [body], which takes each run from the store or
//! from a [download] that all readers share. Otherwise the request goes to the origin as it is. A large response is
//! [received](receive) as a body's first download, or is [spooled](spool) if it could not be fetched in parts.
//!
//! The store is never needed: where it fails or is slow, a reader asks the origin for the rest.

mod answer;
mod body;
mod download;
mod index;
mod parts;
mod purges;
mod reader;
mod receive;
mod saving;
mod spool;
mod tombstones;
mod upkeep;

use std::{
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant, SystemTime},
};

use argot_store::{Edition, Geometry, Store, StoreError, UrlHash};
use bytes::Bytes;
use http::{Response, StatusCode};
use parking_lot::Mutex;
use tokio::{
    runtime::Handle,
    sync::{Notify, OwnedSemaphorePermit, Semaphore, watch},
    time::timeout,
};

pub(super) use self::body::LargeBody;
use self::{index::Index, upkeep::Outbox};
use crate::{
    cache::memory::Memory,
    http::Body,
    memory::{Footprint, Shares},
    task::{Background, Flights},
};

/// The range to ask for where only the head of a body is wanted.
pub(super) const FIRST_BYTE: &str = "bytes=0-0";
/// The longest that a client waits for the store at any one step.
const STORE_TIMEOUT: Duration = Duration::from_secs(2);
/// For a write that no client waits for.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);
/// After a write has failed, nothing new is stored for this long.
const WRITE_PAUSE: Duration = Duration::from_secs(5);
/// About what a read and its thread take while it lasts.
const READ_MEMORY: usize = 2 << 20;
const WRITERS: usize = 16;
/// More than the writers, so that reads do not queue behind them.
const THREADS: usize = 48;

pub(super) struct LargeBodies {
    store: Store,
    runtime: Handle,
    /// The other tier, which obeys the same purges.
    memory: Arc<Memory>,
    /// The most bytes that bodies take in the store. At 0 only purges pass through it.
    size: u64,
    /// Only a longer body is stored.
    threshold: u64,
    geometry: Geometry,
    started: SystemTime,
    index: Index,
    /// The URLs that are being spooled, each by one request.
    spools: Flights<UrlHash>,
    outbox: watch::Sender<Outbox>,
    /// Wakes the task that sends the outbox.
    urgent: Notify,
    /// A client has asked the cache since the journal was last read.
    has_had_request: AtomicBool,
    /// What the last sweep found, and what all proxies have written since.
    bytes: AtomicU64,
    overfull: Notify,
    room: Arc<Semaphore>,
    /// Each task that a stopping proxy waits for has a receiver.
    tasks: watch::Sender<()>,
    /// A read takes far more memory than the piece that it leaves.
    readers: Arc<Semaphore>,
    writers: Semaphore,
    joiner: Semaphore,
    /// Locks, chosen by a hash of the URL. Each lets one request at a time put a new body in the store.
    gates: [Semaphore; 256],
    is_readable: AtomicBool,
    write_failed: Mutex<Option<Instant>>,
}

impl LargeBodies {
    pub(super) fn start(
        store: Store,
        memory: Arc<Memory>,
        config: argot_config::Cache,
        shares: &Shares,
        footprint: &Arc<Footprint>,
    ) -> io::Result<(Arc<Self>, Background)> {
        let background = Background::start("argot-store", THREADS, footprint)?;
        let this = Arc::new(Self {
            store,
            runtime: background.runtime.clone(),
            memory,
            size: if config.size == 0 { 0 } else { config.store_size as u64 },
            threshold: shares.largest_body as u64,
            geometry: Geometry::with_block_size(config.block_size as u64).unwrap_or_default(),
            started: SystemTime::now(),
            index: Index::default(),
            spools: Flights::default(),
            outbox: watch::Sender::default(),
            urgent: Notify::new(),
            has_had_request: false.into(),
            bytes: 0.into(),
            overfull: Notify::new(),
            room: Arc::new(Semaphore::new(shares.arriving_runs)),
            tasks: watch::Sender::default(),
            readers: Arc::new(Semaphore::new(shares.arriving_runs.div_ceil(READ_MEMORY))),
            writers: Semaphore::new(WRITERS),
            joiner: Semaphore::new(1),
            gates: std::array::from_fn(|_| Semaphore::new(1)),
            is_readable: true.into(),
            write_failed: None.into(),
        });
        Ok((this, background))
    }

    /// Whether it keeps bodies at all.
    pub(super) fn is_on(&self) -> bool {
        self.size > 0
    }

    /// About how many bytes bodies take in the store, and the most that they may.
    pub(super) fn usage(&self) -> (u64, u64) {
        (self.bytes.load(Relaxed), self.size)
    }

    /// Whether a body for the URL is in the store or on its way there. It does not ask the store.
    pub(super) fn knows(&self, url: UrlHash) -> bool {
        self.is_on() && (self.index.has(url) || self.spools.get(url).is_some())
    }

    /// Whether a response could be of a large body, by a glance at its head.
    pub(super) fn may_take(&self, response: &Response<Body>) -> bool {
        let may_be_large = || response.body().length().is_none_or(|length| self.takes(length));
        response.status() == StatusCode::PARTIAL_CONTENT
            || response.status() == StatusCode::OK && may_be_large()
    }

    /// Returns once the runs on their way and the purges have reached the store.
    pub(super) async fn flush(&self) {
        self.tasks.closed().await;
        self.urgent.notify_one();
        let _ = self.outbox.subscribe().wait_for(Outbox::is_empty).await;
    }

    /// Whether a body of this length may be stored. The limit is half of the store, because joining its runs needs a
    /// second copy.
    fn takes(&self, length: u64) -> bool {
        (self.threshold + 1..=self.size / 2).contains(&length)
    }

    fn is_readable(&self) -> bool {
        self.is_readable.load(Relaxed)
    }

    fn is_writable(&self) -> bool {
        self.is_readable() && self.write_failed.lock().is_none_or(|time| time.elapsed() > WRITE_PAUSE)
    }

    /// Reads for a client. After a failure the store is left alone until the journal can be read again.
    async fn read<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, StoreError>> + Send + 'static,
    ) -> Attempt<T> {
        if !self.is_readable() {
            return Err(StoreFailure::Suspended);
        }
        self.attempt(STORE_TIMEOUT, work).await.inspect_err(|failure| match failure {
            StoreFailure::Store(StoreError::Body(_)) | StoreFailure::Busy => {}
            failure => self.set_unreadable(failure),
        })
    }

    /// Only the first of a run of failures is logged.
    async fn write<T: Send + 'static>(
        &self,
        limit: Duration,
        work: impl Future<Output = Result<T, StoreError>> + Send + 'static,
    ) -> Option<T> {
        let outcome = self.runtime.spawn(within(limit, work)).await.unwrap_or(Err(StoreFailure::Slow(limit)));
        if let Err(failure) = &outcome {
            self.set_unwritable(failure);
        }
        outcome.ok()
    }

    /// Waits for a read permit, and then reads. A separate task holds the permit, because a stalled client would never
    /// release it.
    async fn attempt<T: Send + 'static>(
        &self,
        limit: Duration,
        work: impl Future<Output = Result<T, StoreError>> + Send + 'static,
    ) -> Attempt<T> {
        let turn = Arc::clone(&self.readers).acquire_owned();
        let task = self.runtime.spawn(async move {
            let _turn = timeout(limit, turn).await.map_err(|_| StoreFailure::Busy)?;
            within(limit, work).await
        });
        task.await.unwrap_or(Err(StoreFailure::Slow(limit)))
    }

    /// Runs work that a stopping proxy waits for.
    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        let counted = self.tasks.subscribe();
        self.runtime.spawn(async move {
            work.await;
            drop(counted);
        });
    }

    fn set_unreadable(&self, failure: &StoreFailure) {
        if self.is_readable.swap(false, Relaxed) {
            tracing::warn!(
                "cannot read the store, so large bodies come from the origin and purges on other proxies are not seen: {failure}"
            );
        }
    }

    fn set_unwritable(&self, failure: &StoreFailure) {
        let previous = self.write_failed.lock().replace(Instant::now());
        if previous.is_none_or(|time| time.elapsed() > 2 * WRITE_TIMEOUT) {
            tracing::warn!(
                "cannot write to the store, so large bodies are not cached and purges do not reach other proxies yet: {failure}"
            );
        }
    }

    /// Returns whether the run is in the store. Its `body` is taken only once it is its turn, as that may be a copy.
    async fn write_run(&self, edition: Edition, number: u64, body: impl FnOnce() -> Bytes) -> bool {
        let (_turn, store, body) = (self.writers.acquire().await, self.store.clone(), body());
        let writing = async move { store.write_run(edition, number, body).await };
        let size = if self.is_writable() { self.write(WRITE_TIMEOUT, writing).await } else { None };
        size.inspect(|&size| self.announce_bytes(size)).is_some()
    }

    async fn reserve(&self, bytes: u64) -> Option<OwnedSemaphorePermit> {
        timeout(STORE_TIMEOUT, Arc::clone(&self.room).acquire_many_owned(bytes.try_into().ok()?))
            .await
            .ok()?
            .ok()
    }
}

type Attempt<T> = Result<T, StoreFailure>;

#[derive(Debug, thiserror::Error)]
enum StoreFailure {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("the store timed out after {0:?}")]
    Slow(Duration),
    #[error("the store is not being used because it failed a moment ago")]
    Suspended,
    #[error("too many reads are waiting for the store")]
    Busy,
}

async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, StoreError>>) -> Attempt<T> {
    Ok(timeout(limit, work).await.map_err(|_| StoreFailure::Slow(limit))??)
}
