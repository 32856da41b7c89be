//! The threads that serve requests.

use std::{cell::RefCell, io, rc::Rc, sync::Arc, thread};

use tokio::{
    runtime::{self, LocalOptions},
    sync::{mpsc, oneshot, watch},
};

use crate::{
    client::{self, Accepted},
    router::Router,
    setup::Setup,
};

/// For each serving thread: they code large bodies and look up origins' names.
const BLOCKING_THREADS: usize = 4;

/// Dropping it ends the thread, with every connection that it has.
pub(crate) struct ServingThread {
    /// Every connection in it holds a slot, which bounds the queue.
    queue: mpsc::UnboundedSender<Task>,
    /// It closes once the thread has dropped its last request.
    life: watch::Receiver<()>,
}

enum Task {
    Serve(Accepted),
    Adopt(Arc<Setup>, oneshot::Sender<()>),
}

impl ServingThread {
    pub(crate) async fn start(setup: Arc<Setup>) -> io::Result<Self> {
        let (queue, tasks) = mpsc::unbounded_channel();
        let (report, started) = oneshot::channel();
        let (alive, life) = watch::channel(());
        thread::Builder::new().name("argot-serve".into()).spawn(move || {
            let mut builder = runtime::Builder::new_current_thread();
            builder.enable_all().max_blocking_threads(BLOCKING_THREADS);
            match builder.build_local(LocalOptions::default()) {
                Ok(runtime) => {
                    let _ = report.send(Ok(()));
                    runtime.block_on(work(setup, tasks));
                }
                Err(error) => drop(report.send(Err(error))),
            }
            drop(alive);
        })?;
        started.await.map_err(io::Error::other)??;
        Ok(Self { queue, life })
    }

    /// Completes when the thread has ended, which it does once `self` is dropped.
    pub(crate) fn ending(&self) -> impl Future<Output = ()> + use<> {
        let mut life = self.life.clone();
        async move { while life.changed().await.is_ok() {} }
    }

    pub(crate) fn serve(&self, connection: Accepted) {
        let _ = self.queue.send(Task::Serve(connection));
    }

    /// Returns once the thread's connections, open ones too, route by `setup`.
    pub(crate) async fn adopt(&self, setup: Arc<Setup>) {
        let (report, adopted) = oneshot::channel();
        let _ = self.queue.send(Task::Adopt(setup, report));
        let _ = adopted.await;
    }
}

async fn work(setup: Arc<Setup>, mut tasks: mpsc::UnboundedReceiver<Task>) {
    let router = Rc::new(RefCell::new(Rc::new(Router::new(setup))));
    while let Some(task) = tasks.recv().await {
        match task {
            Task::Serve(connection) => client::spawn(connection, Rc::clone(&router)),
            Task::Adopt(setup, report) => {
                router.replace(Rc::new(Router::new(setup)));
                let _ = report.send(());
            }
        }
    }
}
