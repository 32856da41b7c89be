//! Routes: which one takes a request, and what serves it there.

mod endpoints;
mod path;
mod rate;
pub(crate) mod redirect;
mod router;
mod rules;
pub(crate) mod uploads;
pub(crate) mod worker;

use std::{net::IpAddr, path::PathBuf, rc::Rc, sync::Arc};

use argot_config::{Config, Redirect};
use argot_store::Store;
use futures_util::{FutureExt, TryFutureExt};
use http::{HeaderMap, Request, Response, header};

pub(crate) use self::{endpoints::Endpoint, rate::Rates, router::Router, rules::Rules};
use crate::{
    cache::{Cache, Fetch, Partition, RouteCache},
    coding::{Encoders, Offer, Policy},
    files::{self, Files},
    http::{Body, Target},
    library::{Bases, Credits, Histories, Library, Owners, VersionStore},
    memory::{Allowance, Footprint, Shares},
    observe::{AccessLog, Meter, Metrics, RouteMetrics},
    origin::{Connector, Origin},
    tls::{Acme, Tickets},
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
    pub(crate) histories: Arc<Histories>,
    pub(crate) credits: Arc<Credits>,
    pub(crate) rates: Arc<Rates>,
    pub(crate) file_reader: Arc<files::Reader>,
    /// For the uploads that are being taken in.
    pub(crate) upload_space: Allowance,
    pub(crate) tickets: Tickets,
    /// Absent unless a listener has `acme`.
    pub(crate) acme: Option<Arc<Acme>>,
    /// The one that the cache and the versions use.
    pub(crate) store: Option<Store>,
    pub(crate) access_log: Option<AccessLog>,
    /// Absent without an admin listener.
    pub(crate) metrics: Option<Metrics>,
}

#[derive(Clone)]
pub(crate) struct SharedRoute {
    pub(crate) config: Arc<argot_config::Route>,
    pub(crate) action: SharedAction,
    pub(crate) rules: Option<Arc<Rules>>,
    pub(crate) library: Library,
    pub(crate) partition: Partition,
    pub(crate) metrics: Option<Arc<RouteMetrics>>,
}

#[derive(Clone)]
pub(crate) enum SharedAction {
    Origin(Arc<Connector>),
    Files(PathBuf),
    Redirect(Redirect),
}

/// A route, as one serving thread has it.
pub(crate) struct Route {
    pub(crate) config: Arc<argot_config::Route>,
    pub(crate) action: Action,
    pub(crate) rules: Option<Arc<Rules>>,
    pub(crate) library: Library,
    pub(crate) owners: Owners,
    pub(crate) cache: Option<Rc<RouteCache>>,
    pub(crate) meter: Option<Rc<Meter>>,
    loader: worker::Loader,
}

/// Where a route's responses come from.
pub(crate) enum Action {
    Origin(Rc<Origin>),
    Files(Files),
    Redirect(Redirect),
}

impl SharedRoute {
    pub(crate) fn connector(&self) -> Option<&Arc<Connector>> {
        if let SharedAction::Origin(connector) = &self.action { Some(connector) } else { None }
    }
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
        let owners = Owners::new(config.name.as_str(), &shared.histories);
        let action = match &route.action {
            SharedAction::Origin(connector) => {
                Action::Origin(Origin::new(connector, policy(&config), owners.clone(), meter.clone()))
            }
            SharedAction::Files(root) => {
                let versions = route.library.versions.clone();
                Action::Files(Files::new(root, &config, &shared.file_reader, cache.clone(), versions))
            }
            SharedAction::Redirect(to) => Action::Redirect(to.clone()),
        };
        Self {
            config,
            action,
            rules: route.rules.clone(),
            library: route.library.clone(),
            owners,
            cache,
            meter,
            loader: worker::Loader::default(),
        }
    }

    /// The means to ask `origin`. The rules change its responses before the cache sees them.
    pub(crate) fn fetch_from(&self, origin: Rc<Origin>) -> Fetch {
        let Some(rules) = self.rules.clone() else {
            return Rc::new(move |request| Rc::clone(&origin).send(request).boxed_local());
        };
        Rc::new(move |request| {
            let rules = Arc::clone(&rules);
            let change = move |mut response| {
                rules.change_response(&mut response);
                response
            };
            Rc::clone(&origin).send(request).map_ok(change).boxed_local()
        })
    }

    pub(crate) fn change_request(&self, request: &mut HeaderMap) {
        self.rules.iter().for_each(|rules| rules.change_request(request));
    }

    pub(crate) fn change_response(&self, response: &mut Response<Body>) {
        self.rules.iter().for_each(|rules| rules.change_response(response));
    }

    /// The client's offer, without what the route has turned off.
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
        if offer.follows_links
            || offer.makes_call
            || offer.id.is_some() && Endpoint::at(target.path.path()).is_some()
        {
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
