//! Finding routes that get fewer requests than their authors expect. Hosts count before paths, so a route for `/account`
//! on every host is never reached on a host that has a route of its own for `/`.

use std::collections::BTreeMap;

use super::Finding;
use crate::{Config, HostPattern, Route};

pub(super) fn find(config: &Config) -> impl Iterator<Item = Finding> {
    let mut by_host = BTreeMap::<&HostPattern, Vec<&Route>>::new();
    for route in config.routes.iter() {
        route.host_patterns().iter().for_each(|host| by_host.entry(host).or_default().push(route));
    }
    config.routes.iter().enumerate().filter_map(move |(index, route)| {
        let (path, hosts) = (route.path.segments(), route.host_patterns());
        let is_wide = hosts.iter().any(|host| !matches!(host, HostPattern::Exact(_)));
        let protects = route.is_guarded() || !route.compress;
        if path.is_empty() || !is_wide && !protects {
            return None;
        }
        let message = by_host.iter().find_map(|(host, routes)| {
            let covering = routes.iter().filter(|other| path.starts_with(other.path.segments()));
            let winner = covering.max_by_key(|other| other.path.segments().len())?;
            if winner.path == route.path || winner.redirect.is_some() {
                return None;
            }
            let (name, other) = (&route.name, &winner.name);
            if hosts.iter().any(|own| own.includes(host)) {
                return Some(format!(
                    "the route `{name}` gets no request for {host}, because routes are matched by host first and \
                     the route `{other}` is more specific; add \"{host}\" to the `hosts` of `{name}`"
                ));
            }
            (protects && is_same_site(winner, route)).then(|| {
                format!("on {host}, the route `{other}` serves this path without the protection of `{name}`; give both the same `hosts`")
            })
        })?;
        Some(Finding { key: format!("route.{index}.path"), message })
    })
}

/// Whether `outer` has one of the hosts of `inner`, and the same content.
fn is_same_site(outer: &Route, inner: &Route) -> bool {
    let has_content = match (&outer.origin, &inner.origin) {
        (Some(outer), Some(inner)) => outer.addresses == inner.addresses,
        _ => outer
            .files
            .as_ref()
            .zip(inner.files.as_ref())
            .is_some_and(|(outer, inner)| inner.starts_with(outer)),
    };
    has_content && outer.host_patterns().iter().any(|wide| inner.hosts.iter().any(|host| wide.includes(host)))
}
