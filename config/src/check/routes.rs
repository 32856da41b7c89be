//! Checks on the routes.

use std::{
    collections::{HashMap, HashSet},
    fs::File,
    io,
    path::Path,
};

use super::{Finding, broken, check_socket_path, exposure::is_served};
use crate::{Config, HeaderRules, HostPattern, PathPrefix, Redirect, Route};

const MAX_ERROR_PAGE: u64 = 1 << 20;

pub(super) fn check(config: &Config) -> Result<(), Finding> {
    let (mut names, mut served) = (HashSet::new(), HashMap::new());
    for (index, route) in config.routes.iter().enumerate() {
        let name = &route.name;
        if !names.insert(name) {
            let message = format!("two routes are named `{name}`; give each a `name` of its own");
            return broken(format!("route.{index}.name"), message);
        }
        check_one(route, config).map_err(|fault| fault.within(format!("route.{index}")))?;
        for host in route.host_patterns() {
            if let Some(other) = served.insert((host, &route.path), name).filter(|&other| other != name) {
                let message = format!(
                    "the route `{other}` already serves this path on {host}; change `hosts` or `path`"
                );
                return broken(format!("route.{index}.hosts"), message);
            }
        }
    }
    Ok(())
}

/// The key in an error is relative to the route.
fn check_one(route: &Route, config: &Config) -> Result<(), Finding> {
    match (&route.origin, &route.files, &route.redirect) {
        (Some(origin), None, None) => {
            if origin.edge && !route.compress {
                let message = "`origin.edge` needs compression; remove it, or remove `compress = false`";
                return broken("origin.edge", message);
            }
            for path in origin.addresses.iter().filter_map(|address| address.socket()) {
                check_socket_path("origin.addresses", path)?;
            }
        }
        (None, Some(folder), None) => check_files(folder, route.fallback.as_deref())?,
        (None, None, Some(redirect)) => check_redirect(redirect, route, config)?,
        (None, None, None) => {
            let message = "this route has nothing to serve; add origin.addresses = [\"http://…\"], `files` or `redirect`";
            return broken("origin", message);
        }
        (.., redirect) => {
            let message = "a route can have only one of `origin`, `files` and `redirect`; move the other to a separate route";
            return broken(if redirect.is_some() { "redirect" } else { "files" }, message);
        }
    }
    if route.fallback.is_some() && route.files.is_none() {
        return broken(
            "fallback",
            "`fallback` only works with static files; add `files`, or remove `fallback`",
        );
    }
    if route.max_body == Some(0) {
        return broken(
            "max_body",
            "this would reject every upload; remove it to allow any size, or give a size such as \"100MiB\"",
        );
    }
    check_headers("request_headers", &route.request_headers)?;
    check_headers("response_headers", &route.response_headers)?;
    for (status, file) in &route.error_pages {
        let (key, shown) = (format!("error_pages.{}", status.get().as_str()), file.display());
        match length_of(file) {
            Ok(..=MAX_ERROR_PAGE) => {}
            Ok(_) => {
                return broken(
                    key,
                    format!("{shown} is too large for an error page; use one of up to 1 MiB"),
                );
            }
            Err(error) => {
                return broken(
                    key,
                    format!("cannot read {shown}: {error}; name a file that this user may read"),
                );
            }
        }
    }
    check_learning(route, config)
}

fn check_files(folder: &Path, fallback: Option<&Path>) -> Result<(), Finding> {
    // The folder only has to be searchable, not listable.
    if let Err(error) = folder.join(".").metadata() {
        return broken(
            "files",
            format!("cannot use {}: {error}; name a folder that this user can access", folder.display()),
        );
    }
    let Some(fallback) = fallback else { return Ok(()) };
    if !is_served(fallback)
        || length_of(&folder.join(fallback.strip_prefix("/").unwrap_or(fallback))).is_err()
    {
        return broken(
            "fallback",
            format!(
                "the fallback page is not in {}; give a path relative to that folder, like index.html",
                folder.display()
            ),
        );
    }
    Ok(())
}

fn length_of(file: &Path) -> io::Result<u64> {
    // Opening a pipe would wait for its writer.
    if !file.metadata()?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    Ok(File::open(file)?.metadata()?.len())
}

/// Rejects a redirect that leads back to its own route.
fn check_redirect(redirect: &Redirect, route: &Route, config: &Config) -> Result<(), Finding> {
    let host = redirect.site.split_once("://").and_then(|(_, host)| host.parse::<HostPattern>().ok());
    let path = redirect.path.as_ref().map_or(Ok(route.path.clone()), |path| path.parse::<PathPrefix>());
    let Ok(path) = path else { return Ok(()) };
    let serves = |other: &Route| {
        let has_host = host.as_ref().map_or(redirect.site.is_empty(), |host| other.hosts.contains(host));
        has_host && path.segments().starts_with(other.path.segments())
    };
    let is_nearer =
        |other: &Route| serves(other) && other.path.segments().len() > route.path.segments().len();
    if serves(route) && !config.routes.iter().any(is_nearer) {
        let message = "this redirect would loop forever; name another host or path, or use `redirect_to_https` on the listener";
        return broken("redirect", message);
    }
    Ok(())
}

fn check_headers(key: &str, rules: &HeaderRules) -> Result<(), Finding> {
    let mut names: HashSet<_> = rules.remove.iter().map(|name| name.get()).collect();
    match rules.set.keys().find(|name| !names.insert(name.get())) {
        Some(name) => broken(format!("{key}.set.{}", name.written), "this header has two rules; keep one"),
        None => Ok(()),
    }
}

fn check_learning(route: &Route, config: &Config) -> Result<(), Finding> {
    let Some(learn) = &route.learn else { return Ok(()) };
    if config.store.is_none() {
        return broken(
            "learn",
            "learning needs a store for its dictionaries; add `store = \"store\"` at the top of the file",
        );
    }
    if route.redirect.is_some() {
        return broken("learn", "a redirect has no pages to learn from; remove `learn`");
    }
    if !route.compress {
        return broken("learn", "a route that does not compress has no use for dictionaries; remove `learn`");
    }
    if !route.path.segments().is_empty() {
        return broken(
            "learn",
            "`learn` only works on a route whose `path` is /; remove it, and use `argot train --route` instead",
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
