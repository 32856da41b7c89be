//! Routes: which one takes a request, and what serves it there.

mod endpoints;
mod path;
mod router;
pub(crate) mod worker;

use std::{net::IpAddr, rc::Rc, sync::Arc};

use argot_config::Config;
use argot_store::Store;
use http::{HeaderMap, Request, header};

pub(crate) use self::{endpoints::Endpoint, router::Router};
use crate::{
    cache::{Cache, Partition, RouteCache},
    coding::{Encoders, Offer, Policy},
    http::{Body, Target},
    library::{Bases, Credits, Library, VersionStore},
    memory::{Footprint, Shares},
    observe::{AccessLog, Meter, Metrics, RouteMetrics},
    origin::{Connector, Origin},
};

/// What all serving threads share under one configuration. A reload makes a new one.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) config: Config,
    /// One for each of the configuration's routes.
    pub(crate) routes: Vec<SharedRoute>,
    pub(crate) shares: Shares,
    pub(crate) footprint: Arc<Footprint>,
    pub(crate) cache: Arc<Cache>,
    pub(crate) encoders: Arc<Encoders>,
    pub(crate) version_store: Arc<VersionStore>,
    pub(crate) bases: Arc<Bases>,
    pub(crate) credits: Arc<Credits>,
    /// The one that the cache and the versions use.
    pub(crate) store: Option<Store>,
    pub(crate) access_log: Option<AccessLog>,
    /// Absent without an admin listener.
    pub(crate) metrics: Option<Metrics>,
}

#[derive(Clone)]
pub(crate) struct SharedRoute {
    pub(crate) config: Arc<argot_config::Route>,
    pub(crate) connector: Arc<Connector>,
    pub(crate) library: Library,
    pub(crate) partition: Partition,
    pub(crate) metrics: Option<Arc<RouteMetrics>>,
}

/// A route, as one serving thread has it.
pub(crate) struct Route {
    pub(crate) config: Arc<argot_config::Route>,
    pub(crate) action: Action,
    pub(crate) library: Library,
    pub(crate) cache: Option<Rc<RouteCache>>,
    pub(crate) meter: Option<Rc<Meter>>,
    loader: worker::Loader,
}

/// Where a route's responses come from.
pub(crate) enum Action {
    Origin(Rc<Origin>),
}

impl Route {
    fn new(route: &SharedRoute, shared: &Shared) -> Self {
        let (config, meter) = (Arc::clone(&route.config), route.metrics.as_ref().map(Meter::new));
        let cache = (config.cache && shared.config.cache.size > 0).then(|| {
            Rc::new(RouteCache {
                cache: Arc::clone(&shared.cache),
                partition: route.partition,
                name: config.name.clone(),
            })
        });
        let action = Action::Origin(Origin::new(&route.connector, policy(&config), meter.clone()));
        Self {
            config,
            action,
            library: route.library.clone(),
            cache,
            meter,
            loader: worker::Loader::default(),
        }
    }

    /// What the client offers, less what the route does not take up.
    pub(crate) fn read_offer(
        &self,
        request: &mut Request<Body>,
        target: &Target,
        address: impl FnOnce(&HeaderMap) -> IpAddr,
    ) -> Offer {
        let is_from_unwanted_worker = !self.config.worker && worker::remove_offer(request.headers_mut());
        let headers = request.headers();
        let mut offer = Offer::read(request.method(), headers, target.secure).under(policy(&self.config));
        (offer.https, offer.is_from_unwanted_worker) = (target.https, is_from_unwanted_worker);
        if offer.follows_links || offer.id.is_some() && Endpoint::at(target.path.path()).is_some() {
            offer.by_address = self.library.credits.key((
                address(headers),
                headers.get(header::USER_AGENT),
                &self.config.name,
            ));
        }
        offer
    }
}

fn policy(route: &argot_config::Route) -> Policy {
    let argot_config::Route { compress, ignore_no_transform, history, advertise, worker, .. } = *route;
    Policy { compress, ignore_no_transform, history, advertise, worker }
}
