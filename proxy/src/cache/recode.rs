//! Recoding stored bodies at `best`, on one thread that yields to every other.

use std::{
    io,
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
    thread,
};

use argot_dictionaries::Level;
use tokio::sync::mpsc;

use super::variants::{Coded, Variants, exact};
use crate::{dictionaries::Dictionaries, metrics::Stopwatch};

const MAX_QUEUED: usize = 1024;

/// The thread ends when this is dropped.
pub(super) struct Recoder(mpsc::Sender<Job>);

/// It keeps no body or dictionary alive, and is skipped if either goes while it waits.
pub(super) struct Job {
    pub(super) body: Weak<Variants>,
    pub(super) coded: Weak<Coded>,
    pub(super) dictionaries: Weak<Dictionaries>,
}

impl Recoder {
    pub(super) fn start(stopwatch: Stopwatch) -> io::Result<Self> {
        let (queue, mut jobs) = mpsc::channel::<Job>(MAX_QUEUED);
        thread::Builder::new().name("argot-recode".into()).spawn(move || {
            lower_priority();
            while let Some(job) = jobs.blocking_recv() {
                job.run(&stopwatch);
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
    fn run(self, stopwatch: &Stopwatch) {
        let Some((body, coded)) = self.body.upgrade().zip(self.coded.upgrade()) else { return };
        let Some(method) = self.dictionaries.upgrade().and_then(|set| set.best_method(coded.variant)) else {
            // A later hit brings the dictionary again.
            return coded.queued.store(false, Relaxed);
        };
        let encode = || method.encode(Level::Best, &body.plain);
        match stopwatch.time(method.coding(), Level::Best, body.plain.len(), encode) {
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
