//! Recoding shared bodies at `best`, on threads that yield to every other.

use std::{
    io,
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
    thread,
};

use tokio::sync::mpsc;

use super::{
    memory::estimate_best,
    whole::{LARGE, encode_best},
};
use crate::{
    http::{Slot, Variants},
    library::Dictionary,
    memory::Footprint,
    observe::Stopwatch,
};

const MAX_QUEUED: usize = 1024;

/// The threads end when this is dropped.
pub(super) struct Recoder {
    /// One for pages and one for large bodies, each of which may take many seconds.
    queues: [mpsc::Sender<Job>; 2],
    footprint: Arc<Footprint>,
}

/// It keeps no body or dictionary alive, and is skipped if either goes while it waits.
struct Job {
    body: Weak<Variants>,
    slot: Weak<Slot>,
    dictionary: Option<Weak<Dictionary>>,
}

impl Recoder {
    pub(super) fn start(footprint: &Arc<Footprint>, stopwatch: &Stopwatch) -> io::Result<Self> {
        let start = || {
            let (queue, mut jobs) = mpsc::channel::<Job>(MAX_QUEUED);
            let (footprint, stopwatch) = (Arc::clone(footprint), stopwatch.clone());
            let work = move || {
                lower_priority();
                while let Some(job) = jobs.blocking_recv() {
                    job.run(&footprint, &stopwatch);
                    if jobs.is_empty() {
                        footprint.trim_for_sleep();
                    }
                }
            };
            thread::Builder::new().name("argot-recode".into()).spawn(work).map(|_| queue)
        };
        Ok(Self { queues: [start()?, start()?], footprint: Arc::clone(footprint) })
    }

    /// Queues a variant, unless that has been done. If the queue is full or memory is short, a later request tries.
    pub(super) fn offer(&self, body: &Arc<Variants>, slot: &Arc<Slot>, dictionary: Option<&Arc<Dictionary>>) {
        if !slot.is_queued_for_best.load(Relaxed)
            && has_room(&self.footprint, body, dictionary)
            && let Ok(room) = self.queues[usize::from(body.plain.len() > LARGE)].try_reserve()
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
    fn run(self, footprint: &Footprint, stopwatch: &Stopwatch) {
        let Some((body, slot)) = self.body.upgrade().zip(self.slot.upgrade()) else { return };
        let dictionary = self.dictionary.map(|dictionary| dictionary.upgrade().ok_or(())).transpose().ok();
        let Some(dictionary) = dictionary.filter(|it| has_room(footprint, &body, it.as_ref())) else {
            // A later request tries again, and brings the dictionary.
            return slot.is_queued_for_best.store(false, Relaxed);
        };
        if let Some(best) = encode_best(&body.plain, slot.variant.coding, dictionary, stopwatch) {
            body.improve(&slot, best);
        }
    }
}

/// A job cannot be stopped, and the other thread may begin one too. So each takes at most half of what is spare.
fn has_room(footprint: &Footprint, body: &Variants, dictionary: Option<&Arc<Dictionary>>) -> bool {
    estimate_best(body.plain.len(), dictionary.map_or(0, |dictionary| dictionary.size))
        <= footprint.spare() / 2
}

/// Only on Linux does a thread have a nice value of its own.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    if let Err(error) = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 19) {
        tracing::warn!("cannot lower the priority of background coding: {error}");
    }
}
