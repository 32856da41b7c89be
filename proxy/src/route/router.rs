//! Choosing a request's route, by its host and then by its path.

use std::{borrow::Cow, cmp::Reverse, collections::HashMap, iter, rc::Rc, sync::Arc};

use argot_config::HostPattern;

use super::{Endpoint, Route, Shared, path};
use crate::{
    http::{Failure, Target},
    observe::Meter,
};

/// DNS allows no longer name. Looking up each parent of a huge one would take quadratic time.
const MAX_NAME: usize = 253;

/// The routes of one configuration, as one serving thread has them. A request keeps the router that it
/// began with.
pub(crate) struct Router {
    pub(crate) shared: Arc<Shared>,
    /// Counts the requests that no route takes.
    pub(crate) unrouted: Option<Rc<Meter>>,
    exact: HashMap<String, Routes>,
    below: HashMap<String, Routes>,
    any: Routes,
}

/// The longest path is first.
type Routes = Vec<Rc<Route>>;

impl Router {
    pub(crate) fn new(shared: Arc<Shared>) -> Self {
        let routes = shared.routes.iter().map(|route| Rc::new(Route::new(route, &shared)));
        let mut routes: Routes = routes.collect();
        routes.sort_by_key(|route| Reverse(route.config.path.segments().len()));

        let unrouted = shared.metrics.as_ref().map(|metrics| Meter::new(&metrics.unrouted));
        let mut this =
            Self { shared, unrouted, exact: HashMap::new(), below: HashMap::new(), any: Vec::new() };
        for route in routes {
            for host in route.config.host_patterns() {
                let routes = match host {
                    HostPattern::Exact(name) => this.exact.entry(name.clone()).or_default(),
                    HostPattern::Below(name) => this.below.entry(name.clone()).or_default(),
                    HostPattern::Any => &mut this.any,
                    _ => continue,
                };
                routes.push(Rc::clone(&route));
            }
        }
        this
    }

    /// `endpoint` is the proxy's own that the target names, if any.
    pub(crate) async fn choose(
        &self,
        target: &Target,
        endpoint: Option<Endpoint>,
    ) -> Result<&Route, Failure> {
        let route = self.choose_now(target, endpoint)?;
        // Another proxy may be a poll ahead, and have linked to a dictionary of any of the host's routes.
        if let Some(Endpoint::Dictionary(hash)) = endpoint
            && let trained = route.library.trained.load_full()
            && trained.get(hash).is_none()
        {
            // Boxed, as it is rare and would enlarge the future of every request.
            Box::pin(trained.next_poll()).await;
            return self.choose_now(target, endpoint);
        }
        Ok(route)
    }

    pub(crate) fn has_host(&self, target: &Target) -> bool {
        self.for_host(&normalise(target.host_name())).next().is_some()
    }

    fn choose_now(&self, target: &Target, endpoint: Option<Endpoint>) -> Result<&Route, Failure> {
        if let [only] = &self.any[..]
            && self.shared.routes.len() == 1
            && only.config.path.segments().is_empty()
        {
            return Ok(only);
        }
        let name = normalise(target.host_name());
        let mut routes = self.for_host(&name).peekable();
        let first = *routes.peek().ok_or(Failure::UnknownHost)?;

        // Routes that share a host share its `/_argot/`, so a dictionary is sought in each. The worker
        // covers the whole host, and belongs to the route of `/`.
        if let Some(endpoint) = endpoint {
            let holder = routes.find(|route| match endpoint {
                Endpoint::Dictionary(hash) => route.library.trained.load().get(hash).is_some(),
                _ => route.config.path.segments().is_empty(),
            });
            return Ok(holder.unwrap_or(first));
        }
        for route in routes {
            let covers = path::covers(&route.config.path, route.config.is_guarded(), target.path.path());
            if covers.ok_or(Failure::AmbiguousPath)? {
                return Ok(route);
            }
        }
        Err(Failure::NotFound)
    }

    /// Every route that serves the host, the most specific first.
    fn for_host<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Rc<Route>> {
        let parents = name.match_indices('.').map(|(dot, _)| &name[dot + 1..]);
        let wildcards =
            parents.filter(|parent| parent.len() <= MAX_NAME).filter_map(|parent| self.below.get(parent));
        self.exact.get(name).into_iter().chain(wildcards).chain(iter::once(&self.any)).flatten()
    }
}

/// A name as [`HostPattern`] has it.
fn normalise(name: &str) -> Cow<'_, str> {
    let name = name.strip_suffix('.').unwrap_or(name);
    if name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        name.to_ascii_lowercase().into()
    } else {
        name.into()
    }
}
