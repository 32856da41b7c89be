//! Loading one route's dictionaries.

use std::{
    collections::{BTreeMap, BTreeSet},
    error::Error,
    sync::Arc,
    time::SystemTime,
};

use argot_dictionaries::DictionaryHash;
use argot_store::{Area, Pattern, Route, Store, StoreError};
use futures_util::{StreamExt, stream};

use super::{Dictionary, SharedTrained, Trained, remaining_lifetime, watcher::Polls};
use crate::observe::Kind;

/// Bounds the memory for a site that publishes very often. Older dictionaries count as unknown.
const MAX_RETIRING: usize = 256;
/// Enough to hide a bucket's latency.
const LOADS_AT_ONCE: usize = 8;

pub(super) struct Loader {
    shared: SharedTrained,
    /// What `shared` was built from.
    route: Route,
    loaded: BTreeMap<DictionaryHash, Arc<Dictionary>>,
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
        self.lines.insert(format!("serving on with the dictionaries already loaded: {error}"));
        self.is_outage = true;
    }
}

impl Loader {
    pub(super) fn new(shared: SharedTrained, polls: Polls) -> Self {
        shared.store(Arc::new(Trained { polls: Some(polls), ..Trained::default() }));
        Self { shared, route: Route::default(), loaded: BTreeMap::new() }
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
        for Area { name, pattern, .. } in &route.current {
            if let Err(fault) = Pattern::parse(pattern) {
                problems
                    .lines
                    .insert(format!("skipping the area {name:?} for its pattern {pattern:?}: {fault}"));
            }
        }

        let loaded = self.load_all(&route, store, problems).await;
        if route == self.route && loaded.keys().eq(self.loaded.keys()) {
            return None;
        }
        self.shared.store(Arc::new(self.shared.load().succeed(&route, &loaded)));
        (self.route, self.loaded) = (route, loaded);
        Some(self.loaded.len())
    }

    async fn load_all(
        &self,
        route: &Route,
        store: &Store,
        problems: &mut Problems,
    ) -> BTreeMap<DictionaryHash, Arc<Dictionary>> {
        let (mut loaded, mut seen, mut loads) = (BTreeMap::new(), BTreeSet::new(), Vec::new());
        for (index, area) in route.areas().enumerate() {
            let argot = area.argot_dictionaries().map(|hash| (Kind::Argot, hash));
            for (kind, hash) in argot.chain(area.raw_dictionaries().map(|hash| (Kind::Raw, hash))) {
                if let Some(dictionary) = self.loaded.get(&hash) {
                    loaded.insert(hash, Arc::clone(dictionary));
                } else if seen.insert(hash) {
                    let is_main = index < route.current.len() && [area.argot, area.raw].contains(&hash);
                    let load = Self::load(store, kind, hash, is_main);
                    loads.push(async move { (&area.name, hash, load.await) });
                }
            }
        }
        let mut loads = stream::iter(loads).buffer_unordered(LOADS_AT_ONCE);
        // Each further request to a bucket that is down would have to time out.
        while (store.is_local() || !problems.is_outage)
            && let Some((name, hash, outcome)) = loads.next().await
        {
            match outcome {
                Ok(dictionary) => drop(loaded.insert(hash, Arc::new(dictionary))),
                Err(error) => {
                    problems.lines.insert(format!("skipping a dictionary of the area {name:?}: {error}"));
                    problems.is_outage |= matches!(error.downcast_ref(), Some(StoreError::Access { .. }));
                }
            }
        }
        loaded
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
