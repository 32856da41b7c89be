//! The trained dictionaries of a route, as one generation of the catalogue has them.

mod areas;
mod loader;
mod watcher;

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use arc_swap::ArcSwap;
use argot_dictionaries::{Coding, DictionaryHash};
use argot_store::{DICTIONARY_LIFETIME, Pattern, Route};
use http::HeaderValue;

pub(crate) use self::{
    areas::{Advertised, Area, Areas},
    watcher::{POLL_INTERVAL, Polls, Watcher},
};
use crate::{
    http::Variant,
    library::Dictionary,
    observe::{AreaLabel, AreaNames, Kind},
};

/// The watcher swaps in each generation. A request keeps the one that it began with.
pub(crate) type SharedTrained = Arc<ArcSwap<Trained>>;

#[derive(Default)]
pub(crate) struct Trained {
    pub(crate) areas: Areas,
    /// Of this generation's areas and of earlier ones.
    pub(crate) area_names: AreaNames,
    published: BTreeMap<DictionaryHash, Published>,
    /// Absent without a store.
    polls: Option<Polls>,
}

/// A dictionary, and what the catalogue says of it.
pub(crate) struct Published {
    pub(crate) dictionary: Arc<Dictionary>,
    pub(crate) kind: Kind,
    /// The first that has it.
    pub(crate) area: AreaLabel,
    /// For a raw dictionary only: a browser would take any other for one.
    pub(crate) use_as_dictionary: Option<HeaderValue>,
    retired: Option<u64>,
    /// The dictionaries that a current one has replaced, the latest first.
    pub(crate) replaced: Vec<DictionaryHash>,
}

impl Trained {
    /// The next generation, less any dictionary that is not `loaded` and any area whose pattern cannot be used.
    fn succeed(&self, route: &Route, loaded: &BTreeMap<DictionaryHash, Arc<Dictionary>>) -> Self {
        let mut this =
            Self { area_names: self.area_names.clone(), polls: self.polls.clone(), ..Self::default() };
        let current = route.current.iter().map(|area| (area, None));
        let retiring = route.retiring.iter().map(|old| (&old.area, Some(old.retired)));
        for (area, retired) in current.chain(retiring) {
            let label = this.area_names.label(&area.name);
            let mut add = |kind, hash_of: fn(&argot_store::Area) -> DictionaryHash, use_as_dictionary| {
                let hash = hash_of(area);
                let dictionary = Arc::clone(loaded.get(&hash)?);
                let replaced = route.replaced_by(area).map(hash_of);
                let replaced = replaced.filter(|&old| retired.is_none() && old != hash).collect();
                let published =
                    Published { dictionary, kind, area: label, use_as_dictionary, retired, replaced };
                this.published.entry(hash).or_insert(published);
                Some(hash)
            };
            this.areas.argot.extend(add(Kind::Argot, |area| area.argot, None));
            if let Some(value) = use_as_dictionary(&area.pattern) {
                this.areas.raw.extend(add(Kind::Raw, |area| area.raw, Some(value)));
            }
        }

        let mut current: Vec<_> = route.current.iter().collect();
        current.sort_by_key(|area| Reverse(area.pattern.len()));
        let is_loaded = |hash: &DictionaryHash| this.published.contains_key(hash);
        let areas = current.into_iter().filter_map(|area| {
            let older = route.replaced_by(area).map(|old| old.argot);
            Some(Area {
                name: area.name.clone(),
                label: this.area_names.label(&area.name),
                published: area.published,
                pattern: Pattern::parse(&area.pattern).ok()?,
                profile: area.profile.clone(),
                argot: is_loaded(&area.argot).then(|| Advertised::new(Kind::Argot, area.argot)),
                raw: is_loaded(&area.raw).then(|| Advertised::new(Kind::Raw, area.raw)),
                argot_hashes: [area.argot].into_iter().chain(older).filter(is_loaded).collect(),
            })
        });
        this.areas.current = areas.collect();
        this
    }

    pub(crate) fn get(&self, hash: DictionaryHash) -> Option<&Published> {
        self.published.get(&hash)
    }

    /// The hash of an area's current dictionary, and what that costs to download in `br`.
    pub(crate) fn current(&self, area: &Area, kind: Kind) -> Option<(DictionaryHash, usize)> {
        let hash = if kind == Kind::Argot { &area.argot } else { &area.raw }.as_ref()?.hash;
        let download = self.get(hash)?.dictionary.download.as_ref()?;
        Some((hash, download.slot(Variant::without_dictionary(Coding::Brotli)).bytes()?.len()))
    }

    /// Waits, but not long, until the store has been read again. It asks nothing more of the store, so clients
    /// cannot add to its load.
    pub(crate) async fn next_poll(&self) {
        if let Some(polls) = &self.polls {
            polls.next().await;
        }
    }
}

impl Published {
    /// How long a client may keep it. No client's copy outlasts the proxy's.
    pub(crate) fn lifetime(&self, now: SystemTime) -> Duration {
        self.retired.map_or(DICTIONARY_LIFETIME, |retired| remaining_lifetime(retired, now))
    }
}

fn remaining_lifetime(retired: u64, now: SystemTime) -> Duration {
    let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    DICTIONARY_LIFETIME.saturating_sub(Duration::from_secs(now.saturating_sub(retired)))
}

/// There is no `match-dest`, with which browsers stop matching behind a service worker.
pub(super) fn use_as_dictionary(pattern: &str) -> Option<HeaderValue> {
    let pattern = sfv::ItemSerializer::new().bare_item(sfv::StringRef::from_str(pattern).ok()?).finish();
    format!("match={pattern}").try_into().ok()
}
