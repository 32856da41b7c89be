//! Keeping a route's dictionaries in step with the store.

use std::{
    collections::{BTreeMap, BTreeSet},
    convert::Infallible,
    sync::Arc,
    time::{Duration, SystemTime},
};

use argot_dictionaries::DictionaryHash;
use argot_store::{Route, Store};

use super::{
    Dictionaries, Pattern, SharedDictionaries,
    loaded::{Kind, Loaded},
    remaining_lifetime,
};

const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Bounds the memory for a site that publishes very often. Older dictionaries count as unknown.
const MAX_RETIRING: usize = 64;

pub(crate) struct Watcher {
    store: Store,
    route_name: String,
    shared: SharedDictionaries,
    /// What `shared` was built from.
    route: Route,
    loaded: BTreeMap<DictionaryHash, Arc<Loaded>>,
    /// A problem is logged when it appears, and not at every poll.
    problems: BTreeSet<String>,
}

impl Watcher {
    pub(crate) fn new(store: Store, route_name: &str, shared: &SharedDictionaries) -> Self {
        Self {
            store,
            route_name: route_name.into(),
            shared: Arc::clone(shared),
            route: Route::default(),
            loaded: BTreeMap::new(),
            problems: BTreeSet::new(),
        }
    }

    pub(crate) async fn run(mut self) -> Infallible {
        loop {
            tokio::time::sleep(POLL_INTERVAL).await;
            self.refresh().await;
        }
    }

    /// Reads the catalogue and loads what is new in it. What cannot be loaded is tried again next time.
    pub(crate) async fn refresh(&mut self) {
        let mut problems = BTreeSet::new();
        match self.store.catalogue().await {
            // The store is empty, or its disk has gone away.
            Ok(catalogue) if catalogue.generation == 0 => {}
            Ok(mut catalogue) => {
                let route = catalogue.routes.remove(&self.route_name).unwrap_or_default();
                if self.adopt(route, &mut problems).await {
                    let (areas, dictionaries) = (self.route.current.len(), self.loaded.len());
                    tracing::info!(
                        generation = catalogue.generation,
                        areas,
                        dictionaries,
                        "loaded the catalogue"
                    );
                }
            }
            Err(error) => {
                problems.insert(format!("serving on with the dictionaries already loaded: {error}"));
            }
        }
        for problem in problems.difference(&self.problems) {
            tracing::warn!("{problem}");
        }
        self.problems = problems;
    }

    /// Returns whether anything changed.
    async fn adopt(&mut self, mut route: Route, problems: &mut BTreeSet<String>) -> bool {
        let now = SystemTime::now();
        route.retiring.retain(|old| !remaining_lifetime(old.retired, now).is_zero());
        route.retiring.truncate(MAX_RETIRING);
        for area in &route.current {
            if let Err(fault) = Pattern::parse(&area.pattern) {
                problems.insert(format!(
                    "skipping the area {:?} for its pattern {:?}: {fault}",
                    area.name, area.pattern
                ));
            }
        }

        let mut loaded = BTreeMap::new();
        let areas = route.current.iter().chain(route.retiring.iter().map(|old| &old.area));
        for (index, area) in areas.enumerate() {
            for (kind, hash) in [(Kind::Argot, area.argot), (Kind::Raw, area.raw)] {
                let dictionary = match loaded.get(&hash).or(self.loaded.get(&hash)) {
                    Some(dictionary) => Ok(Arc::clone(dictionary)),
                    None => self.load(kind, hash, index < route.current.len()).await.map(Arc::new),
                };
                match dictionary {
                    Ok(dictionary) => {
                        loaded.insert(hash, dictionary);
                    }
                    Err(error) => {
                        problems
                            .insert(format!("skipping a dictionary of the area {:?}: {error}", area.name));
                    }
                }
            }
        }

        let changed = route != self.route || !loaded.keys().eq(self.loaded.keys());
        if changed {
            self.shared.store(Arc::new(Dictionaries::new(&route, &loaded)));
            (self.route, self.loaded) = (route, loaded);
        }
        changed
    }

    /// A retiring dictionary may never be asked for, so it is left to be prepared at its first use.
    async fn load(&self, kind: Kind, hash: DictionaryHash, is_current: bool) -> Result<Loaded, String> {
        let stored = self.store.dictionary(hash).await.map_err(|error| error.to_string())?;
        let loading = tokio::task::spawn_blocking(move || {
            let loaded = Loaded::new(kind, stored).map_err(|error| format!("{hash}: {error}"))?;
            if is_current {
                loaded.prepare();
            }
            Ok(loaded)
        });
        loading.await.map_err(|panic| panic.to_string())?
    }
}
