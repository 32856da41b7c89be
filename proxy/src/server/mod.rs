//! A proxy's life: it starts, takes new configurations, and drains.

mod error;
mod setup;
mod threads;

use std::{
    net::SocketAddr,
    sync::Arc,
    thread,
    time::{Duration, SystemTime},
};

use arc_swap::ArcSwap;
use argot_config::{Config, ListenAddress};
use argot_store::Store;
use futures_util::future::join_all;
use tokio::{
    sync::{Semaphore, mpsc, oneshot},
    task::spawn_blocking,
    time::{MissedTickBehavior, interval, timeout},
};

pub use self::error::StartError;
use self::{setup::Setup, threads::ServingThread};
use crate::{
    admin::{Admin, Observed, Phase, TrainingMeter},
    library::{POLL_INTERVAL, Watcher},
    listen::{Admission, Bound, Listeners},
    memory,
    tls::Keepers,
};

/// How long a proxy that is stopping waits for versions to reach the store.
const LAST_WRITES: Duration = Duration::from_secs(2);

/// A proxy that is listening. It stops when it is dropped.
pub struct Proxy {
    setup: Arc<Setup>,
    listeners: Listeners,
    keepers: Keepers,
    admin: Option<Admin>,
    threads: Vec<ServingThread>,
    /// One for each connection that may be open.
    slots: Arc<Semaphore>,
    watcher: Option<Watcher>,
    reloader: Reloader,
    reloads: mpsc::Receiver<Reload>,
}

/// Gives a running [`Proxy`] new configurations.
#[derive(Clone)]
pub struct Reloader(mpsc::Sender<Reload>);

type Reload = (Config, oneshot::Sender<Result<Reloaded, StartError>>);

/// What a reload has left in effect.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reloaded {
    /// The addresses that the proxy now listens on, in the configuration's order.
    pub addresses: Vec<ListenAddress>,
    /// The keys that were changed but keep their old values until a restart.
    pub needs_restart: Vec<&'static str>,
}

impl Proxy {
    /// Listens, loads the published dictionaries and starts the serving threads. A store that cannot
    /// be read, or is slow, is reported in the log and tried again, since the site can be served without it.
    /// One that ignores conditional writes is refused.
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        memory::refuse_huge_pages();
        let store = config.store.as_ref().map(Store::open).transpose()?;
        let setup = Arc::new(Setup::new(config, None)?);
        let watcher = store.map(|store| Watcher::start(store, setup.shared.shares.retiring_dictionaries));
        let (config, listeners) = (&setup.shared.config, Listeners::default());
        setup.shared.shares.shortfalls(config).iter().for_each(|shortfall| tracing::warn!("{shortfall}"));
        let sockets = listeners.bind(config).map_err(|fault| StartError::listener(config, fault))?;
        let slots = Arc::new(Semaphore::new(config.limits.connections.get() as usize));
        let observed = || Observed {
            shared: ArcSwap::new(Arc::clone(&setup.shared)),
            token: setup.admin_token.clone().into(),
            watched_store: watcher.as_ref().map(|watcher| (watcher.store.clone(), watcher.polls.clone())),
            slots: Arc::clone(&slots),
            started: SystemTime::now(),
            phase: Phase::Starting.into(),
        };
        let admin = config.admin.as_ref().map(|admin| {
            Admin::bind(admin.address, observed())
                .map_err(|cause| StartError::admin(config, admin.address, cause))
        });
        let admin = admin.transpose()?;
        if let Some(watcher) = &watcher {
            let following = (watcher.follow(setup.dictionaries()), setup.shared.cache.follow_store());
            tokio::join!(watcher.check_store(), following.0, following.1).0?;
        }

        let mut threads = Vec::new();
        let count = config.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from);
        for _ in 0..count {
            threads.push(
                ServingThread::start(Arc::clone(&setup.shared), count).await.map_err(StartError::Thread)?,
            );
        }
        let (reloader, reloads) = mpsc::channel(1);
        let keepers = Keepers::default();
        let mut this = Self {
            setup,
            listeners,
            keepers,
            admin,
            threads,
            slots,
            watcher,
            reloader: Reloader(reloader),
            reloads,
        };
        this.listen(sockets).await;
        this.admin.iter().for_each(|admin| *admin.observed.phase.lock() = Phase::Serving);
        Ok(this)
    }

    /// Reads the certificates, authorities and token that `config` names. It neither listens nor writes.
    /// Returns a warning for each size that would not be given in full on this machine.
    pub fn validate(config: &Config) -> Result<Vec<String>, StartError> {
        let mut config = config.clone();
        config.log.access = None;
        Setup::new(config, None).map(|Setup { shared, .. }| shared.shares.shortfalls(&shared.config))
    }

    /// The address of the first listener.
    pub fn local_addr(&self) -> ListenAddress {
        self.local_addrs().swap_remove(0)
    }

    /// The address of each listener, in the configuration's order.
    pub fn local_addrs(&self) -> Vec<ListenAddress> {
        self.listeners.addresses()
    }

    /// The address of the admin listener, if there is one.
    pub fn admin_addr(&self) -> Option<SocketAddr> {
        self.admin.as_ref().map(|admin| admin.address)
    }

    /// A handle for counting trainings in the proxy's metrics.
    pub fn training_meter(&self) -> TrainingMeter {
        TrainingMeter(self.admin.as_ref().map(|admin| Arc::downgrade(&admin.observed)).unwrap_or_default())
    }

    /// `limits.memory`, or its default on this machine.
    pub fn memory_limit(&self) -> usize {
        self.setup.shared.footprint.limit()
    }

    /// A handle for changing the configuration while the proxy [runs](Self::run).
    pub fn reloader(&self) -> Reloader {
        self.reloader.clone()
    }

    /// Has each of the proxy's threads call `trim` now and then, and often when memory is short. It is for an
    /// allocator that keeps what a thread has freed until that thread asks it to give it back.
    pub fn trim_memory_with(&self, trim: fn()) {
        self.setup.shared.footprint.trim_with(trim);
    }

    /// Serves until `shutdown` completes, then lets requests in progress finish. The caller's runtime only accepts
    /// connections, dispatches QUIC packets, reloads, renews certificates and watches files. Dropping the future
    /// stops the proxy at once.
    pub async fn run(mut self, shutdown: impl Future<Output = ()>) {
        let (footprint, cache) =
            (Arc::clone(&self.setup.shared.footprint), Arc::clone(&self.setup.shared.cache));
        tokio::select! {
            () = shutdown => {}
            () = footprint.follow(|| cache.tidy()) => {}
            () = self.follow_changes() => {}
        }
        self.admin.iter().for_each(|admin| *admin.observed.phase.lock() = Phase::Draining);
        drop((self.reloads, self.keepers));
        self.listeners.close().await;
        let shared = &self.setup.shared;
        let Config { limits, timeouts, .. } = shared.config;
        if timeout(timeouts.drain, self.slots.acquire_many(limits.connections.get())).await.is_err() {
            tracing::warn!(
                "closing the connections that are still open after the drain timeout of {:?}",
                timeouts.drain
            );
        }
        let patience = timeouts.drain.min(LAST_WRITES);
        let _ = tokio::join!(shared.version_store.flush(patience), timeout(patience, shared.cache.flush()));
        if let Some(log) = &shared.access_log {
            // A request that is cut off is logged as its thread ends.
            let endings = join_all(self.threads.iter().map(ServingThread::ending));
            drop(self.threads);
            let _ = timeout(LAST_WRITES, endings).await;
            log.flush().await;
        }
    }

    async fn follow_changes(&mut self) {
        let mut polls = interval(POLL_INTERVAL);
        polls.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                Some((config, report)) = self.reloads.recv() => drop(report.send(self.reload(config).await)),
                _ = polls.tick() => self.renew_certificates().await,
            }
        }
    }

    async fn renew_certificates(&mut self) {
        if self.setup.tls.iter().flatten().any(|tls| !tls.files().is_empty()) {
            let setup = Arc::clone(&self.setup);
            let _ =
                spawn_blocking(move || setup.tls.iter().flatten().for_each(|tls| tls.files().renew())).await;
        }
    }

    async fn reload(&mut self, mut config: Config) -> Result<Reloaded, StartError> {
        let needs_restart = setup::keep_fixed_settings(&mut config, &self.setup.shared.config);
        // Off this thread, which goes on accepting while files are read.
        let previous = Arc::clone(&self.setup);
        let reading = spawn_blocking(move || Setup::new(config, Some(&previous.shared)));
        let setup = Arc::new(reading.await.map_err(|error| StartError::Thread(error.into()))??);
        let config = &setup.shared.config;
        let sockets = self.listeners.bind(config).map_err(|fault| StartError::listener(config, fault))?;

        // Nothing has changed so far, and nothing can fail from here on.
        if let Some(watcher) = &self.watcher {
            watcher.follow(setup.dictionaries()).await;
        }
        for thread in &self.threads {
            thread.adopt(Arc::clone(&setup.shared)).await;
        }
        let (cache, left) = (Arc::clone(&setup.shared.cache), self.setup.partitions_left_by(&setup));
        self.setup = setup;
        self.listen(sockets).await;
        let _ = spawn_blocking(move || cache.release(&left)).await;
        if let Some(admin) = &self.admin {
            admin.observed.shared.store(Arc::clone(&self.setup.shared));
            admin.observed.token.store(self.setup.admin_token.clone());
        }
        Ok(Reloaded { addresses: self.local_addrs(), needs_restart })
    }

    async fn listen(&mut self, sockets: Vec<Bound>) {
        let Setup { shared, tls, .. } = &*self.setup;
        let admission = Admission {
            threads: self.threads.iter().map(|thread| thread.connections.clone()).collect(),
            slots: Arc::clone(&self.slots),
            footprint: Arc::clone(&shared.footprint),
        };
        self.listeners.replace(sockets, &shared.config, tls, &admission).await;
        self.keepers.follow(shared.acme.as_deref());
    }
}

impl Reloader {
    /// Returns once every new request follows `config`. Those in flight finish as they began.
    /// After an error nothing has changed.
    pub async fn reload(&self, config: Config) -> Result<Reloaded, StartError> {
        let (report, outcome) = oneshot::channel();
        self.0.send((config, report)).await.map_err(|_| StartError::Stopping)?;
        outcome.await.map_err(|_| StartError::Stopping)?
    }
}
