//! The listener, and the threads that it deals connections to.

use std::{io, net::SocketAddr, rc::Rc, sync::Arc, thread, time::Duration};

use argot_config::Config;
use argot_store::Store;
use tokio::{
    net::{TcpListener, TcpSocket},
    runtime::{self, LocalOptions},
    sync::{Semaphore, mpsc, oneshot, watch},
    task::spawn_local,
    time::{sleep, timeout},
};

use crate::{
    admin::Admin,
    cache::Cache,
    client::{self, Accepted},
    dictionaries::{SharedDictionaries, Watcher},
    origin::Connector,
    route::Route,
};

/// Further clients wait in the listener's backlog.
const MAX_CONNECTIONS: u32 = 50_000;
const BACKLOG: u32 = 4096;
/// For each serving thread: they code large bodies and look up the origin's name.
const BLOCKING_THREADS: usize = 4;

/// A proxy that is listening. Clients wait in the backlog until it [runs](Self::run).
pub struct Proxy {
    listener: TcpListener,
    address: SocketAddr,
    threads: Vec<ServingThread>,
    watcher: Option<Watcher>,
    drain_timeout: Duration,
    admin: Option<Admin>,
}

/// Why a proxy cannot start. It prints as one line.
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
    /// There is nothing to verify an https origin against.
    #[error("cannot verify an https origin: {0}")]
    Authorities(String),
    /// The store cannot be opened.
    #[error(transparent)]
    Store(#[from] argot_store::StoreError),
    /// The system refused a thread or its runtime.
    #[error("cannot start a serving thread: {0}; ask for fewer threads")]
    Thread(io::Error),
}

impl Proxy {
    /// Listens, loads the published dictionaries and starts the serving threads. A store that cannot
    /// be read is reported in the log and tried again, since the site can be served without it.
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        let connector = Connector::new(&config.routes[0].origin, &config)?;
        let address = config.listeners[0].address;
        let (listener, address) = listen(address).map_err(|cause| StartError::Listen { address, cause })?;

        let dictionaries = SharedDictionaries::default();
        let mut watcher = config
            .store
            .clone()
            .map(Store::open)
            .transpose()?
            .map(|store| Watcher::new(store, config.routes[0].name.as_str(), &dictionaries));
        if let Some(watcher) = &mut watcher {
            watcher.refresh().await;
        }

        let cache = Cache::start(config.cache).map_err(StartError::Thread)?;
        let admin = config.admin.as_ref().map(|admin| Admin::bind(admin.address, &cache)).transpose()?;
        let mut threads = Vec::new();
        for _ in 0..config.threads.or(thread::available_parallelism().ok()).map_or(1, usize::from) {
            let (config, connector, dictionaries) = (config.clone(), connector.clone(), dictionaries.clone());
            let cache = Arc::clone(&cache);
            let route = move || Route::new(&config.routes[0], &config, connector, dictionaries, &cache);
            threads.push(ServingThread::start(route).await.map_err(StartError::Thread)?);
        }
        Ok(Self { listener, address, threads, watcher, drain_timeout: config.timeouts.drain, admin })
    }

    /// The address of the admin listener, if there is one.
    pub fn admin_addr(&self) -> Option<SocketAddr> {
        self.admin.as_ref().map(|admin| admin.address)
    }

    /// The address that the proxy listens on.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown` completes, then lets requests in flight finish. The caller's runtime
    /// only accepts connections and watches the store. Dropping the future stops the proxy at once.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS as usize));
        tokio::select! {
            () = shutdown => {}
            () = accept(self.listener, &self.threads, &slots) => {}
            Some(never) = async { Some(self.watcher?.run().await) } => match never {},
        }
        for thread in &self.threads {
            thread.draining.send_replace(true);
        }
        if timeout(self.drain_timeout, slots.acquire_many(MAX_CONNECTIONS)).await.is_err() {
            tracing::warn!("closing connections that did not finish in {:?}", self.drain_timeout);
        }
    }
}

/// Dropping it ends the thread, with every connection that it has.
struct ServingThread {
    /// Every entry holds a connection slot, which bounds the queue.
    queue: mpsc::UnboundedSender<Accepted>,
    /// One for each thread, since its connections poll it all the time.
    draining: watch::Sender<bool>,
}

impl ServingThread {
    async fn start(route: impl FnOnce() -> Route + Send + 'static) -> io::Result<Self> {
        let (queue, mut accepted) = mpsc::unbounded_channel();
        let (draining, signal) = watch::channel(false);
        let (report, started) = oneshot::channel();
        let serve = async move || {
            let route = Rc::new(route());
            spawn_local(Rc::clone(&route.origin).close_idle_connections());
            while let Some(connection) = accepted.recv().await {
                spawn_local(client::serve(connection, Rc::clone(&route), signal.clone()));
            }
        };
        thread::Builder::new().name("argot-serve".into()).spawn(move || {
            let mut builder = runtime::Builder::new_current_thread();
            match builder
                .enable_all()
                .max_blocking_threads(BLOCKING_THREADS)
                .build_local(LocalOptions::default())
            {
                Ok(runtime) => {
                    let _ = report.send(Ok(()));
                    runtime.block_on(serve());
                }
                Err(error) => drop(report.send(Err(error))),
            }
        })?;
        started.await.map_err(io::Error::other)??;
        Ok(Self { queue, draining })
    }
}

fn listen(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // For a quick restart. On Windows the option would instead let two servers share the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    let address = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, address))
}

/// Deals connections in turn. Threads that raced to accept would leave a whole burst with the winner.
async fn accept(listener: TcpListener, threads: &[ServingThread], slots: &Arc<Semaphore>) {
    for thread in threads.iter().cycle() {
        let Ok(slot) = Arc::clone(slots).acquire_owned().await else { return };
        match listener.accept().await.and_then(|(stream, peer)| Ok((stream.into_std()?, peer))) {
            Ok((stream, peer)) => drop(thread.queue.send(Accepted { stream, peer, slot })),
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                // Most likely there are no file descriptors left, and trying at once would spin.
                tracing::warn!("cannot accept a connection: {error}");
                sleep(Duration::from_millis(100)).await;
            }
        }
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
