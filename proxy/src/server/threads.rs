//! The threads that serve requests.

use std::{cell::RefCell, io, rc::Rc, sync::Arc, thread};

use argot_config::Config;
use tokio::{
    runtime::{self, LocalOptions},
    sync::{mpsc, oneshot, watch},
    time::Instant,
};

use crate::{
    handle::{Client, handle},
    listen::Accepted,
    memory,
    origin::Ties,
    route::{Router, Shared},
    task::{HELPER_IDLE, HELPERS},
};

/// Dropping it ends the thread, with every connection that it has.
pub(super) struct ServingThread {
    pub(super) connections: mpsc::UnboundedSender<Accepted>,
    reloads: mpsc::Sender<Reload>,
    /// It closes once the thread has dropped its last request.
    life: watch::Receiver<()>,
}

type Reload = (Arc<Shared>, oneshot::Sender<()>);

impl ServingThread {
    /// `threads` is the total number of serving threads.
    pub(super) async fn start(shared: Arc<Shared>, threads: usize) -> io::Result<Self> {
        let ((connections, accepted), (reloads, reloaded)) = (mpsc::unbounded_channel(), mpsc::channel(1));
        let (report, started) = oneshot::channel();
        let (alive, life) = watch::channel(());
        thread::Builder::new().name("argot-serve".into()).spawn(move || {
            let mut builder = runtime::Builder::new_current_thread();
            builder.enable_all().max_blocking_threads(HELPERS).thread_keep_alive(HELPER_IDLE);
            match builder.build_local(LocalOptions::default()) {
                Ok(runtime) => {
                    let _ = report.send(Ok(()));
                    memory::adopt(&shared.footprint, threads);
                    runtime.spawn_local(Arc::clone(&shared.footprint).keep_trimming());
                    runtime.block_on(work(shared, accepted, reloaded));
                }
                Err(error) => drop(report.send(Err(error))),
            }
            drop(alive);
        })?;
        started.await.map_err(io::Error::other)??;
        Ok(Self { connections, reloads, life })
    }

    /// Completes when the thread has ended, which it does once `self` is dropped.
    pub(super) fn ending(&self) -> impl Future<Output = ()> + use<> {
        let mut life = self.life.clone();
        async move { while life.changed().await.is_ok() {} }
    }

    /// Returns once the thread's connections, open ones too, route by `shared`.
    pub(super) async fn adopt(&self, shared: Arc<Shared>) {
        let (report, adopted) = oneshot::channel();
        let _ = self.reloads.send((shared, report)).await;
        let _ = adopted.await;
    }
}

async fn work(
    shared: Arc<Shared>,
    mut accepted: mpsc::UnboundedReceiver<Accepted>,
    mut reloads: mpsc::Receiver<Reload>,
) {
    let router = Rc::new(RefCell::new(Rc::new(Router::new(shared))));
    loop {
        tokio::select! {
            Some(connection) = accepted.recv() => serve(connection, Rc::clone(&router)),
            reload = reloads.recv() => {
                let Some((shared, report)) = reload else { return };
                router.replace(Rc::new(Router::new(shared)));
                let _ = report.send(());
            }
        }
    }
}

/// Each request takes the thread's `router` as it is then.
fn serve(connection: Accepted, router: Rc<RefCell<Rc<Router>>>) {
    let Config { limits, timeouts, .. } = router.borrow().shared.config;
    connection.serve(limits, timeouts, |peer| {
        let client = Rc::new(Client { peer, ties: Ties::default() });
        move |request, began: Instant| {
            handle(Rc::clone(&client), Rc::clone(&router.borrow()), request, began.into_std())
        }
    });
}
