//! A configuration, with everything that it names read and ready.

use std::sync::Arc;

use argot_config::{Config, Origin, RouteName};
use argot_store::Store;

use crate::{
    StartError,
    access_log::AccessLog,
    admin::Token,
    cache::{Cache, Partition},
    dictionaries::SharedDictionaries,
    encode::Encoders,
    metrics::{Metrics, RouteMetrics},
    origin::Connector,
    tls::Tls,
    versions::{Keeper, Versions},
};

/// What all threads share. A reload makes a new one, and changes nothing if that fails.
pub(crate) struct Setup {
    pub(crate) config: Config,
    /// One for each of the configuration's routes.
    pub(crate) routes: Vec<SharedRoute>,
    /// One for each of the configuration's listeners.
    pub(crate) tls: Vec<Option<Tls>>,
    pub(crate) access_log: Option<AccessLog>,
    pub(crate) cache: Arc<Cache>,
    pub(crate) encoders: Encoders,
    pub(crate) keeper: Arc<Keeper>,
    /// The one that the cache and the keeper use.
    pub(crate) store: Option<Store>,
    /// Absent without an admin listener.
    pub(crate) metrics: Option<Metrics>,
    pub(crate) admin_token: Option<Token>,
}

pub(crate) struct SharedRoute {
    pub(crate) config: Arc<argot_config::Route>,
    pub(crate) connector: Arc<Connector>,
    pub(crate) dictionaries: SharedDictionaries,
    pub(crate) versions: Option<Arc<Versions>>,
    pub(crate) partition: Partition,
    pub(crate) metrics: Option<Arc<RouteMetrics>>,
}

impl Setup {
    /// The `previous` cache and encoders are kept, and so are the dictionaries, versions and metrics of each route
    /// that keeps its name.
    pub(crate) fn new(config: Config, previous: Option<&Self>) -> Result<Self, StartError> {
        let has_same_limits = previous
            .is_some_and(|old| (old.config.limits, old.config.timeouts) == (config.limits, config.timeouts));
        let admin_token = config.admin.as_ref().map(Token::read).transpose()?.flatten();
        let (store, metrics) = match previous {
            Some(previous) => (previous.store.clone(), previous.metrics.clone()),
            None => (
                config.store.as_ref().map(Store::open).transpose()?,
                config.admin.is_some().then(Metrics::start).transpose().map_err(StartError::Thread)?,
            ),
        };
        let stopwatch = || metrics.as_ref().map(|metrics| metrics.stopwatch.clone()).unwrap_or_default();
        let keeper = match previous {
            Some(previous) => Arc::clone(&previous.keeper),
            None => Keeper::start(store.clone()).map_err(StartError::Thread)?,
        };
        let routes = config.routes.iter().map(|route| {
            let old = previous.and_then(|old| old.routes.iter().find(|old| old.config.name == route.name));
            // An unchanged origin keeps what is known of its health, unless its authorities are to be read again.
            let unchanged = old
                .filter(|old| has_same_limits && *old.config == *route && route.origin.authorities.is_none());
            let connector = match unchanged {
                Some(old) => Arc::clone(&old.connector),
                None => Arc::new(Connector::new(route, &config)?),
            };
            Ok(SharedRoute {
                config: Arc::new(route.clone()),
                connector,
                dictionaries: old.map(|old| Arc::clone(&old.dictionaries)).unwrap_or_default(),
                versions: Versions::of(route, &keeper, old.and_then(|old| old.versions.as_ref())),
                partition: old
                    .filter(|old| has_same_addresses(&old.config.origin, &route.origin))
                    .filter(|old| old.config.guess_lifetimes == route.guess_lifetimes)
                    .map_or_else(Partition::new, |old| old.partition),
                metrics: old
                    .map_or_else(|| metrics.as_ref().map(Metrics::new_route), |old| old.metrics.clone()),
            })
        });
        let tls = config.listeners.iter().map(|listener| Tls::new(&listener.certificates));
        Ok(Self {
            routes: routes.collect::<Result<_, StartError>>()?,
            tls: tls.collect::<Result<_, _>>()?,
            access_log: AccessLog::open(&config.log)?,
            cache: match previous {
                Some(previous) => Arc::clone(&previous.cache),
                None => Cache::start(config.cache, store.clone(), Arc::clone(&keeper), stopwatch())
                    .map_err(StartError::Thread)?,
            },
            encoders: previous.map_or_else(
                || Encoders::new(config.limits.encoder_memory, stopwatch()),
                |old| old.encoders.clone(),
            ),
            keeper,
            store,
            metrics,
            admin_token,
            config,
        })
    }

    pub(crate) fn dictionaries(&self) -> impl Iterator<Item = (&RouteName, &SharedDictionaries)> {
        self.routes.iter().map(|route| (&route.config.name, &route.dictionaries))
    }

    /// The partitions of the cache that `next` has no route for.
    pub(crate) fn partitions_left_by(&self, next: &Self) -> Vec<Partition> {
        let partitions = self.routes.iter().map(|route| route.partition);
        partitions.filter(|&old| next.routes.iter().all(|route| route.partition != old)).collect()
    }
}

/// Gives the settings that only a restart can change their `running` values, and names those that differed.
pub(crate) fn keep_fixed_settings(new: &mut Config, running: &Config) -> Vec<&'static str> {
    let mut changed = Vec::new();
    macro_rules! keep {
        ($($($key:ident).+),+) => {$(
            if new.$($key).+ != running.$($key).+ {
                new.$($key).+.clone_from(&running.$($key).+);
                changed.push(stringify!($($key).+));
            }
        )+};
    }
    keep!(threads, store, admin, cache, limits.connections, limits.encoder_memory, log.format);
    changed
}

fn has_same_addresses(one: &Origin, other: &Origin) -> bool {
    let covers = |a: &Origin, b: &Origin| b.addresses.iter().all(|address| a.addresses.contains(address));
    covers(one, other) && covers(other, one)
}
