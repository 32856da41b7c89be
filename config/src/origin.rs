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
    /// One or more URLs, such as `http://127.0.0.1:3000`. Requests are load-balanced across them.
    pub addresses: NonEmpty<OriginUrl>,
    /// The HTTP version to use with the origin. The default is `auto`.
    #[serde(default, deserialize_with = "any_case")]
    pub protocol: Protocol,
    /// A PEM file of CA certificates to trust for an https origin, or its self-signed certificate. The default is the
    /// system's CAs.
    pub authorities: Option<PathBuf>,
    /// The `Host` header to send to the origin. The default is `client` (the client's own header) for an http
    /// address, and `origin` (the host in the address) for an https one.
    pub host: Option<OriginHost>,
    /// When the origin gets a different `Host` than the client sent, also rewrites the host in the `Origin`,
    /// `Referer` and `Destination` headers, so that CSRF checks pass.
    #[serde(default = "on")]
    pub rewrite_urls: bool,
    /// How long an idle keep-alive connection to the origin stays open. The default is 1s, or as long as the origin's
    /// `Keep-Alive` header allows, or 30s for HTTP/2.
    #[serde(default, deserialize_with = "some_duration")]
    #[schemars(with = "Option<units::Time>")]
    pub idle: Option<Duration>,
    /// An active health check for each address, such as `{ path = "/health" }`. There is none by default.
    pub health_check: Option<HealthCheck>,
    /// Makes this route an edge: the origin is another Argot. Traffic between the two uses the argot codings, and is
    /// decoded for clients.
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

/// The HTTP version to use with an origin.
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

/// A GET request that is sent to each address at regular intervals.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct HealthCheck {
    /// The path to request, such as `/health`.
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
