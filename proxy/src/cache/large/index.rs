//! Which bodies the store has, so that a request for any other URL need not ask it.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use argot_store::{BodyKey, Manifest, Purge, UrlHash};
use parking_lot::Mutex;

use super::{body::LargeBody, tombstones::Tombstones};

/// The most responses that are stored for one URL.
const MAX_PER_URL: usize = 8;
/// The manifest of a body that goes unused for this long is let go, and read again when it is needed.
const IDLE: Duration = Duration::from_secs(10 * 60);

#[derive(Default)]
pub(super) struct Index(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    urls: HashMap<UrlHash, BTreeMap<BodyKey, Slot>>,
    tombstones: Tombstones,
}

struct Slot {
    /// The latest announced generation, if the manifest in `open` is not already that one.
    unread: Option<u64>,
    open: Option<Arc<LargeBody>>,
    noted: Instant,
    used: Option<SystemTime>,
}

/// A body that may answer a request.
pub(super) enum Candidate {
    Open(Arc<LargeBody>),
    Unread(BodyKey, u64),
}

impl Index {
    pub(super) fn has(&self, url: UrlHash) -> bool {
        self.0.lock().urls.contains_key(&url)
    }

    pub(super) fn has_room_for(&self, key: BodyKey) -> bool {
        self.0
            .lock()
            .urls
            .get(&key.url)
            .is_none_or(|slots| slots.len() < MAX_PER_URL || slots.contains_key(&key))
    }

    pub(super) fn candidates(&self, url: UrlHash) -> Vec<Candidate> {
        let inner = self.0.lock();
        let candidate = |(&key, slot): (&BodyKey, &Slot)| match slot.unread {
            Some(generation) => Some(Candidate::Unread(key, generation)),
            None => slot.open.clone().map(Candidate::Open),
        };
        inner.urls.get(&url).into_iter().flatten().filter_map(candidate).collect()
    }

    pub(super) fn opened(&self, key: BodyKey) -> Option<Arc<LargeBody>> {
        self.0.lock().urls.get(&key.url)?.get(&key)?.open.clone()
    }

    pub(super) fn is_purged(&self, manifest: &Manifest) -> bool {
        self.0.lock().is_purged(manifest)
    }

    /// Notes that the store has this generation of a manifest. If the body was not known, and so may have
    /// escaped a purge of its URL, returns the time of that.
    pub(super) fn note(&self, key: BodyKey, generation: u64) -> Option<SystemTime> {
        let mut inner = self.0.lock();
        let is_known = inner.urls.get(&key.url).is_some_and(|slots| slots.contains_key(&key));
        let slot = inner.slot(key);
        if slot.open.as_ref().is_none_or(|open| open.manifest().generation() != generation) {
            slot.unread = Some(generation);
        }
        inner.tombstones.time_of(key.url).filter(|_| !is_known)
    }

    pub(super) fn note_use(&self, key: BodyKey) {
        if let Some(slot) = self.0.lock().urls.get_mut(&key.url).and_then(|slots| slots.get_mut(&key)) {
            slot.used = Some(SystemTime::now());
        }
    }

    /// Records a manifest that was just read from the store, and returns its body unless that is gone or purged.
    pub(super) fn open(&self, key: BodyKey, manifest: Option<Manifest>) -> Option<Arc<LargeBody>> {
        let mut inner = self.0.lock();
        let Some(manifest) = manifest.filter(|manifest| !inner.is_purged(manifest)) else {
            inner.remove_where(key.url, |other, _| other == key);
            return None;
        };
        let slot = inner.slot(key);
        slot.unread = None;
        match &slot.open {
            Some(open) if open.edition == manifest.edition => open.merge(manifest),
            _ => slot.open.replace(LargeBody::new(manifest)).into_iter().for_each(|old| old.set_gone()),
        }
        slot.open.clone()
    }

    pub(super) fn forget(&self, body: &LargeBody) {
        let is_it = |_, slot: &Slot| slot.open.as_ref().is_some_and(|open| open.edition == body.edition);
        self.0.lock().remove_where(body.edition.key().url, is_it);
        body.set_gone();
    }

    /// Blocks the matching responses that were requested before `time`, and returns the known bodies among them.
    /// `is_spooled` says that a body for the URL is still being stored.
    pub(super) fn purge(&self, purge: &Purge, time: SystemTime, is_spooled: bool) -> Vec<BodyKey> {
        let mut inner = self.0.lock();
        let urls = match purge {
            Purge::Url(url) => inner.urls.contains_key(url).then_some(*url).into_iter().collect::<Vec<_>>(),
            Purge::Prefix(_) => inner.urls.keys().copied().collect(),
        };
        inner.tombstones.add(purge, time, is_spooled || !urls.is_empty());
        let is_covered = |_, slot: &Slot| match &slot.open {
            Some(open) => purge.rules_out(&open.manifest().head, time),
            None => matches!(purge, Purge::Url(_)),
        };
        urls.into_iter().flat_map(|url| inner.remove_where(url, is_covered)).collect()
    }

    /// When this proxy last used each body.
    pub(super) fn uses(&self) -> HashMap<BodyKey, SystemTime> {
        self.0.lock().urls.values().flatten().filter_map(|(&key, slot)| Some((key, slot.used?))).collect()
    }

    /// Forgets the bodies that have not been noted since a listing of the store `began`, and closes idle ones.
    pub(super) fn prune(&self, began: Instant) {
        let mut inner = self.0.lock();
        for url in inner.urls.keys().copied().collect::<Vec<_>>() {
            inner.remove_where(url, |_, slot| slot.noted < began);
        }
        for slot in inner.urls.values_mut().flat_map(BTreeMap::values_mut) {
            let is_idle = slot.used.is_none_or(|used| used.elapsed().is_ok_and(|age| age > IDLE));
            if let Some(closed) = slot.open.take_if(|open| is_idle && Arc::strong_count(open) == 1) {
                slot.unread.get_or_insert(closed.manifest().generation());
            }
        }
        inner.tombstones.forget_old();
    }
}

impl Inner {
    fn slot(&mut self, key: BodyKey) -> &mut Slot {
        let (slots, noted) = (self.urls.entry(key.url).or_default(), Instant::now());
        let slot = slots.entry(key).or_insert(Slot { unread: None, open: None, noted, used: None });
        slot.noted = noted;
        slot
    }

    fn is_purged(&self, manifest: &Manifest) -> bool {
        self.tombstones.cover(manifest.edition.key().url, &manifest.head)
    }

    fn remove_where(&mut self, url: UrlHash, unwanted: impl Fn(BodyKey, &Slot) -> bool) -> Vec<BodyKey> {
        let Some(slots) = self.urls.get_mut(&url) else { return Vec::new() };
        let removed = slots.extract_if(.., |&key, slot| unwanted(key, slot));
        let keys = removed.inspect(|(_, slot)| slot.open.iter().for_each(|open| open.set_gone()));
        let keys = keys.map(|(key, _)| key).collect();
        if slots.is_empty() {
            self.urls.remove(&url);
        }
        keys
    }
}
