//! A configuration, with everything that it names read and ready.

use std::sync::Arc;

use argot_config::{Config, RouteName, Source};
use argot_store::Store;

use super::StartError;
use crate::{
    admin::Token,
    cache::{Cache, Partition},
    coding::Encoders,
    files,
    library::{Bases, Histories, RouteBases, SharedTrained, VersionStore, Versions},
    memory::{Allowance, Footprint, Shares},
    observe::{AccessLog, Metrics},
    origin::Connector,
    route::{Rates, Rules, Shared, SharedAction, SharedRoute},
    tls::{Acceptor, Acme, CertificateError, Pairs, Tickets},
};

/// A reload makes a new one, and changes nothing if that fails.
pub(super) struct Setup {
    pub(super) shared: Arc<Shared>,
    /// One for each of the configuration's listeners.
    pub(super) tls: Vec<Option<Arc<Acceptor>>>,
    pub(super) admin_token: Option<Arc<Token>>,
}

impl Setup {
    /// The `previous` cache and encoders are kept, and so are the dictionaries, versions and metrics of each route
    /// that keeps its name.
    pub(super) fn new(config: Config, previous: Option<&Shared>) -> Result<Self, StartError> {
        let admin_token = config.admin.as_ref().map(|admin| read_token(admin, config.source));
        let admin_token = admin_token.transpose()?.flatten().map(Arc::new);
        let mut shared = match previous {
            Some(previous) => Shared { config, routes: Vec::new(), ..previous.clone() },
            None => start(config)?,
        };
        let routes = shared.config.routes.iter().map(|route| share_route(route, &shared, previous));
        shared.routes = routes.collect::<Result<_, _>>()?;
        let tls = set_up_tls(&mut shared)?;
        let access_log = shared.config.log.access.as_ref().map(|file| {
            AccessLog::open(file, &shared.config.log)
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

/// Resets the settings that need a restart to their `running` values, and returns the keys that had changed.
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
        limits.api_history_memory,
        limits.upload_space,
        log.format
    );
    // The keys would go into a new `store`, but that only takes effect after a restart.
    if new.acme_store().is_none() {
        new.acme.store.clone_from(&running.acme.store);
    }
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
        rates: Arc::new(Rates::new()),
        file_reader: files::Reader::new(),
        upload_space: Allowance::new(config.limits.upload_space),
        tickets: Tickets::new().map_err(|error| StartError::Tickets(error.to_string()))?,
        acme: None,
        config,
        routes,
        shares,
        footprint,
        cache,
        encoders,
        version_store,
        bases,
        histories: Histories::new(shares.api_history),
        credits,
        store,
        access_log,
        metrics,
    })
}

/// Replaces `shared.acme`, and gives each listener's TLS.
fn set_up_tls(shared: &mut Shared) -> Result<Vec<Option<Arc<Acceptor>>>, StartError> {
    let config = &shared.config;
    let files = config.listeners.iter().map(|listener| Ok((listener, Pairs::read(&listener.certificates)?)));
    let files: Result<Vec<_>, _> = files.collect();
    let files = files.map_err(|CertificateError { file, fault }| StartError::Certificate { file, fault })?;
    let is_lacking = |name: &&str| files.iter().any(|(listener, pairs)| listener.acme && !pairs.cover(name));
    let names = config.acme_names().into_iter().filter(is_lacking);
    let is_wanted = config.listeners.iter().any(|listener| listener.acme);
    let acme = is_wanted.then(|| Acme::new(config, names, shared.acme.as_deref()).map(Arc::new));
    shared.acme = acme.transpose().map_err(StartError::Acme)?;
    let acceptors = files.into_iter().map(|(listener, pairs)| {
        let acme = shared.acme.clone().filter(|_| listener.acme);
        listener.has_tls().then(|| Arc::new(Acceptor::new(pairs, acme, &shared.tickets)))
    });
    Ok(acceptors.collect())
}

fn share_route(
    route: &argot_config::Route,
    shared: &Shared,
    previous: Option<&Shared>,
) -> Result<SharedRoute, StartError> {
    let old = previous.and_then(|old| old.routes.iter().find(|old| old.config.name == route.name));
    let limits = |shared: &Shared| (shared.config.limits, shared.config.timeouts);
    let action = match (&route.origin, &route.files, &route.redirect) {
        (Some(origin), ..) => {
            // An unchanged origin keeps what is known of its health, unless its authorities are to be read again.
            let may_stay = previous.map(limits) == Some(limits(shared)) && origin.authorities.is_none();
            let new = || Connector::new(origin, route.advertise, &shared.config).map(Arc::new);
            let kept = old.filter(|old| may_stay && *old.config == *route).and_then(SharedRoute::connector);
            let setting = shared.config.source.pick("--origin-authorities", "`origin.authorities`");
            let connector = kept.cloned().map_or_else(new, Ok);
            SharedAction::Origin(connector.map_err(|cause| StartError::Authorities { cause, setting })?)
        }
        (_, Some(folder), _) => SharedAction::Files(folder.clone()),
        (.., Some(to)) => SharedAction::Redirect(to.clone()),
        _ => return Err(StartError::NoAction(route.name.to_string())),
    };
    let mut library = old.map(|old| old.library.clone()).unwrap_or_default();
    library.versions = Versions::of(route, &shared.version_store, library.versions.as_ref());
    library.history = Some(RouteBases::new(route.name.as_str(), &shared.bases));
    library.credits = Arc::clone(&shared.credits);
    let partition =
        old.filter(|old| stores_alike(&old.config, route)).map_or_else(Partition::new, |old| old.partition);
    let metrics =
        old.map_or_else(|| shared.metrics.as_ref().map(Metrics::new_route), |old| old.metrics.clone());
    let config = Arc::new(route.clone());
    let rules = Rules::of(&config, &shared.rates).map_err(StartError::ErrorPage)?;
    Ok(SharedRoute { config, action, rules, library, partition, metrics })
}

/// Whether responses cached for one route are still valid for the other.
fn stores_alike(one: &argot_config::Route, other: &argot_config::Route) -> bool {
    let covers = |a: &[_], b: &[_]| b.iter().all(|address| a.contains(address));
    let [ours, theirs] =
        [one, other].map(|route| route.origin.as_ref().map_or(&[][..], |origin| &origin.addresses));
    let has_same_rules =
        one.request_headers == other.request_headers && one.response_headers == other.response_headers;
    covers(ours, theirs)
        && covers(theirs, ours)
        && one.files == other.files
        && has_same_rules
        && one.guess_lifetimes == other.guess_lifetimes
}

/// Only a listener on loopback may be without a token.
fn read_token(admin: &argot_config::Admin, source: Source) -> Result<Option<Token>, StartError> {
    match Token::read(admin).map_err(|(place, fault)| StartError::AdminToken { place, fault })? {
        None if !admin.address.ip().to_canonical().is_loopback() => {
            let setting = source.pick("--admin-token-file", "`admin.token_file`");
            Err(StartError::NoAdminToken { address: admin.address, setting })
        }
        token => Ok(token),
    }
}
