//! All that the metrics and the status page say, taken at one moment.

use std::{collections::BTreeMap, sync::Arc, time::SystemTime};

use arc_swap::{ArcSwap, ArcSwapOption};
use argot_config::Route;
use argot_store::Store;
use parking_lot::Mutex;
use tokio::sync::Semaphore;

use super::Token;
use crate::{
    library::{Polls, Trained},
    observe::{AreaReading, Counts, Part, RouteMetrics, Traffic, Trainings},
    route::{Shared, SharedRoute},
    tls::Standing,
};

/// The name for requests that no route takes. No route can have it.
const UNROUTED: &str = "(none)";

/// The parts of a proxy that the admin listener reads.
pub(crate) struct Observed {
    pub(crate) shared: ArcSwap<Shared>,
    pub(crate) token: ArcSwapOption<Token>,
    /// The watcher's handle on the store, whose requests are counted apart from those of `shared`.
    pub(crate) watched_store: Option<(Store, Polls)>,
    /// One for each connection that may be open.
    pub(crate) slots: Arc<Semaphore>,
    pub(crate) started: SystemTime,
    pub(crate) phase: Mutex<Phase>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    Starting,
    Serving,
    Draining,
}

pub(super) struct Snapshot {
    pub(super) shared: Arc<Shared>,
    pub(super) started: SystemTime,
    pub(super) phase: Phase,
    /// The configuration's routes, and then the requests that none took.
    pub(super) routes: Vec<RouteSnapshot>,
    /// Unknown while draining, which takes the free slots.
    pub(super) connections: Option<u64>,
    /// One for each domain that gets its certificate by ACME.
    pub(super) certificates: Vec<Standing>,
    /// Absent without a store.
    pub(super) is_store_up: Option<bool>,
    /// Those made and those failed, by operation.
    pub(super) store_requests: BTreeMap<&'static str, (u64, u64)>,
}

pub(super) struct RouteSnapshot {
    pub(super) name: String,
    pub(super) counts: Counts,
    pub(super) areas: Vec<AreaReading>,
    pub(super) dictionaries: Arc<Trained>,
    /// Whether each address of its origin is up.
    pub(super) addresses: BTreeMap<String, bool>,
    pub(super) trainings: Trainings,
    /// Absent for the requests that no route took.
    pub(super) config: Option<Arc<Route>>,
}

impl Observed {
    /// It takes longer the more routes there are, so do not call it on the thread that accepts connections.
    pub(super) fn read(&self) -> Snapshot {
        let (shared, phase) = (self.shared.load_full(), *self.phase.lock());
        let routes = shared.routes.iter().filter_map(RouteSnapshot::of);
        let unrouted = shared
            .metrics
            .iter()
            .map(|metrics| RouteSnapshot::new(UNROUTED, &metrics.unrouted, Arc::default()));

        let mut store_requests =
            BTreeMap::from(["read", "write", "list", "delete"].map(|name| (name, (0, 0))));
        let stores = self.watched_store.iter().map(|(store, _)| store).chain(&shared.store);
        for requests in stores.flat_map(Store::requests) {
            let (made, failed) = store_requests.entry(requests.operation).or_default();
            (*made, *failed) = (*made + requests.made, *failed + requests.failed);
        }
        let free = self.slots.available_permits() as u64;
        Snapshot {
            started: self.started,
            phase,
            routes: routes.chain(unrouted).collect(),
            connections: (phase != Phase::Draining)
                .then(|| u64::from(shared.config.limits.connections.get()) - free),
            is_store_up: self.watched_store.as_ref().map(|(_, polls)| polls.is_store_up()),
            certificates: shared.acme.iter().flat_map(|acme| acme.standings()).collect(),
            store_requests,
            shared,
        }
    }
}

impl Snapshot {
    /// The routes of the configuration.
    pub(super) fn configured(&self) -> impl Iterator<Item = &RouteSnapshot> + Clone {
        self.routes.iter().filter(|route| route.config.is_some())
    }
}

impl RouteSnapshot {
    pub(super) fn is(&self, condition: impl Fn(&Route) -> bool) -> bool {
        self.config.as_deref().is_some_and(condition)
    }

    pub(super) fn is_edge(&self) -> bool {
        self.is(|route| route.origin.as_ref().is_some_and(|origin| origin.edge))
    }

    pub(super) fn total(&self, value: impl Fn(&AreaReading) -> u64) -> u64 {
        self.areas.iter().map(value).sum()
    }

    pub(super) fn link(&self, part: Part) -> Traffic {
        self.areas
            .iter()
            .flat_map(|area| area.link)
            .filter(|&(of, _)| of == part)
            .map(|(_, traffic)| traffic)
            .sum()
    }

    fn of(route: &SharedRoute) -> Option<Self> {
        let this =
            Self::new(route.config.name.as_str(), route.metrics.as_ref()?, route.library.trained.load_full());
        let health = route.connector().into_iter().flat_map(|connector| connector.health());
        let addresses = health.map(|(url, is_up)| (url.to_string(), is_up)).collect();
        Some(Self { addresses, config: Some(Arc::clone(&route.config)), ..this })
    }

    fn new(name: &str, metrics: &RouteMetrics, dictionaries: Arc<Trained>) -> Self {
        Self {
            name: name.into(),
            counts: metrics.counts(),
            areas: metrics.areas(&dictionaries.area_names),
            dictionaries,
            addresses: BTreeMap::new(),
            trainings: metrics.trainings(),
            config: None,
        }
    }
}
