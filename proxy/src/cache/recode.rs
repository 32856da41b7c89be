//! Recoding stored bodies at `best`, on one thread that yields to every other.

use std::{
    io,
    sync::{Arc, Weak},
    thread,
};

use argot_dictionaries::{Level, Method};
use tokio::sync::mpsc;

use super::variants::{Coded, Variants, exact};

const MAX_QUEUED: usize = 1024;

/// The thread ends when this is dropped.
pub(super) struct Recoder(mpsc::Sender<Job>);

/// It keeps no body alive: one that is evicted while it waits is skipped.
pub(super) struct Job {
    pub(super) body: Weak<Variants>,
    pub(super) coded: Weak<Coded>,
    pub(super) method: Method,
}

impl Recoder {
    pub(super) fn start() -> io::Result<Self> {
        let (queue, mut jobs) = mpsc::channel::<Job>(MAX_QUEUED);
        thread::Builder::new().name("argot-recode".into()).spawn(move || {
            lower_priority();
            while let Some(job) = jobs.blocking_recv() {
                job.run();
            }
        })?;
        Ok(Self(queue))
    }

    pub(super) fn has_room(&self) -> bool {
        self.0.capacity() > 0
    }

    /// Returns whether the job was taken.
    pub(super) fn offer(&self, job: Job) -> bool {
        self.0.try_send(job).is_ok()
    }
}

impl Job {
    /// The entry keeps its larger weight. Counting it again would take locks that the serving threads need,
    /// on a thread that may not run for a long time.
    fn run(self) {
        let Some((body, coded)) = self.body.upgrade().zip(self.coded.upgrade()) else { return };
        match self.method.encode(Level::Best, &body.plain) {
            Ok(best) if coded.current().is_none_or(|live| best.len() < live.len()) => {
                coded.bytes.store(Some(Arc::new(exact(best))));
            }
            Ok(_) => {}
            Err(error) => tracing::error!("cannot recode a stored body: {error}"),
        }
    }
}

/// Only on Linux does a thread have a nice value of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19) {
        tracing::warn!("cannot lower the priority of background coding: {error}");
    }
}
