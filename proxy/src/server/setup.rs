//! A configuration, with everything that it names read and ready.

use std::sync::Arc;

use argot_config::{Config, RouteName};
use argot_store::Store;

use super::StartError;
use crate::{
    admin::Token,
    cache::{Cache, Partition},
    coding::Encoders,
    library::{Bases, History, SharedTrained, VersionStore, Versions},
    listen::{CertificateError, Tls},
    memory::{Footprint, Shares},
    observe::{AccessLog, Metrics},
    origin::Connector,
    route::{Shared, SharedRoute},
};

/// A reload makes a new one, and changes nothing if that fails.
pub(super) struct Setup {
    pub(super) shared: Arc<Shared>,
    /// One for each of the configuration's listeners.
    pub(super) tls: Vec<Option<Tls>>,
    pub(super) admin_token: Option<Arc<Token>>,
}

impl Setup {
    /// The `previous` cache and encoders are kept, and so are the dictionaries, versions and metrics of each route
    /// that keeps its name.
    pub(super) fn new(config: Config, previous: Option<&Shared>) -> Result<Self, StartError> {
        let admin_token = config.admin.as_ref().map(read_token).transpose()?.flatten().map(Arc::new);
        let mut shared = match previous {
            Some(previous) => Shared { config, routes: Vec::new(), ..previous.clone() },
            None => start(config)?,
        };
        let routes = shared.config.routes.iter().map(|route| share_route(route, &shared, previous));
        shared.routes = routes.collect::<Result<_, _>>()?;
        let tls = shared.config.listeners.iter().map(|listener| Tls::new(&listener.certificates));
        let tls = tls.collect::<Result<_, _>>();
        let tls = tls.map_err(|CertificateError { file, fault }| StartError::Certificate { file, fault })?;
        let access_log = shared.config.log.access.as_ref().map(|file| {
            AccessLog::open(file, shared.config.log.format)
                .map_err(|cause| StartError::AccessLog { file: file.clone(), cause })
        });
        shared.access_log = access_log.transpose()?;
        Ok(Self { shared: Arc::new(shared), tls, admin_token })
    }

    pub(super) fn dictionaries(&self) -> impl Iterator<Item = (&RouteName, &SharedTrained)> {
        self.shared.routes.iter().map(|route| (&route.config.name, &route.library.trained))
    }

    /// The partitions of the cache that `next` has no route for.
    pub(super) fn partitions_left_by(&self, next: &Self) -> Vec<Partition> {
        let partitions = self.shared.routes.iter().map(|route| route.partition);
        partitions.filter(|&old| next.shared.routes.iter().all(|route| route.partition != old)).collect()
    }
}

/// Gives the settings that only a restart can change their `running` values, and names those that differed.
pub(super) fn keep_fixed_settings(new: &mut Config, running: &Config) -> Vec<&'static str> {
    let mut changed = Vec::new();
    macro_rules! keep {
        ($($($key:ident).+),+) => {$(
            if new.$($key).+ != running.$($key).+ {
                new.$($key).+.clone_from(&running.$($key).+);
                changed.push(stringify!($($key).+));
            }
        )+};
    }
    keep!(
        threads,
        store,
        admin,
        cache,
        limits.memory,
        limits.connections,
        limits.encoder_memory,
        limits.history_memory,
        log.format
    );
    changed
}

/// Starts what lasts as long as the process. There are no routes yet.
fn start(config: Config) -> Result<Shared, StartError> {
    let store = config.store.as_ref().map(Store::open).transpose()?;
    let metrics = config.admin.is_some().then(Metrics::start).transpose().map_err(StartError::Thread)?;
    let stopwatch = metrics.as_ref().map(|metrics| metrics.stopwatch.clone()).unwrap_or_default();
    let shares = Shares::of(&config);
    let footprint = Footprint::new(shares.whole);
    let encoders = Encoders::start(shares.encoders, &footprint, stopwatch).map_err(StartError::Thread)?;
    let version_store = VersionStore::start(store.clone(), shares, &footprint).map_err(StartError::Thread)?;
    let cache = Cache::start(config.cache, &shares, &footprint, store.clone(), Arc::clone(&version_store));
    let cache = cache.map_err(StartError::Thread)?;
    let (bases, credits) = (Bases::new(shares.history), Arc::default());
    let (routes, access_log) = (Vec::new(), None);
    Ok(Shared {
        config,
        routes,
        shares,
        footprint,
        cache,
        encoders,
        version_store,
        bases,
        credits,
        store,
        access_log,
        metrics,
    })
}

fn share_route(
    route: &argot_config::Route,
    shared: &Shared,
    previous: Option<&Shared>,
) -> Result<SharedRoute, StartError> {
    let old = previous.and_then(|old| old.routes.iter().find(|old| old.config.name == route.name));
    let limits = |shared: &Shared| (shared.config.limits, shared.config.timeouts);
    // An unchanged origin keeps what is known of its health, unless its authorities are to be read again.
    let may_stay = previous.map(limits) == Some(limits(shared)) && route.origin.authorities.is_none();
    let connector = match old.filter(|old| may_stay && *old.config == *route) {
        Some(old) => Arc::clone(&old.connector),
        None => Arc::new(Connector::new(route, &shared.config).map_err(StartError::Authorities)?),
    };
    let mut library = old.map(|old| old.library.clone()).unwrap_or_default();
    library.versions = Versions::of(route, &shared.version_store, library.versions.as_ref());
    library.history = Some(History::new(route.name.as_str(), &shared.bases));
    library.credits = Arc::clone(&shared.credits);
    let partition =
        old.filter(|old| stores_alike(&old.config, route)).map_or_else(Partition::new, |old| old.partition);
    let metrics =
        old.map_or_else(|| shared.metrics.as_ref().map(Metrics::new_route), |old| old.metrics.clone());
    Ok(SharedRoute { config: Arc::new(route.clone()), connector, library, partition, metrics })
}

/// Whether what one route has cached holds for the other.
fn stores_alike(one: &argot_config::Route, other: &argot_config::Route) -> bool {
    let covers = |a: &[_], b: &[_]| b.iter().all(|address| a.contains(address));
    let (ours, theirs) = (&one.origin.addresses, &other.origin.addresses);
    covers(ours, theirs) && covers(theirs, ours) && one.guess_lifetimes == other.guess_lifetimes
}

/// Only a listener on loopback may have none.
fn read_token(admin: &argot_config::Admin) -> Result<Option<Token>, StartError> {
    match Token::read(admin).map_err(|(place, fault)| StartError::AdminToken { place, fault })? {
        None if !admin.address.ip().to_canonical().is_loopback() => {
            Err(StartError::NoAdminToken { address: admin.address })
        }
        token => Ok(token),
    }
}
