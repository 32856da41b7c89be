//! The rules that no single value's type can hold.

use std::collections::{HashMap, HashSet};

use crate::{Config, HostPattern, Limits, Route};

pub(crate) struct Broken {
    /// The key at fault, such as `route.1.name`.
    pub(crate) key: String,
    pub(crate) message: String,
}

pub(crate) fn check(config: &Config) -> Result<(), Broken> {
    if config.threads.is_some_and(|threads| threads.get() > 1024) {
        return broken("threads", "this is too many threads; ask for up to 1024");
    }
    if config.limits.connections.get() > 100_000_000 {
        return broken("limits.connections", "this is too many connections; allow up to 100000000");
    }
    if config.limits.memory.is_some_and(|memory| memory < 32 << 20) {
        return broken("limits.memory", "this is too little to serve with; give \"32MiB\" or more");
    }
    let Limits { header_size, response_header_size, .. } = config.limits;
    for (key, size) in
        [("limits.header_size", header_size), ("limits.response_header_size", response_header_size)]
    {
        if !(8 << 10..=1 << 20).contains(&size) {
            return broken(key, "this size is out of range; give one from \"8KiB\" to \"1MiB\"");
        }
    }
    if !config.cache.block_size.is_power_of_two() || !(4 << 10..=4 << 20).contains(&config.cache.block_size) {
        return broken(
            "cache.block_size",
            "this size cannot be used; give a power of two from \"4KiB\" to \"4MiB\"",
        );
    }
    check_addresses(config)?;
    check_routes(config)
}

fn check_addresses(config: &Config) -> Result<(), Broken> {
    let listeners = config.listeners.iter().enumerate();
    let listeners =
        listeners.map(|(index, listener)| (format!("listener.{index}.address"), listener.address));
    let mut taken = HashSet::new();
    for (key, address) in
        listeners.chain(config.admin.as_ref().map(|admin| ("admin.address".into(), admin.address)))
    {
        if address.port() != 0 && !taken.insert(address) {
            return broken(key, format!("another listener has {address}; choose another port"));
        }
    }
    Ok(())
}

fn check_routes(config: &Config) -> Result<(), Broken> {
    let (mut names, mut served) = (HashSet::new(), HashMap::new());
    for (index, route) in config.routes.iter().enumerate() {
        let name = &route.name;
        if !names.insert(name) {
            let message = format!("two routes are named `{name}`; give each a `name` of its own");
            return broken(format!("route.{index}.name"), message);
        }
        if route.origin.edge && !route.compress {
            let message =
                "an edge asks for coded bodies, which `compress = false` forbids; remove one of them";
            return broken(format!("route.{index}.origin.edge"), message);
        }
        check_learning(route, config)
            .map_err(|Broken { key, message }| Broken { key: format!("route.{index}.{key}"), message })?;
        for host in route.host_patterns() {
            if let Some(other) = served.insert((host, &route.path), name).filter(|&other| other != name) {
                let hosts = match host {
                    HostPattern::Exact(name) => name.clone(),
                    HostPattern::Below(name) => format!("*.{name}"),
                    HostPattern::Any => "every host".into(),
                };
                let message =
                    format!("the route `{other}` already has this path on {hosts}; change `hosts` or `path`");
                return broken(format!("route.{index}.hosts"), message);
            }
        }
    }
    Ok(())
}

/// The key at fault is given from the route on.
fn check_learning(route: &Route, config: &Config) -> Result<(), Broken> {
    let Some(learn) = &route.learn else { return Ok(()) };
    if config.store.is_none() {
        return broken(
            "learn",
            "learning needs somewhere to publish; add `store = \"store\"` at the top of the file",
        );
    }
    if !route.compress {
        return broken("learn", "a route that does not compress has no use for dictionaries; remove `learn`");
    }
    if !route.path.segments().is_empty() {
        return broken(
            "learn",
            "a crawl would not keep to this route's `path`; use `argot train --route` for it",
        );
    }
    if !(1000..=4 << 20).contains(&learn.budget) {
        return broken("learn.budget", "this size is out of range; give one from \"1kB\" to \"4MiB\"");
    }
    if let Some(index) = learn.start.iter().position(|path| !path.starts_with('/')) {
        return broken(format!("learn.start.{index}"), "this is not a path; write one like /docs/");
    }
    if let Some(index) = learn.exclude.iter().position(|pattern| !pattern.starts_with(['/', '*'])) {
        return broken(
            format!("learn.exclude.{index}"),
            "this is not a pattern; write one like /admin or *?sort=",
        );
    }
    Ok(())
}

fn broken(key: impl Into<String>, message: impl Into<String>) -> Result<(), Broken> {
    Err(Broken { key: key.into(), message: message.into() })
}
