//! The tier's background work: exchanging news through the journal, and sweeping the store.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant, SystemTime},
};

use argot_store::{BodyKey, Journal, Manifest, News, Purge, StoreError};
use tokio::{
    sync::oneshot,
    time::{sleep, timeout},
};

use super::{LargeBodies, STORE_TIMEOUT, StoreFailure, WRITE_TIMEOUT, within};
use crate::library::VersionStore;

const JOURNAL_INTERVAL: Duration = Duration::from_secs(1);
/// A bucket charges for each request, so it is asked this seldom while no client asks the cache.
const IDLE_INTERVAL: Duration = Duration::from_secs(5);
const SWEEP_INTERVAL: Duration = Duration::from_secs(10 * 60);
/// After a sweep has failed.
const SWEEP_RETRY: Duration = Duration::from_secs(5);
/// Past this, only purges that matter to the store or come from an operator are added.
const MAX_UNSENT: usize = 1 << 16;

/// What the other proxies have still to be told.
#[derive(Default)]
pub(super) struct Outbox {
    purges: HashMap<Purge, SystemTime>,
    /// The purges that are an operator's.
    pub(super) versions: HashSet<Purge>,
    bodies: HashMap<BodyKey, u64>,
    bytes: u64,
    has_overflowed: bool,
}

impl Outbox {
    pub(super) fn is_empty(&self) -> bool {
        self.purges.is_empty() && self.bodies.is_empty() && self.bytes == 0
    }

    pub(super) fn has(&self, purge: &Purge, time: SystemTime) -> bool {
        self.purges.get(purge).is_some_and(|&unsent| unsent <= time)
    }

    fn news(&self) -> News {
        News {
            purges: self.purges.clone().into_iter().collect(),
            versions: self.versions.iter().cloned().collect(),
            bodies: self.bodies.clone().into_iter().collect(),
            bytes: self.bytes,
        }
    }

    /// Removes the `news` that has been sent, and keeps whatever has changed since it was taken.
    fn remove_sent(&mut self, news: News) {
        for (purge, time) in news.purges {
            if self.purges.get(&purge) == Some(&time) {
                self.purges.remove(&purge);
                self.versions.remove(&purge);
            }
        }
        let told: HashSet<_> = news.bodies.into_iter().collect();
        self.bodies.retain(|&key, &mut generation| !told.contains(&(key, generation)));
        (self.bytes, self.has_overflowed) = (self.bytes - news.bytes, false);
    }
}

impl LargeBodies {
    /// Starts the background work. The future ends once the store's bodies are known, or after a timeout.
    pub(in crate::cache) fn keep_up(
        self: &Arc<Self>,
        versions: Arc<VersionStore>,
    ) -> impl Future<Output = ()> + use<> {
        let (tier, (report, is_ready)) = (Arc::clone(self), oneshot::channel());
        self.runtime.spawn(async move {
            let mut journal = tier.store.journal();
            let mut is_up = tier.read_journal(&mut journal, &versions).await;
            tokio::spawn(Arc::clone(&tier).keep_sweeping(report));
            let mut last_read = Instant::now();
            loop {
                let _ = timeout(JOURNAL_INTERVAL, tier.urgent.notified()).await;
                if is_up {
                    tier.write_journal(&mut journal).await;
                }
                let may_rest =
                    last_read.elapsed() < IDLE_INTERVAL && tier.is_readable() && !tier.store.is_local();
                if tier.has_had_request.swap(false, Relaxed) || !may_rest {
                    last_read = Instant::now();
                    is_up = tier.read_journal(&mut journal, &versions).await;
                }
            }
        });
        async { drop(timeout(STORE_TIMEOUT, is_ready).await) }
    }

    /// Notes that a client has asked the cache, and so that news is of use at once.
    pub(in crate::cache) fn note_request(&self) {
        // Read first, so that threads do not take the flag's cache line from each other.
        if !self.has_had_request.load(Relaxed) {
            self.has_had_request.store(true, Relaxed);
        }
    }

    pub(super) fn announce_body(&self, manifest: &Manifest) {
        self.outbox
            .send_modify(|outbox| outbox.bodies.extend([(manifest.edition.key(), manifest.generation())]));
    }

    pub(super) fn announce_bytes(&self, bytes: u64) {
        self.outbox.send_modify(|outbox| outbox.bytes += bytes);
        self.count(bytes);
    }

    pub(super) fn announce_purge(&self, purge: &Purge, time: SystemTime, is_essential: bool) {
        self.outbox.send_modify(|outbox| {
            if is_essential || outbox.purges.len() < MAX_UNSENT {
                outbox.purges.insert(purge.clone(), time);
            } else if !std::mem::replace(&mut outbox.has_overflowed, true) {
                tracing::warn!(
                    "{MAX_UNSENT} cache invalidations are waiting for the store, so further ones will not reach other proxies; check that the store is writable"
                );
            }
        });
    }

    fn count(&self, bytes: u64) {
        let before = self.bytes.fetch_update(Relaxed, Relaxed, |total| Some(total.saturating_add(bytes)));
        if self.is_on() && before.unwrap_or_default().saturating_add(bytes) > self.size {
            self.overfull.notify_one();
        }
    }

    async fn write_journal(&self, journal: &mut Journal) {
        if self.outbox.borrow().is_empty() {
            return;
        }
        let news = self.outbox.borrow().news();
        match within(WRITE_TIMEOUT / 3, journal.write(&news)).await {
            Ok(()) => self.outbox.send_modify(|outbox| outbox.remove_sent(news)),
            Err(failure) => self.set_unwritable(&failure),
        }
    }

    /// Returns whether the store answered. It also finds out whether that was quick enough for clients.
    async fn read_journal(self: &Arc<Self>, journal: &mut Journal, versions: &Arc<VersionStore>) -> bool {
        let (began, may_have_missed) = (Instant::now(), journal.may_have_missed());
        let reading = journal.read(|news| {
            for (purge, time) in &news.purges {
                self.obey(purge, *time);
                self.memory.purge(purge);
                // A purge from before this proxy started has already been carried out. Repeating it would remove newer
                // versions.
                if *time > self.started && news.versions.contains(purge) {
                    versions.purge(purge.clone());
                }
            }
            if self.is_on() {
                self.note_bodies(news.bodies);
            }
            self.count(news.bytes);
        });
        if let Err(failure) = within(WRITE_TIMEOUT / 3, reading).await {
            self.set_unreadable(&failure);
            return false;
        }
        if may_have_missed {
            tracing::warn!(
                "clearing the memory cache, because purges may have been missed while the store was unreachable"
            );
            self.memory.purge(&Purge::Prefix(String::new()));
            versions.forget(&Purge::Prefix(String::new()));
            self.index.prune(Instant::now());
            self.overfull.notify_one();
        }
        if began.elapsed() > STORE_TIMEOUT {
            self.set_unreadable(&StoreFailure::Slow(STORE_TIMEOUT));
        } else if !self.is_readable.swap(true, Relaxed) {
            tracing::info!("the store is reachable again");
        }
        true
    }

    async fn keep_sweeping(self: Arc<Self>, report: oneshot::Sender<()>) {
        let mut report = Some(report);
        loop {
            match within(SWEEP_INTERVAL, self.sweep(&mut report)).await {
                Ok(()) => {
                    sleep(JOURNAL_INTERVAL).await;
                    let _ = timeout(SWEEP_INTERVAL, self.overfull.notified()).await;
                }
                Err(failure) => {
                    self.set_unwritable(&failure);
                    report = None;
                    sleep(SWEEP_RETRY).await;
                }
            }
        }
    }

    async fn sweep(self: &Arc<Self>, report: &mut Option<oneshot::Sender<()>>) -> Result<(), StoreError> {
        if self.is_on() {
            let (began, before) = (Instant::now(), self.bytes.load(Relaxed));
            let swept = self.store.sweep(self.size, &self.index.uses()).await?;
            let since = |total: u64| Some(total.saturating_sub(before).saturating_add(swept.bytes));
            let _ = self.bytes.fetch_update(Relaxed, Relaxed, since);
            self.note_bodies(swept.bodies);
            self.index.prune(began);
            if swept.evicted > 0 {
                tracing::info!(bodies = swept.evicted, "evicted large bodies from the store");
            }
        }
        *report = None;
        self.store.trim_journal().await
    }
}
