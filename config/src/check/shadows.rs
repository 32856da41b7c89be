//! Finding routes that get fewer requests than their authors expect. Hosts count before paths, so a route for `/account`
//! on every host is never reached on a host that has a route of its own for `/`.

use std::collections::BTreeMap;

use super::Finding;
use crate::{Config, HostPattern, Route};

pub(super) fn find(config: &Config) -> impl Iterator<Item = Finding> {
    let mut by_host = BTreeMap::<&HostPattern, Vec<&Route>>::new();
    for route in config.routes.iter() {
        route.hosts.iter().for_each(|host| by_host.entry(host).or_default().push(route));
    }
    config.routes.iter().enumerate().filter_map(move |(index, route)| {
        let path = route.path.segments();
        let wide = route.host_patterns().iter().filter(|host| !path.is_empty() && !matches!(host, HostPattern::Exact(_)));
        let mut narrower = wide.flat_map(|wide| by_host.iter().filter(|(host, _)| wide.includes(host)));
        let (host, winner) = narrower.find_map(|(host, routes)| {
            let covering = routes.iter().filter(|other| path.starts_with(other.path.segments()));
            let winner = covering.max_by_key(|other| other.path.segments().len())?;
            (winner.path != route.path && winner.redirect.is_none()).then_some((host, &winner.name))
        })?;
        let message = format!(
            "the route `{}` gets no request for {host}, as hosts count before paths and the route `{winner}` takes them all; \
             add \"{host}\" to its `hosts`",
            route.name
        );
        Some(Finding { key: format!("route.{index}.path"), message })
    })
}
