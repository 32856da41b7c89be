//! Recoding shared bodies at `best`, on one thread that yields to every other.

use std::{
    io,
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
    thread,
};

use tokio::sync::mpsc;

use super::whole::encode_best;
use crate::{
    http::{Slot, Variants},
    library::Dictionary,
    observe::Stopwatch,
};

const MAX_QUEUED: usize = 1024;

/// The thread ends when this is dropped.
pub(super) struct Recoder(mpsc::Sender<Job>);

/// It keeps no body or dictionary alive, and is skipped if either goes while it waits.
struct Job {
    body: Weak<Variants>,
    slot: Weak<Slot>,
    dictionary: Option<Weak<Dictionary>>,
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

    /// Queues a variant, unless that has been done. If the queue is full, a later request tries.
    pub(super) fn offer(&self, body: &Arc<Variants>, slot: &Arc<Slot>, dictionary: Option<&Arc<Dictionary>>) {
        if !slot.is_queued_for_best.load(Relaxed)
            && let Ok(room) = self.0.try_reserve()
            && !slot.is_queued_for_best.swap(true, Relaxed)
        {
            let dictionary = dictionary.map(Arc::downgrade);
            room.send(Job { body: Arc::downgrade(body), slot: Arc::downgrade(slot), dictionary });
        }
    }
}

impl Job {
    /// The body keeps its larger weight in the cache. Counting it again would take locks that the serving threads
    /// need, on a thread that may not run for a long time.
    fn run(self, stopwatch: &Stopwatch) {
        let Some((body, slot)) = self.body.upgrade().zip(self.slot.upgrade()) else { return };
        let Ok(dictionary) = self.dictionary.map(|dictionary| dictionary.upgrade().ok_or(())).transpose()
        else {
            // A later request brings the dictionary again.
            return slot.is_queued_for_best.store(false, Relaxed);
        };
        if let Some(best) = encode_best(&body.plain, slot.variant.coding, dictionary, stopwatch) {
            slot.improve(best);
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
