//! The trained dictionaries of a route, as one generation of the catalogue has them.

mod areas;
mod ladder;
mod loader;
mod watcher;

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, SystemTime},
};

use arc_swap::ArcSwap;
use argot_dictionaries::DictionaryHash;
use argot_store::{DICTIONARY_LIFETIME, Pattern, Route, Sizes};

pub(crate) use self::{
    areas::{Area, Areas},
    ladder::{Holding, Ladder, Reader, Rung},
    watcher::{POLL_INTERVAL, Polls, Watcher},
};
use crate::{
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
    pub(crate) pattern: Option<String>,
    pub(crate) rung: Rung,
    /// There is no larger size to move on to.
    pub(crate) is_largest: bool,
    pub(crate) retired: Option<u64>,
    /// The dictionaries that a current one has replaced, the latest first.
    pub(crate) replaced: Vec<DictionaryHash>,
    /// The other sizes, current and retiring, whose holders may move on to a current one.
    pub(crate) other_sizes: Vec<DictionaryHash>,
}

impl Trained {
    /// The next generation, less any dictionary that is not `loaded` and any area whose pattern cannot be used.
    fn succeed(&self, route: &Route, loaded: &BTreeMap<DictionaryHash, Arc<Dictionary>>) -> Self {
        let mut this =
            Self { area_names: self.area_names.clone(), polls: self.polls.clone(), ..Self::default() };
        let current = route.current.iter().map(|area| (area, None));
        let retiring = route.retiring.iter().map(|old| (&old.area, Some(old.retired)));
        for (area, retired) in current.chain(retiring) {
            let (label, pattern) = (this.area_names.label(&area.name), Pattern::parse(&area.pattern).ok());
            for kind in Kind::ALL.into_iter().filter(|&kind| kind == Kind::Argot || pattern.is_some()) {
                let Some(ladder) = ladder(kind, area, loaded) else { continue };
                let older =
                    || route.replaced_by(area).filter(|_| retired.is_none()).map(|old| sizes(kind, old));
                for &rung in ladder.rungs().iter().rev() {
                    let smaller =
                        ladder.rungs().iter().map(|other| other.hash).take_while(|&hash| hash != rung.hash);
                    let is_other = |hash: &DictionaryHash| *hash != rung.hash;
                    let published = Published {
                        dictionary: Arc::clone(&loaded[&rung.hash]),
                        kind,
                        area: label,
                        pattern: pattern.as_ref().filter(|_| kind == Kind::Raw).map(Pattern::for_browser),
                        rung,
                        is_largest: rung.hash == ladder.largest().hash,
                        retired,
                        replaced: older().map(|(largest, _)| largest).filter(is_other).collect(),
                        other_sizes: older()
                            .flat_map(|(_, sizes)| sizes.smaller())
                            .chain(smaller)
                            .filter(is_other)
                            .collect(),
                    };
                    this.published.entry(rung.hash).or_insert(published);
                    if kind == Kind::Argot { &mut this.areas.argot } else { &mut this.areas.raw }
                        .push(rung.hash);
                }
            }
        }

        let mut current: Vec<_> = route.current.iter().collect();
        current.sort_by_key(|area| Reverse(area.pattern.len()));
        let areas = current.into_iter().filter_map(|area| {
            let generations = || [area].into_iter().chain(route.replaced_by(area));
            let smaller = generations().flat_map(|area| area.argot_sizes.smaller().rev());
            let argot_hashes = generations().map(|area| area.argot).chain(smaller);
            Some(Area {
                name: area.name.clone(),
                label: this.area_names.label(&area.name),
                published: area.published,
                pattern: Pattern::parse(&area.pattern).ok()?,
                profile: area.profile.clone(),
                argot: ladder(Kind::Argot, area, loaded),
                raw: ladder(Kind::Raw, area, loaded),
                argot_hashes: argot_hashes.filter(|hash| this.published.contains_key(hash)).collect(),
            })
        });
        this.areas.current = areas.collect();
        this
    }

    pub(crate) fn get(&self, hash: DictionaryHash) -> Option<&Published> {
        self.published.get(&hash)
    }

    /// What the holder of a dictionary has for the responses of `area`. Another area's counts for nothing.
    pub(crate) fn holding(&self, area: &Area, ladder: &Ladder, hash: DictionaryHash) -> Option<Holding> {
        let retired = || self.get(hash).filter(|old| old.retired.is_some() && old.area == area.label);
        ladder.rung(hash).or_else(|| retired().map(|old| &old.rung)).copied().map(Holding::Rung)
    }

    /// The hash of an area's current dictionary in its largest size, and what that costs to download in `br`.
    pub(crate) fn current(&self, area: &Area, kind: Kind) -> Option<(DictionaryHash, usize)> {
        let hash = if kind == Kind::Argot { &area.argot } else { &area.raw }.as_ref()?.largest().hash;
        Some((hash, self.get(hash)?.dictionary.download_size()?))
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

fn sizes(kind: Kind, area: &argot_store::Area) -> (DictionaryHash, &Sizes) {
    if kind == Kind::Argot { (area.argot, &area.argot_sizes) } else { (area.raw, &area.raw_sizes) }
}

/// The sizes that are `loaded`, if the largest is.
fn ladder(
    kind: Kind,
    area: &argot_store::Area,
    loaded: &BTreeMap<DictionaryHash, Arc<Dictionary>>,
) -> Option<Arc<Ladder>> {
    let (largest, sizes) = sizes(kind, area);
    let ladder = Ladder::new(kind, sizes, largest, loaded.get(&largest)?.download_size()?);
    let ladder = if area.pattern == "/*" { ladder } else { ladder.without_deltas() };
    Some(Arc::new(ladder.keeping(|hash| loaded.contains_key(&hash))))
}

fn remaining_lifetime(retired: u64, now: SystemTime) -> Duration {
    let now = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    DICTIONARY_LIFETIME.saturating_sub(Duration::from_secs(now.saturating_sub(retired)))
}
