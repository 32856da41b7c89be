//! The top level of the file.

use std::{collections::BTreeSet, net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    Acme, HostPattern, Limits, Listener, Log, Network, NonEmpty, OriginUrl, Route, Source, Timeouts,
    listener, units,
};

/// The configuration of an Argot proxy.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    /// The number of worker threads. The default is one for each CPU.
    #[schemars(range(max = 1024))]
    pub threads: Option<NonZeroUsize>,
    /// Where trained dictionaries and large cached bodies are kept: a folder, or `s3://bucket/prefix`. Without a
    /// store, there are no trained dictionaries.
    pub store: Option<PathBuf>,
    /// The load balancers or CDNs in front, such as `10.0.0.0/8`, whose `Forwarded` and `X-Forwarded-*` headers are
    /// trusted. The default is none.
    #[serde(default)]
    pub trusted_proxies: Vec<Network>,
    /// The addresses to listen on. The default is `127.0.0.1:8080`.
    #[serde(rename = "listener", default)]
    pub listeners: NonEmpty<Listener>,
    /// How certificates are obtained for the listeners that have `acme = true`.
    #[serde(default)]
    pub acme: Acme,
    /// The listener for the status page and metrics. It is off by default.
    pub admin: Option<Admin>,
    /// The response cache, which all routes share.
    #[serde(default)]
    pub cache: Cache,
    /// Limits on memory, connections and header sizes.
    #[serde(default)]
    pub limits: Limits,
    /// Timeouts for clients and origins.
    #[serde(default)]
    pub timeouts: Timeouts,
    /// What is logged, and where.
    #[serde(default)]
    pub log: Log,
    /// How requests are handled. The route with the most specific host is chosen, and then the one with the longest
    /// path.
    #[serde(rename = "route")]
    pub routes: NonEmpty<Route>,
    /// Whether these settings came from flags or from a file.
    #[serde(skip)]
    pub source: Source,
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
            source: Source::File,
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

/// The listener for the status page, metrics, health probes and cache purges.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Admin {
    /// An address and a port, such as `127.0.0.1:9180`. Any address but loopback needs a token.
    #[serde(deserialize_with = "listener::address")]
    pub address: SocketAddr,
    /// A file that contains the admin token. By default the token is read from `ARGOT_ADMIN_TOKEN`, if that is set.
    pub token_file: Option<PathBuf>,
}

impl Admin {
    /// A listener at `address`, with the token of the environment if there is one.
    pub fn new(address: SocketAddr) -> Self {
        Self { address, token_file: None }
    }
}

/// The response cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Cache {
    /// The size of the memory cache. 0 turns the cache off.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub size: usize,
    /// The largest body that is kept in memory. A larger one goes to the store, if there is one.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub largest_body: usize,
    /// The most space that large bodies may use in the store, in total for all proxies that share it. With 0, large
    /// bodies are not cached.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub store_size: usize,
    /// Large bodies are compressed in blocks of this size. It must be a power of two from 4KiB to 4MiB.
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
