//! The top level of the file.

use std::{collections::BTreeSet, net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    Acme, HostPattern, Limits, Listener, Log, Network, NonEmpty, OriginUrl, Route, Timeouts, listener, units,
};

/// How an Argot proxy runs.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// The threads that serve requests; one for each processor by default.
    #[schemars(range(max = 1024))]
    pub threads: Option<NonZeroUsize>,
    /// Where dictionaries are published and large bodies are cached: a folder, or `s3://bucket/prefix`.
    /// Without a store there are only codings that need no dictionary.
    pub store: Option<PathBuf>,
    /// The peers whose `Forwarded` and `X-Forwarded-*` headers are believed; none by default.
    #[serde(default)]
    pub trusted_proxies: Vec<Network>,
    /// Where clients connect; `127.0.0.1:8080` by default.
    #[serde(rename = "listener", default)]
    pub listeners: NonEmpty<Listener>,
    /// How certificates are obtained for the listeners that have `acme = true`.
    #[serde(default)]
    pub acme: Acme,
    /// The listener for operators; off by default.
    pub admin: Option<Admin>,
    /// The cache of responses, which all routes share.
    #[serde(default)]
    pub cache: Cache,
    /// The most that clients may take.
    #[serde(default)]
    pub limits: Limits,
    /// How long each wait may last.
    #[serde(default)]
    pub timeouts: Timeouts,
    /// What is logged, and where.
    #[serde(default)]
    pub log: Log,
    /// Where requests go. The most specific host wins, and then the longest path.
    #[serde(rename = "route")]
    pub routes: NonEmpty<Route>,
}

impl Config {
    /// The defaults, with one route that sends every request to `origin`.
    pub fn for_origin(origin: OriginUrl) -> Self {
        Self::for_route(Route::new(origin))
    }

    /// The defaults, with one route.
    pub fn for_route(route: Route) -> Self {
        Self {
            threads: None,
            store: None,
            trusted_proxies: Vec::new(),
            listeners: NonEmpty::default(),
            acme: Acme::default(),
            admin: None,
            cache: Cache::default(),
            limits: Limits::default(),
            timeouts: Timeouts::default(),
            log: Log::default(),
            routes: NonEmpty::new(route),
        }
    }

    /// The routes' hosts that a certificate can be ordered for, if any listener has `acme`.
    pub fn acme_names(&self) -> BTreeSet<&str> {
        let is_wanted = self.listeners.iter().any(|listener| listener.acme);
        self.routes
            .iter()
            .flat_map(|route| &route.hosts)
            .filter(|_| is_wanted)
            .filter_map(HostPattern::domain)
            .collect()
    }

    /// Where accounts and keys are kept, if any listener has `acme`.
    pub fn acme_store(&self) -> Option<&PathBuf> {
        self.acme.store.as_ref().or(self.store.as_ref()).filter(|_| self.listeners.iter().any(|it| it.acme))
    }
}

/// The listener for operators: the status page, metrics, probes and purges.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Admin {
    /// An address and a port, such as `127.0.0.1:9180`. Off loopback it needs a token.
    #[serde(deserialize_with = "listener::address")]
    pub address: SocketAddr,
    /// A file that holds the token that operators must show; by default `ARGOT_ADMIN_TOKEN` holds it, if that is set.
    pub token_file: Option<PathBuf>,
}

impl Admin {
    /// A listener at `address`, with the token of the environment if there is one.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, token_file: None }
    }
}

/// The cache of responses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Cache {
    /// The most memory that it takes; 0 turns it off.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub size: usize,
    /// The largest body that is kept in memory. A larger one goes to the store, if there is one.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub largest_body: usize,
    /// The most that large bodies take in the store, over all the proxies that share it; 0 keeps none there.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub store_size: usize,
    /// The pieces that a large body is compressed in: a power of two from 4KiB to 4MiB.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub block_size: usize,
}

impl Default for Cache {
    fn default() -> Self {
        Self {
            size: 256 << 20,
            largest_body: 8 << 20,
            store_size: (10_u64 << 30).try_into().unwrap_or(usize::MAX),
            block_size: 64 << 10,
        }
    }
}
