//! Loading one route's dictionaries.

use std::{
    collections::{BTreeMap, BTreeSet},
    error::Error,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::SystemTime,
};

use argot_dictionaries::DictionaryHash;
use argot_store::{Area, Pattern, Route, Store, StoreError};
use futures_util::{StreamExt, stream};

use super::{Dictionary, SharedTrained, Trained, remaining_lifetime, watcher::Polls};
use crate::observe::Kind;

/// Bounds the work of loading for a site that publishes very often. Older dictionaries count as unknown.
const MAX_RETIRING: usize = 256;
/// Enough to hide a bucket's latency.
const LOADS_AT_ONCE: usize = 8;

pub(super) struct Loader {
    shared: SharedTrained,
    /// What `shared` was built from.
    route: Route,
    loaded: BTreeMap<DictionaryHash, Arc<Dictionary>>,
    /// The memory for retiring dictionaries.
    share: usize,
    /// The last route that did not fit, and how many of its retiring areas do, so that no poll reads the others again.
    too_large: Option<(Route, usize)>,
}

/// What has gone wrong in one poll.
#[derive(Default)]
pub(super) struct Problems {
    pub(super) lines: BTreeSet<String>,
    /// The store has failed, so everything is read again at the next poll.
    pub(super) is_outage: bool,
}

impl Problems {
    pub(super) fn note_outage(&mut self, error: &StoreError) {
        self.lines.insert(format!(
            "cannot read the catalogue, so the dictionaries already loaded stay in use: {error}"
        ));
        self.is_outage = true;
    }
}

impl Loader {
    pub(super) fn new(shared: SharedTrained, polls: Polls, share: usize) -> Self {
        shared.store(Arc::new(Trained { polls: Some(polls), ..Trained::default() }));
        Self { shared, route: Route::default(), loaded: BTreeMap::new(), share, too_large: None }
    }

    pub(super) fn fills(&self, shared: &SharedTrained) -> bool {
        Arc::ptr_eq(&self.shared, shared)
    }

    /// If anything changed, returns how many dictionaries there are now.
    pub(super) async fn adopt(
        &mut self,
        mut route: Route,
        store: &Store,
        problems: &mut Problems,
    ) -> Option<usize> {
        let now = SystemTime::now();
        route.retiring.retain(|old| !remaining_lifetime(old.retired, now).is_zero());
        if route.retiring.len() > MAX_RETIRING {
            route.retiring.truncate(MAX_RETIRING);
            problems.lines.insert(format!("a route has more than {MAX_RETIRING} retiring areas, so the oldest are not used; publish less often"));
        }
        self.leave_out_oldest(&mut route, problems);
        for Area { name, pattern, .. } in &route.current {
            if let Err(fault) = Pattern::parse(pattern) {
                problems.lines.insert(format!(
                    "skipping the area {name:?} because its URL pattern {pattern:?} is invalid: {fault}"
                ));
            }
        }

        let (mut loaded, fitting) = self.load_all(&route, store, problems).await;
        if let Some(fitting) = fitting {
            self.too_large = Some((route.clone(), fitting));
            self.leave_out_oldest(&mut route, problems);
            let wanted: BTreeSet<_> = route.areas().flat_map(Area::dictionaries).collect();
            loaded.retain(|hash, _| wanted.contains(hash));
        }
        if route == self.route && loaded.keys().eq(self.loaded.keys()) {
            return None;
        }
        self.shared.store(Arc::new(self.shared.load().succeed(&route, &loaded)));
        (self.route, self.loaded) = (route, loaded);
        Some(self.loaded.len())
    }

    fn leave_out_oldest(&self, route: &mut Route, problems: &mut Problems) {
        if let Some(&(_, fitting)) = self.too_large.as_ref().filter(|(known, _)| known == route) {
            route.retiring.truncate(fitting);
            problems.lines.insert("a route's dictionaries do not all fit in memory, so the oldest retiring ones are not used; raise `limits.memory`, or publish less often".into());
        }
    }

    /// The newest come first. If a retiring area does not fit, it stops, and also returns how many do.
    async fn load_all(
        &self,
        route: &Route,
        store: &Store,
        problems: &mut Problems,
    ) -> (BTreeMap<DictionaryHash, Arc<Dictionary>>, Option<usize>) {
        let is_down = &AtomicBool::new(problems.is_outage);
        let (mut loaded, mut seen, mut loads) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
        for (index, area) in route.areas().enumerate() {
            let argot = area.argot_dictionaries().map(|hash| (Kind::Argot, hash));
            let all = argot.chain(area.raw_dictionaries().map(|hash| (Kind::Raw, hash)));
            for (kind, hash) in all.filter(|&(_, hash)| seen.insert(hash)) {
                let place = index.checked_sub(route.current.len());
                let is_main = place.is_none() && [area.argot, area.raw].contains(&hash);
                loads.push(async move {
                    let outcome = match self.loaded.get(&hash) {
                        Some(dictionary) => Some(Ok(Arc::clone(dictionary))),
                        // Each further request to a bucket that is down would have to time out.
                        None if is_down.load(Relaxed) && !store.is_local() => None,
                        None => Some(Self::load(store, kind, hash, is_main).await.map(Arc::new)),
                    };
                    (area, place, outcome)
                });
            }
        }
        let (mut loads, mut retiring) = (stream::iter(loads).buffered(LOADS_AT_ONCE), 0);
        while let Some((area, place, outcome)) = loads.next().await {
            match outcome {
                Some(Ok(dictionary)) => {
                    retiring += if place.is_none() { 0 } else { weight(&dictionary) };
                    if retiring > self.share {
                        return (loaded, place);
                    }
                    loaded.insert(dictionary.hash, dictionary);
                }
                Some(Err(error)) => {
                    problems
                        .lines
                        .insert(format!("skipping a dictionary of the area {:?}: {error}", area.name));
                    problems.is_outage |= matches!(error.downcast_ref(), Some(StoreError::Access { .. }));
                    is_down.store(problems.is_outage, Relaxed);
                }
                None => {}
            }
        }
        (loaded, None)
    }

    /// Any but the largest current ones may never be asked for, and is left to be prepared at its first use.
    async fn load(
        store: &Store,
        kind: Kind,
        hash: DictionaryHash,
        is_main: bool,
    ) -> Result<Dictionary, Box<dyn Error + Send + Sync>> {
        let stored = store.dictionary(hash).await?;
        let loading = tokio::task::spawn_blocking(move || {
            let loaded =
                Dictionary::trained(kind, hash, stored).map_err(|error| format!("{hash}: {error}"))?;
            if is_main {
                loaded.prepare();
            }
            Ok(loaded)
        });
        loading.await?
    }
}

/// About what it takes in memory, with its encoders' indexes.
fn weight(dictionary: &Dictionary) -> usize {
    dictionary.size * 16
}
