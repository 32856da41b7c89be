//! What to train on for one route.

use std::{
    num::{NonZeroU32, NonZeroUsize},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context, Result};
use argot_config::{Config, HostPattern, Learn, OriginUrl, Route};
use argot_trainer::{Budget, Invocation, Limits, Options, Rate, Source, SourceOptions};
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde::{Deserialize, Serialize};

/// It passes from the proxy to the training process as JSON.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Job {
    pub(super) route: String,
    pub(super) every: Duration,
    pub(super) authorities: Option<PathBuf>,
    pub(super) invocation: Invocation,
    pub(super) crawl: Crawl,
}

/// All that has a say in the dictionaries.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Crawl {
    /// The first is crawled.
    addresses: Vec<String>,
    /// A route's `files`, which are read in place of a crawl.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    folder: Option<PathBuf>,
    start: Vec<String>,
    host: Option<String>,
    exclude: Vec<String>,
    budget: usize,
    pages: Option<NonZeroUsize>,
    rate: Option<NonZeroU32>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    skip_private: bool,
}

impl Job {
    /// One for each route that learns. Settings that the trainer would refuse are an error here.
    pub(crate) fn all(config: &Config) -> Result<Vec<Self>> {
        let learning = config.routes.iter().filter_map(|route| Some((route, route.learn.as_ref()?)));
        let jobs = learning.map(|(route, learn)| {
            let job = Self::new(route, learn, config);
            job.crawl.for_trainer().with_context(|| format!("the route `{}` cannot learn", route.name))?;
            Ok(job)
        });
        jobs.collect()
    }

    fn new(route: &Route, learn: &Learn, config: &Config) -> Self {
        let mut addresses: Vec<_> = addresses_of(route).map(ToString::to_string).collect();
        addresses.sort_unstable();
        let crawl = Crawl {
            addresses,
            folder: route.files.clone(),
            start: learn.start.to_vec(),
            host: learn.host.clone().or_else(|| public_host(route, config)),
            exclude: learn.exclude.iter().cloned().chain(paths_of_other_routes(route, config)).collect(),
            budget: learn.budget,
            pages: learn.pages,
            rate: learn.rate,
            skip_private: learn.skip_private,
        };
        let invocation = config.source.pick(Invocation::LearnFlags, Invocation::LearnKeys);
        let authorities = route.origin.as_ref().and_then(|origin| origin.authorities.clone());
        Self { route: route.name.to_string(), every: learn.every, authorities, invocation, crawl }
    }

    /// Proxies that describe their work alike take turns at it, and changed settings make it due at once.
    pub(super) fn description(&self) -> String {
        serde_json::json!([self.route, self.crawl]).to_string()
    }
}

impl Crawl {
    /// Where the samples come from.
    pub(super) fn place(&self) -> String {
        let folder = self.folder.as_ref().map(|folder| folder.display().to_string());
        folder.or_else(|| self.addresses.first().cloned()).unwrap_or_default()
    }

    pub(super) fn budget(&self) -> Budget {
        Budget::new(self.budget).unwrap_or_default()
    }

    pub(super) fn try_next_address(&mut self) {
        let steps = self.addresses.len().min(1);
        self.addresses.rotate_left(steps);
    }

    pub(super) fn for_trainer(&self) -> Result<(Vec<Source>, Options)> {
        let (sources, socket) = match &self.folder {
            Some(folder) => (vec![Source::Folder(folder.clone())], None),
            None => {
                let address: OriginUrl = self.place().parse()?;
                let site = if address.socket().is_some() { "http://localhost".into() } else { self.place() };
                let start = self.start.iter().map(|path| format!("{site}{path}").parse());
                (start.collect::<Result<_, _>>()?, address.socket().map(PathBuf::from))
            }
        };
        let options = Options {
            budget: Budget::new(self.budget)?,
            limits: Limits::with_pages(self.pages),
            sources: SourceOptions {
                exclude: self.exclude.iter().map(|pattern| pattern.parse()).collect::<Result<_, _>>()?,
                host: self.host.as_deref().map(str::parse).transpose()?,
                socket,
                stay_in_folder: true,
                outside_client: true,
                skip_private: self.skip_private,
                rate: self.rate.map(|rate| Rate::new(rate.get().into())).transpose()?,
                ..SourceOptions::default()
            },
            ..Options::default()
        };
        Ok((sources, options))
    }
}

fn addresses_of(route: &Route) -> impl Iterator<Item = &OriginUrl> {
    route.origin.iter().flat_map(|origin| origin.addresses.iter())
}

/// There is none for an https origin: the crawler would expect the name in its certificate, which the proxy does not.
fn public_host(route: &Route, config: &Config) -> Option<String> {
    let name = route.hosts.iter().find_map(|host| match host {
        HostPattern::Exact(name) => Some(name),
        _ => None,
    })?;
    let has_tls = config.listeners.iter().any(|listener| listener.behind_tls || listener.has_tls());
    let is_plain = addresses_of(route).all(|address| !address.is_https());
    is_plain.then(|| format!("{}://{name}", if has_tls { "https" } else { "http" }))
}

/// What this route's origin has at those paths is not what the public sees there.
fn paths_of_other_routes(route: &Route, config: &Config) -> Vec<String> {
    let may_share_a_host = |other: &Route| {
        let differ = |a: &HostPattern, b: &HostPattern| matches!((a, b), (HostPattern::Exact(a), HostPattern::Exact(b)) if a != b);
        route
            .host_patterns()
            .iter()
            .any(|ours| other.host_patterns().iter().any(|theirs| !differ(ours, theirs)))
    };
    let others = config.routes.iter().filter(|other| other.path != route.path && may_share_a_host(other));
    let patterns = others.flat_map(|other| {
        let segments = other.path.segments().iter();
        let path: String =
            segments.map(|segment| format!("/{}", percent_encode(segment, NON_ALPHANUMERIC))).collect();
        ["$", "/", "?"].map(|end| format!("{path}{end}"))
    });
    patterns.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crawl_goes_by_the_public_name_and_keeps_out_of_other_routes() {
        let route = |name: &str, host: &str, path: &str| {
            let mut route = Route::new("http://127.0.0.1:3000".parse().unwrap());
            (route.name, route.path) = (name.parse().unwrap(), path.parse().unwrap());
            route.hosts.push(host.parse().unwrap());
            route
        };
        let mut config = Config::for_origin("http://127.0.0.1:3000".parse().unwrap());
        config.listeners[0].behind_tls = true;
        config.routes[0] = route("shop", "a.example", "/");
        config.routes[0].learn = Some(Learn::default());
        config.routes.push(route("account", "a.example", "/my/a$"));
        config.routes.push(route("elsewhere", "b.example", "/docs"));

        let [Job { crawl, .. }] = &Job::all(&config).unwrap()[..] else { panic!("one route learns") };
        assert_eq!(crawl.host.as_deref(), Some("https://a.example"));
        assert_eq!(crawl.exclude, ["/my/a%24$", "/my/a%24/", "/my/a%24?"]);
        assert_eq!(crawl.for_trainer().unwrap().1.budget, Budget::default());
    }
}
