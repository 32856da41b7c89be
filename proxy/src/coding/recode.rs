//! Recoding shared bodies at `best`, on threads that yield to every other.

use std::{
    io, iter,
    sync::{Arc, Weak, atomic::Ordering::Relaxed, mpsc},
    thread,
    time::Duration,
};

use argot_dictionaries::{Coding, DictionaryHash, Level, Method};

use super::{
    memory::estimate_best,
    whole::{LARGE, best_method, timed},
};
use crate::{
    http::{Slot, Variants},
    library::Dictionary,
    memory::{Footprint, Headroom},
    observe::Stopwatch,
};

const MAX_QUEUED: usize = 1024;
/// A thread keeps its coders and indexes for this long after its last job.
const IDLE: Duration = Duration::from_secs(5);
const MAX_INDEXES: usize = 4;

/// The threads end when this is dropped.
pub(super) struct Recoder {
    /// One for pages and one for large bodies, each of which may take many seconds.
    queues: [mpsc::SyncSender<Job>; 2],
    footprint: Arc<Footprint>,
}

/// It keeps no body or dictionary alive, and is skipped if either goes while it waits.
struct Job {
    body: Weak<Variants>,
    slot: Weak<Slot>,
    dictionary: Option<Weak<Dictionary>>,
}

/// The trained dictionaries that a thread has lately used for dcz, the latest last. An index is too slow to build for
/// each page, and too large to be kept for good.
#[derive(Default)]
struct Indexes(Vec<(DictionaryHash, Method)>);

impl Recoder {
    pub(super) fn start(footprint: &Arc<Footprint>, stopwatch: &Stopwatch) -> io::Result<Self> {
        let start = || {
            let (queue, jobs) = mpsc::sync_channel::<Job>(MAX_QUEUED);
            let (footprint, stopwatch) = (Arc::clone(footprint), stopwatch.clone());
            let work = move || {
                lower_priority();
                for first in &jobs {
                    let mut indexes = Indexes::default();
                    for job in iter::once(first).chain(iter::from_fn(|| jobs.recv_timeout(IDLE).ok())) {
                        job.run(&mut indexes, &footprint, &stopwatch);
                        if footprint.headroom() > Headroom::Ample {
                            break;
                        }
                    }
                    drop(indexes);
                    footprint.trim_for_sleep();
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
            && !slot.is_queued_for_best.swap(true, Relaxed)
        {
            let dictionary = dictionary.map(Arc::downgrade);
            let job = Job { body: Arc::downgrade(body), slot: Arc::downgrade(slot), dictionary };
            if self.queues[usize::from(body.plain.len() > LARGE)].try_send(job).is_err() {
                slot.is_queued_for_best.store(false, Relaxed);
            }
        }
    }
}

impl Job {
    /// The body keeps its larger weight in the cache. Counting it again would take locks that the serving threads
    /// need, on a thread that may not run for a long time.
    fn run(self, indexes: &mut Indexes, footprint: &Footprint, stopwatch: &Stopwatch) {
        let Some((body, slot)) = self.body.upgrade().zip(self.slot.upgrade()) else { return };
        let dictionary = self.dictionary.map(|dictionary| dictionary.upgrade().ok_or(())).transpose().ok();
        let Some(dictionary) = dictionary.filter(|it| has_room(footprint, &body, it.as_ref())) else {
            // A later request tries again, and brings the dictionary.
            return slot.is_queued_for_best.store(false, Relaxed);
        };
        let method = indexes.method(slot.variant.coding, dictionary.as_deref());
        drop(dictionary);
        if let Some(best) = method.and_then(|method| timed(&body.plain, &method, Level::Best, stopwatch)) {
            body.improve(&slot, best);
        }
    }
}

impl Indexes {
    fn method(&mut self, coding: Coding, dictionary: Option<&Dictionary>) -> Option<Method> {
        let Some(trained) = dictionary.filter(|it| coding == Coding::Dcz && it.download.is_some()) else {
            return best_method(coding, dictionary);
        };
        let kept = self.0.extract_if(.., |(hash, _)| *hash == trained.hash).next();
        let method = kept.map(|(_, method)| method).or_else(|| trained.best_method(coding))?;
        if self.0.len() == MAX_INDEXES {
            self.0.remove(0);
        }
        self.0.push((trained.hash, method.clone()));
        Some(method)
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
        tracing::warn!(
            "cannot lower the priority of background compression, so it may slow requests down: {error}"
        );
    }
}
