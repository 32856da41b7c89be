//! A thread for work on the store, so that a disk that hangs takes nothing from a serving thread.

use std::{io, sync::Arc, thread};

use tokio::{
    runtime::{self, Handle},
    sync::oneshot,
};

use super::HELPER_IDLE;
use crate::memory::Footprint;

/// The thread ends, with all its tasks, when this is dropped.
pub(crate) struct Background {
    pub(crate) runtime: Handle,
    _running: oneshot::Sender<()>,
}

impl Background {
    /// It starts up to `helpers` more threads for calls that block.
    pub(crate) fn start(name: &str, helpers: usize, footprint: &Arc<Footprint>) -> io::Result<Self> {
        let (report, started) = std::sync::mpsc::channel();
        let (running, stopped) = oneshot::channel();
        let mut builder = runtime::Builder::new_current_thread();
        builder.enable_all().max_blocking_threads(helpers).thread_keep_alive(HELPER_IDLE).thread_name(name);
        thread::Builder::new().name(name.into()).spawn(move || match builder.build() {
            Ok(runtime) => {
                let _ = report.send(Ok(runtime.handle().clone()));
                let _ = runtime.block_on(stopped);
            }
            Err(error) => drop(report.send(Err(error))),
        })?;
        let runtime = started.recv().map_err(io::Error::other)??;
        runtime.spawn(Arc::clone(footprint).keep_trimming());
        Ok(Self { runtime, _running: running })
    }
}
