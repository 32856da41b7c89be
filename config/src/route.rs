//! Which requests go to which origin.

use std::{fmt, net::Ipv6Addr, path::PathBuf, str::FromStr, time::Duration};

use http::uri::PathAndQuery;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de::Error};

use crate::{
    InvalidValue, Learn, NonEmpty, OriginHost, OriginUrl, Versions, units,
    value::{any_case, written_as_text},
};

/// Some hosts and paths, and the origin that serves them.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Route {
    /// Names the route in logs and to `argot train --route`; `default` if left out.
    #[serde(default)]
    pub name: RouteName,
    /// The hosts that it serves; any by default.
    #[serde(default)]
    pub hosts: Vec<HostPattern>,
    /// It serves this path and all below it; `/` by default. The origin gets the whole path.
    #[serde(default)]
    pub path: PathPrefix,
    /// Turn this off for pages that mix secrets with reflected input.
    #[serde(default = "on")]
    pub compress: bool,
    /// Whether its responses may be cached.
    #[serde(default = "on")]
    pub cache: bool,
    /// Caches responses that state no lifetime, by guessing one. Only for an origin that is the same for everyone.
    #[serde(default)]
    pub guess_lifetimes: bool,
    /// Compresses even the responses that say `Cache-Control: no-transform`.
    #[serde(default)]
    pub ignore_no_transform: bool,
    /// Which pages a browser's next page may be coded against; `public` by default, except behind a CDN.
    #[serde(default, deserialize_with = "some_in_any_case")]
    pub history: Option<History>,
    /// When a client is linked to a trained dictionary; `when-it-pays` by default.
    #[serde(default, deserialize_with = "any_case")]
    pub advertise: Advertise,
    /// Turn this off to remove the service worker from browsers.
    #[serde(default = "on")]
    pub worker: bool,
    /// Where its requests go.
    pub origin: Origin,
    /// Trains its dictionaries in the background; off by default.
    pub learn: Option<Learn>,
    /// Sends a new version of a file as a delta from the old one; on by default.
    #[serde(default)]
    pub versions: Versions,
}

impl Route {
    /// The default route, which sends every request to `origin`.
    pub fn new(origin: OriginUrl) -> Self {
        Self {
            name: RouteName::default(),
            hosts: Vec::new(),
            path: PathPrefix::default(),
            compress: true,
            cache: true,
            guess_lifetimes: false,
            ignore_no_transform: false,
            history: None,
            advertise: Advertise::default(),
            worker: true,
            origin: Origin {
                addresses: NonEmpty::new(origin),
                protocol: Protocol::Auto,
                authorities: None,
                host: None,
                rewrite_urls: true,
                idle: None,
                health_check: None,
                edge: false,
            },
            learn: None,
            versions: Versions::default(),
        }
    }

    /// Its hosts, with an empty list read as any host.
    pub fn host_patterns(&self) -> &[HostPattern] {
        if self.hosts.is_empty() { &[HostPattern::Any] } else { &self.hosts }
    }
}

/// Which pages become bases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum History {
    /// Those that are the same for everyone.
    #[default]
    Public,
    /// Also those that were made for one client, for that client alone.
    Private,
    /// None.
    Off,
}

/// When a client is linked to a trained dictionary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Advertise {
    /// To each size once its use so far shows that it will repay the download.
    #[default]
    WhenItPays,
    /// To the largest size at once.
    Always,
}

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

/// A route's name, which needs no escaping in a log, a metric or a URL.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouteName(String);

written_as_text!(RouteName, "Up to 64 letters, digits, dots, hyphens and underscores.");

impl RouteName {
    /// The name as it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Default for RouteName {
    fn default() -> Self {
        Self("default".into())
    }
}

impl FromStr for RouteName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let remedy = "use up to 64 letters, digits, dots, hyphens and underscores";
        let is_name = (1..=64).contains(&text.len()) && text.bytes().all(is_name_byte);
        is_name.then(|| Self(text.into())).ok_or(InvalidValue("this cannot name a route", remedy))
    }
}

impl fmt::Display for RouteName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The hosts of a route. Names are in lower case, with no dot at the end.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum HostPattern {
    /// One name or IP address.
    Exact(String),
    /// `*.example.com`: every name below this one, at any depth.
    Below(String),
    /// `*`
    Any,
}

written_as_text!(HostPattern, "A host such as `example.com`, or `*.example.com` for every name below it.");

impl FromStr for HostPattern {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let text = text.strip_suffix('.').unwrap_or(text).to_ascii_lowercase();
        let is_name =
            |name: &str| name.split('.').all(|label| !label.is_empty() && label.bytes().all(is_name_byte));
        if let Ok(address) = text.trim_matches(['[', ']']).parse::<Ipv6Addr>() {
            return Ok(Self::Exact(format!("[{address}]")));
        }
        let remedy = match text.strip_prefix("*.") {
            Some(parent) if is_name(parent) => return Ok(Self::Below(parent.into())),
            None if is_name(&text) => return Ok(Self::Exact(text)),
            None if text == "*" => return Ok(Self::Any),
            _ if !text.is_ascii() => "write an international name in its xn-- form",
            _ if text.contains([':', '/']) => "leave out the scheme, the port and the path",
            _ => "write one like example.com or *.example.com",
        };
        Err(InvalidValue("this is not a host name", remedy))
    }
}

/// The path of a route, as whole segments: `/api` covers `/api` and `/api/users`, but not `/apiary`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PathPrefix(Vec<Vec<u8>>);

written_as_text!(PathPrefix, "A path such as `/api`, which covers `/api/users` but not `/apiary`.");

impl PathPrefix {
    /// The segments, percent-decoded. None is empty, `.` or `..`, and `/` has none at all.
    pub fn segments(&self) -> &[Vec<u8>] {
        &self.0
    }
}

impl FromStr for PathPrefix {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let refuse = |remedy| Err(InvalidValue("this cannot be a route's path", remedy));
        if !text.starts_with('/') {
            return refuse("begin it with a slash");
        }
        if text.contains(['*', '?', '#']) {
            return refuse("write a plain prefix such as /api, which covers everything below it");
        }
        let segments = text.split('/').filter(|segment| !segment.is_empty());
        let segments: Vec<Vec<u8>> =
            segments.map(|segment| percent_encoding::percent_decode_str(segment).collect()).collect();
        let is_doubtful = |segment: &Vec<u8>| {
            matches!(&segment[..], b"." | b"..") || segment.iter().any(|byte| b"/\\;".contains(byte))
        };
        if segments.iter().any(is_doubtful) {
            return refuse("leave out dot segments, semicolons, backslashes and encoded slashes");
        }
        if segments.first().is_some_and(|first| first == b"_argot") {
            return refuse("choose another, as the proxy itself serves /_argot");
        }
        Ok(Self(segments))
    }
}

fn is_name_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"-._".contains(&byte)
}

fn on() -> bool {
    true
}

fn some_in_any_case<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<History>, D::Error> {
    any_case(deserializer).map(Some)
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
