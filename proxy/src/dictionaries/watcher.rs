//! Keeping the routes' dictionaries in step with the store.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, SystemTime},
};

use argot_config::RouteName;
use argot_dictionaries::DictionaryHash;
use argot_store::{Route, Store};

use super::{
    Dictionaries, Pattern, SharedDictionaries,
    loaded::{Kind, Loaded},
    remaining_lifetime,
};

pub(crate) const POLL_INTERVAL: Duration = Duration::from_secs(1);
/// Bounds the memory for a site that publishes very often. Older dictionaries count as unknown.
const MAX_RETIRING: usize = 256;

pub(crate) struct Watcher {
    store: Store,
    routes: BTreeMap<RouteName, Watched>,
    /// A problem is logged when it appears, and not at every poll.
    problems: BTreeSet<String>,
}

#[derive(Default)]
struct Watched {
    shared: SharedDictionaries,
    /// What `shared` was built from.
    route: Route,
    loaded: BTreeMap<DictionaryHash, Arc<Loaded>>,
}

impl Watcher {
    pub(crate) fn new(store: Store) -> Self {
        Self { store, routes: BTreeMap::new(), problems: BTreeSet::new() }
    }

    /// Watches these routes and no others, and loads the dictionaries of those that are new.
    pub(crate) async fn follow(&mut self, routes: impl Iterator<Item = (&RouteName, &SharedDictionaries)>) {
        let mut known = std::mem::take(&mut self.routes);
        self.routes.extend(routes.map(|(name, shared)| {
            let new = || Watched { shared: Arc::clone(shared), ..Watched::default() };
            (name.clone(), known.remove(name).unwrap_or_else(new))
        }));
        self.refresh().await;
    }

    /// Reads the catalogue and loads what is new in it. What cannot be loaded is tried again next time.
    pub(crate) async fn refresh(&mut self) {
        let mut problems = BTreeSet::new();
        match self.store.catalogue().await {
            // The store is empty, or its disk has gone away.
            Ok(catalogue) if catalogue.generation == 0 => {}
            Ok(mut catalogue) => {
                for (name, watched) in &mut self.routes {
                    let route = catalogue.routes.remove(name.as_str()).unwrap_or_default();
                    if watched.adopt(route, &self.store, &mut problems).await {
                        tracing::info!(
                            route = %name,
                            generation = catalogue.generation,
                            areas = watched.route.current.len(),
                            dictionaries = watched.loaded.len(),
                            "loaded the catalogue"
                        );
                    }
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
}

impl Watched {
    /// Returns whether anything changed.
    async fn adopt(&mut self, mut route: Route, store: &Store, problems: &mut BTreeSet<String>) -> bool {
        let now = SystemTime::now();
        route.retiring.retain(|old| !remaining_lifetime(old.retired, now).is_zero());
        if route.retiring.len() > MAX_RETIRING {
            route.retiring.truncate(MAX_RETIRING);
            problems.insert(format!("a route has more than {MAX_RETIRING} retiring areas, so the oldest are not used; publish less often"));
        }
        for area in &route.current {
            if let Err(fault) = Pattern::parse(&area.pattern) {
                problems.insert(format!(
                    "skipping the area {:?} for its pattern {:?}: {fault}",
                    area.name, area.pattern
                ));
            }
        }

        let mut loaded = BTreeMap::new();
        for (index, area) in route.areas().enumerate() {
            for (kind, hash) in [(Kind::Argot, area.argot), (Kind::Raw, area.raw)] {
                let dictionary = match loaded.get(&hash).or(self.loaded.get(&hash)) {
                    Some(dictionary) => Ok(Arc::clone(dictionary)),
                    None => Self::load(store, kind, hash, index < route.current.len()).await.map(Arc::new),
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
    async fn load(
        store: &Store,
        kind: Kind,
        hash: DictionaryHash,
        is_current: bool,
    ) -> Result<Loaded, String> {
        let stored = store.dictionary(hash).await.map_err(|error| error.to_string())?;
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
