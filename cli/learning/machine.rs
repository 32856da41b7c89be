//! What the trainings of one proxy share: the processor, and the memory that the proxy leaves.

use std::{
    collections::BTreeSet,
    process,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use argot_proxy::resident_bytes_of;
use tokio::{sync::Semaphore, time::sleep};

/// Two crawls may run at once, or one for each so many bytes of the limit. Each takes about an eighth of those.
const MEMORY_PER_CRAWL: usize = 192 << 20;
const MAX_CRAWLS: usize = 16;
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct Machine {
    /// A training holds one of these throughout. Crawls mostly wait, so a slow origin need hold up no other.
    pub(super) crawls: Semaphore,
    /// It holds this too while it learns from its samples, which takes every core and most of the memory.
    pub(super) processor: Semaphore,
    /// `limits.memory`
    limit: usize,
    trainings: Mutex<BTreeSet<u32>>,
}

/// A process that counts against the limit until this is dropped.
pub(super) struct Counted<'a> {
    machine: &'a Machine,
    process: u32,
}

impl Machine {
    pub(super) fn new(limit: usize) -> Self {
        Self {
            crawls: Semaphore::new((limit / MEMORY_PER_CRAWL).clamp(2, MAX_CRAWLS)),
            processor: Semaphore::new(1),
            limit,
            trainings: Mutex::default(),
        }
    }

    /// What one training should plan for. The proxy keeps half, and room to grow where it has more already.
    pub(super) fn memory_for_training(&self) -> usize {
        (self.limit.saturating_sub(resident(process::id())) / 4 * 3).min(self.limit / 2)
    }

    pub(super) fn count(&self, process: u32) -> Counted<'_> {
        self.trainings().insert(process);
        Counted { machine: self, process }
    }

    fn trainings(&self) -> MutexGuard<'_, BTreeSet<u32>> {
        self.trainings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Counted<'_> {
    /// Returns when this training must end: it is the largest, and all together with the proxy are over the
    /// limit by more than `grace` bytes.
    pub(super) async fn must_give_way(&self, grace: usize) {
        loop {
            let sizes: Vec<_> = self.machine.trainings().iter().map(|&id| (resident(id), id)).collect();
            let total = resident(process::id()) + sizes.iter().map(|(size, _)| size).sum::<usize>();
            if total.saturating_sub(grace) > self.machine.limit
                && sizes.iter().max().is_some_and(|&(_, id)| id == self.process)
            {
                return;
            }
            sleep(WATCH_INTERVAL).await;
        }
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.machine.trainings().remove(&self.process);
    }
}

/// Nothing is counted where the system does not tell.
fn resident(process: u32) -> usize {
    resident_bytes_of(process).unwrap_or(0)
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test]
    async fn a_training_gives_way_only_over_the_limit() {
        let own = resident(process::id());
        for (limit, gives_way) in [(own / 4, true), (usize::MAX, false)] {
            let machine = Machine::new(limit);
            assert_eq!(machine.count(process::id()).must_give_way(0).now_or_never().is_some(), gives_way);
            assert!(machine.trainings().is_empty());
        }
    }
}
