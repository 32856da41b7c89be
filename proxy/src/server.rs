//! A proxy's life: it starts, takes new configurations, and drains.

use std::{
    io,
    net::SocketAddr,
    path::PathBuf,
    sync::Arc,
    thread,
    time::{Duration, SystemTime},
};

use arc_swap::ArcSwap;
use argot_config::Config;
use argot_store::{Store, StoreError};
use futures_util::future::join_all;
use tokio::{
    sync::{Semaphore, mpsc, oneshot},
    task::spawn_blocking,
    time::{MissedTickBehavior, interval, timeout},
};

use crate::{
    TrainingMeter,
    admin::{Admin, Life, Observed},
    dictionaries::{POLL_INTERVAL, Watcher},
    huge_pages,
    listener::Listeners,
    serving::ServingThread,
    setup::{self, Setup},
    tls::Tls,
};

/// How long a proxy that is stopping waits for versions to reach the store.
const LAST_WRITES: Duration = Duration::from_secs(2);

/// A proxy that is listening. It stops when it is dropped.
pub struct Proxy {
    setup: Arc<Setup>,
    listeners: Listeners,
    admin: Option<Admin>,
    threads: Arc<[ServingThread]>,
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
    pub addresses: Vec<SocketAddr>,
    /// The keys that were changed but keep their old values until a restart.
    pub needs_restart: Vec<&'static str>,
}

/// Why a proxy cannot start with a configuration, or take it in a reload. It prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {address}: {}", explain(cause))]
    Listen {
        /// The address asked for.
        address: SocketAddr,
        /// What the system said.
        cause: io::Error,
    },
    /// A listener's certificate or key cannot be used.
    #[error("cannot use {} for TLS: {fault}", file.display())]
    Certificate {
        /// The PEM file.
        file: PathBuf,
        /// What is wrong with it, and the remedy.
        fault: String,
    },
    /// There is nothing to verify an https origin against.
    #[error("cannot verify an https origin: {0}")]
    Authorities(String),
    /// The access log cannot be opened.
    #[error("cannot open the access log {}: {cause}; name a file that this user may write", file.display())]
    AccessLog {
        /// The file asked for.
        file: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The admin listener would be open to other machines.
    #[error(
        "the admin listener on {address} needs a token, as it is not on loopback; put one in ARGOT_ADMIN_TOKEN, \
         or in a file named by `admin.token_file` or --admin-token-file"
    )]
    NoAdminToken {
        /// The address asked for.
        address: SocketAddr,
    },
    /// The admin listener's token cannot be used.
    #[error("cannot use the admin token in {place}: {fault}")]
    AdminToken {
        /// The file or the environment variable.
        place: String,
        /// What is wrong with it, and the remedy.
        fault: String,
    },
    /// The store cannot be opened.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system refused a thread or its runtime.
    #[error("cannot start a serving thread: {0}; ask for fewer threads")]
    Thread(io::Error),
    /// A reload came after the proxy had begun to stop.
    #[error("the proxy is stopping")]
    Stopping,
}

impl Proxy {
    /// Listens, loads the published dictionaries and starts the serving threads. A store that cannot
    /// be read, or is slow, is reported in the log and tried again, since the site can be served without it.
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        let watcher = config.store.as_ref().map(Store::open).transpose()?.map(Watcher::start);
        let setup = Arc::new(Setup::new(config, None)?);
        let config = &setup.config;
        let mut listeners = Listeners::default();
        let sockets = listeners.bind(&config.listeners)?;
        let slots = Arc::new(Semaphore::new(config.limits.connections.get() as usize));
        let observed = || Observed {
            setup: Arc::new(ArcSwap::new(Arc::clone(&setup))),
            watched_store: watcher.as_ref().map(|watcher| (watcher.store.clone(), watcher.health())),
            slots: Arc::clone(&slots),
            started: SystemTime::now(),
            life: Life::default(),
        };
        let admin = config.admin.as_ref().map(|admin| Admin::bind(admin.address, observed())).transpose()?;
        if let Some(watcher) = &watcher {
            tokio::join!(watcher.follow(setup.dictionaries()), setup.cache.follow_store());
        }

        let mut threads = Vec::new();
        for _ in 0..config.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from) {
            threads.push(ServingThread::start(Arc::clone(&setup)).await.map_err(StartError::Thread)?);
        }
        let threads = threads.into();
        listeners.replace(sockets, &setup, &threads, &slots).await;
        admin.iter().for_each(|admin| admin.observed.life.begin_serving());
        let (reloader, reloads) = mpsc::channel(1);
        Ok(Self { setup, listeners, admin, threads, slots, watcher, reloader: Reloader(reloader), reloads })
    }

    /// Reads the certificates, authorities and token that `config` names. It neither listens nor writes.
    pub fn validate(config: &Config) -> Result<(), StartError> {
        let mut config = config.clone();
        config.log.access = None;
        Setup::new(config, None).map(drop)
    }

    /// The address of the first listener.
    pub fn local_addr(&self) -> SocketAddr {
        self.local_addrs()[0]
    }

    /// The address of each listener, in the configuration's order.
    pub fn local_addrs(&self) -> Vec<SocketAddr> {
        self.listeners.addresses()
    }

    /// The address of the admin listener, if there is one.
    pub fn admin_addr(&self) -> Option<SocketAddr> {
        self.admin.as_ref().map(|admin| admin.address)
    }

    /// The means to count trainings among the proxy's metrics.
    pub fn training_meter(&self) -> TrainingMeter {
        TrainingMeter(
            self.admin.as_ref().map(|admin| Arc::downgrade(&admin.observed.setup)).unwrap_or_default(),
        )
    }

    /// The means to change the configuration while the proxy [runs](Self::run).
    pub fn reloader(&self) -> Reloader {
        self.reloader.clone()
    }

    /// Serves until `shutdown` completes, then lets requests in flight finish. The caller's runtime only
    /// accepts connections, reloads and watches files. Dropping the future stops the proxy at once.
    pub async fn run(mut self, shutdown: impl Future<Output = ()>) {
        tokio::select! {
            () = shutdown => {}
            () = self.follow_changes() => {}
        }
        self.admin.iter().for_each(|admin| admin.observed.life.begin_draining());
        drop(self.reloads);
        self.listeners.close().await;
        let Config { limits, timeouts, .. } = self.setup.config;
        if timeout(timeouts.drain, self.slots.acquire_many(limits.connections.get())).await.is_err() {
            tracing::warn!("closing connections that did not finish in {:?}", timeouts.drain);
        }
        let patience = timeouts.drain.min(LAST_WRITES);
        let _ = tokio::join!(self.setup.keeper.flush(patience), timeout(patience, self.setup.cache.flush()));
        if let Some(log) = &self.setup.access_log {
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
                _ = polls.tick() => {
                    huge_pages::mind_memory();
                    self.renew_certificates().await;
                }
            }
        }
    }

    async fn renew_certificates(&mut self) {
        if self.setup.tls.iter().any(Option::is_some) {
            let setup = Arc::clone(&self.setup);
            let _ = spawn_blocking(move || setup.tls.iter().flatten().for_each(Tls::renew)).await;
        }
    }

    async fn reload(&mut self, mut config: Config) -> Result<Reloaded, StartError> {
        let needs_restart = setup::keep_fixed_settings(&mut config, &self.setup.config);
        // Off this thread, which goes on accepting while files are read.
        let previous = Arc::clone(&self.setup);
        let reading = spawn_blocking(move || Setup::new(config, Some(&previous)));
        let setup = Arc::new(reading.await.map_err(|error| StartError::Thread(error.into()))??);
        let sockets = self.listeners.bind(&setup.config.listeners)?;

        // Nothing has changed so far, and nothing can fail from here on.
        if let Some(watcher) = &self.watcher {
            watcher.follow(setup.dictionaries()).await;
        }
        for thread in self.threads.iter() {
            thread.adopt(Arc::clone(&setup)).await;
        }
        self.listeners.replace(sockets, &setup, &self.threads, &self.slots).await;
        let (cache, left) = (Arc::clone(&setup.cache), self.setup.partitions_left_by(&setup));
        let _ = spawn_blocking(move || cache.release(&left)).await;
        self.admin.iter().for_each(|admin| admin.observed.setup.store(Arc::clone(&setup)));
        self.setup = setup;
        Ok(Reloaded { addresses: self.local_addrs(), needs_restart })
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

fn explain(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => "the port is in use; stop what is using it, or choose another".into(),
        io::ErrorKind::AddrNotAvailable => "it is not an address of this machine; choose one that is".into(),
        io::ErrorKind::PermissionDenied => "permission denied; choose a port above 1023".into(),
        _ => error.to_string(),
    }
}
