//! The responses in memory, bounded in bytes.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, SystemTime},
};

use argot_store::{Purge, UrlHash};
use bytes::Bytes;
use moka::policy::EvictionPolicy;
use parking_lot::{Mutex, MutexGuard};

use super::stored::Stored;
use crate::{http::Variants, memory::Allowance};

/// The most responses that are kept for one URL. The oldest makes way.
const MAX_PER_URL: usize = 32;
const STRIPES: usize = 4096;
/// About what an entry costs in the map and its queues.
const ENTRY_OVERHEAD: usize = 256;
/// The bytes in a unit of weight, of which an entry has 32 bits.
const UNIT: u64 = 64;

/// The responses for one URL, the newest first. There is at least one.
pub(super) type Entry = Arc<[Arc<Stored>]>;

/// Reading takes no lock. Writing takes that of the key's stripe.
pub(super) struct Memory {
    map: moka::sync::Cache<UrlHash, Entry>,
    stripes: Box<[Stripe]>,
    size: u64,
    /// For all bodies: those in the map, those on their way in, and those that only slow clients still hold.
    pub(super) room: Allowance,
}

#[derive(Default)]
struct Stripe {
    writing: Mutex<()>,
    removals: AtomicU64,
    /// In nanoseconds of Unix time. What was asked for before is stale.
    expired: AtomicU64,
}

/// Taken before the origin is asked. If the key is removed after that, the answer may be from before
/// the change, and is not stored. The removal of another key of the stripe costs only a miss.
#[derive(Clone, Copy)]
pub(super) struct Asked {
    pub(super) time: SystemTime,
    removals: u64,
}

impl Memory {
    pub(super) fn new(size: usize, largest_body: usize) -> Self {
        let (room, size) = (Allowance::new(size.saturating_add(largest_body.max(size / 4))), size as u64);
        let map = moka::sync::Cache::builder()
            .max_capacity(size / UNIT)
            // The default policy may refuse a new entry, for which requests are waiting.
            .eviction_policy(EvictionPolicy::lru())
            .weigher(|_, entry: &Entry| {
                let responses: usize = entry.iter().map(|stored| stored.size()).sum();
                ((ENTRY_OVERHEAD + responses) as u64).div_ceil(UNIT).try_into().unwrap_or(u32::MAX)
            })
            .build();
        Self { map, stripes: (0..STRIPES).map(|_| Stripe::default()).collect(), size, room }
    }

    pub(super) fn get(&self, url: UrlHash) -> Option<Entry> {
        self.map.get(&url)
    }

    /// The bytes that are held, and the most that may be.
    pub(super) fn usage(&self) -> (u64, u64) {
        self.map.run_pending_tasks();
        (self.map.weighted_size() * UNIT, self.size)
    }

    /// Frees evicted entries. The map drops them only after a few rounds of its maintenance.
    pub(super) fn tidy(&self) {
        (0..4).for_each(|_| self.map.run_pending_tasks());
    }

    pub(super) fn ask(&self, url: UrlHash) -> Asked {
        Asked { time: SystemTime::now(), removals: self.stripe(&url).removals.load(Ordering::Acquire) }
    }

    pub(super) fn is_removed_since(&self, url: UrlHash, asked: Asked) -> bool {
        self.stripe(&url).removals.load(Ordering::Acquire) != asked.removals
    }

    /// A body to store for a URL, whose variants will count towards the size.
    pub(super) fn body(self: &Arc<Self>, url: UrlHash, plain: Bytes) -> Arc<Variants> {
        let memory = Arc::downgrade(self);
        Variants::new(plain, self.room.clone(), move || {
            memory.upgrade().iter().for_each(|memory| memory.reweigh(url))
        })
    }

    /// Makes the URL's responses stale, in memory, in the store or on their way. Those of the stripe's other
    /// URLs are revalidated too, which is the price of never forgetting one.
    pub(super) fn expire(&self, url: UrlHash) {
        self.stripe(&url).expired.fetch_max(nanoseconds(SystemTime::now()), Ordering::Relaxed);
    }

    /// Whether a response that was `asked` for at this time has been [expired](Self::expire).
    pub(super) fn is_expired(&self, url: UrlHash, asked: SystemTime) -> bool {
        let expired = self.stripe(&url).expired.load(Ordering::Relaxed);
        expired > 0 && nanoseconds(asked) <= expired
    }

    /// Stores `new` in place of the response to the same request, unless that one was asked for later.
    pub(super) fn insert(&self, new: Arc<Stored>) {
        let url = new.key.hash;
        let writing = self.stripe(&url).writing.lock();
        let entry = self.get(url).unwrap_or_default();
        // A time in the future dates from before the clock was set back, and is ignored.
        let is_later = |old: &Stored| old.asked.time > new.asked.time && old.asked.time.elapsed().is_ok();
        let is_outdated = entry.iter().any(|old| old.is_like(&new) && is_later(old));
        if !self.is_removed_since(url, new.asked) && !is_outdated {
            // The map refuses no entry that grows, so one URL could otherwise displace all the others.
            let mut room = self.size / 4;
            let others = entry.iter().filter(|old| !old.is_like(&new)).take(MAX_PER_URL - 1);
            let others = others
                .take_while(|old| room.checked_sub(old.size() as u64).inspect(|&left| room = left).is_some());
            self.map.insert(url, [&new].into_iter().chain(others).cloned().collect());
        }
        drop(writing);
        // Eviction would otherwise wait for dozens of writes, each of which may be megabytes.
        self.map.run_pending_tasks();
    }

    /// Removes one response that the origin has replaced or no longer allows to be cached.
    pub(super) fn discard(&self, stored: &Arc<Stored>) {
        let url = stored.key.hash;
        let _writing = self.stripe(&url).writing.lock();
        let Some(entry) = self.get(url) else { return };
        let rest: Entry = entry.iter().filter(|other| !Arc::ptr_eq(other, stored)).cloned().collect();
        if rest.is_empty() { self.map.invalidate(&url) } else { self.map.insert(url, rest) }
    }

    /// Counts an entry's bytes again, after its variants have changed.
    fn reweigh(&self, url: UrlHash) {
        let writing = self.stripe(&url).writing.lock();
        if let Some(entry) = self.get(url) {
            self.map.insert(url, entry);
        }
        drop(writing);
        self.map.run_pending_tasks();
    }

    /// Returns the number of responses removed.
    pub(super) fn purge(&self, purge: &Purge) -> usize {
        let prefix = match purge {
            Purge::Url(url) => return self.remove(url),
            Purge::Prefix(prefix) => prefix,
        };
        self.stripes.iter().for_each(|stripe| drop(stripe.begin_removal()));
        let entries = self.map.iter().filter(|(_, entry)| entry[0].key.as_str().starts_with(prefix));
        let removed = entries.map(|(url, _)| self.remove(&url)).sum();
        self.map.run_pending_tasks();
        removed
    }

    /// Removes the responses that are `unwanted`, and leaves any others for the same URLs.
    pub(super) fn remove_where(&self, unwanted: impl Fn(&Stored) -> bool) {
        self.stripes.iter().for_each(|stripe| drop(stripe.begin_removal()));
        for (_, entry) in &self.map {
            entry.iter().filter(|stored| unwanted(stored)).for_each(|stored| self.discard(stored));
        }
        self.map.run_pending_tasks();
    }

    fn remove(&self, url: &UrlHash) -> usize {
        let _writing = self.stripe(url).begin_removal();
        self.map.remove(url).map_or(0, |entry| entry.len())
    }

    fn stripe(&self, url: &UrlHash) -> &Stripe {
        &self.stripes[url.short() as usize % STRIPES]
    }
}

impl Asked {
    pub(super) const NEVER: Self = Self { time: SystemTime::UNIX_EPOCH, removals: 0 };

    pub(super) fn elapsed(self) -> Duration {
        self.time.elapsed().unwrap_or_default()
    }
}

impl Stripe {
    fn begin_removal(&self) -> MutexGuard<'_, ()> {
        let writing = self.writing.lock();
        self.removals.fetch_add(1, Ordering::Release);
        writing
    }
}

fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}
