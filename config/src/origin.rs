//! The servers behind a route.

use std::{path::PathBuf, time::Duration};

use http::uri::PathAndQuery;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de::Error};

use crate::{
    InvalidValue, NonEmpty, OriginHost, OriginUrl, units,
    value::{any_case, on},
};

/// The servers behind a route.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Origin {
    /// One URL or more. Requests are shared among them.
    pub addresses: NonEmpty<OriginUrl>,
    /// The version of HTTP to speak; `auto` by default.
    #[serde(default, deserialize_with = "any_case")]
    pub protocol: Protocol,
    /// A PEM file of the authorities that may vouch for an https address, or of its own certificate; the system's by default.
    pub authorities: Option<PathBuf>,
    /// What it gets as `Host`; by default `client` for an http address, and `origin` for an https one.
    pub host: Option<OriginHost>,
    /// Where `Host` is not the client's, gives `Origin`, `Referer` and `Destination` the same name.
    #[serde(default = "on")]
    pub rewrite_urls: bool,
    /// How long an unused connection is kept; by default 1s, or what the origin's `Keep-Alive` allows, and 30s in HTTP/2.
    #[serde(default, deserialize_with = "some_duration")]
    #[schemars(with = "Option<units::Time>")]
    pub idle: Option<Duration>,
    /// A request that tells whether an address is fit to serve; none by default.
    pub health_check: Option<HealthCheck>,
    /// The origin is another Argot: ask it for the `argot` coding, and decode that for clients.
    #[serde(default)]
    pub edge: bool,
}

impl Origin {
    /// The defaults, with one address.
    pub fn new(address: OriginUrl) -> Self {
        Self {
            addresses: NonEmpty::new(address),
            protocol: Protocol::Auto,
            authorities: None,
            host: None,
            rewrite_urls: true,
            idle: None,
            health_check: None,
            edge: false,
        }
    }
}

/// The version of HTTP that is spoken to an origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Protocol {
    /// HTTP/2 if an https origin offers it, and otherwise HTTP/1.1.
    #[default]
    Auto,
    /// Always HTTP/1.1.
    Http1,
    /// Always HTTP/2, even without TLS.
    Http2,
}

/// A GET that is sent to each address again and again.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct HealthCheck {
    /// What to ask for, such as `/health`.
    #[serde(deserialize_with = "request_path")]
    #[schemars(with = "String")]
    pub path: PathAndQuery,
    /// The time between checks.
    #[serde(with = "units::duration", default = "default_interval")]
    #[schemars(with = "units::Time")]
    pub interval: Duration,
}

impl HealthCheck {
    /// A check of `path` at the default interval.
    pub fn new(path: PathAndQuery) -> Self {
        Self { path, interval: default_interval() }
    }
}

fn some_duration<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Duration>, D::Error> {
    units::duration::deserialize(deserializer).map(Some)
}

fn default_interval() -> Duration {
    Duration::from_secs(5)
}

fn request_path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathAndQuery, D::Error> {
    let text = String::deserialize(deserializer)?;
    let path = text.parse().ok().filter(|_| text.starts_with('/'));
    path.ok_or_else(|| D::Error::custom(InvalidValue("this is not a path", "write one like /health")))
}
