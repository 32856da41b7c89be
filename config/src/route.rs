//! Which requests go where.

use std::{
    collections::BTreeMap,
    fmt,
    net::{IpAddr, Ipv6Addr},
    path::PathBuf,
    str::FromStr,
};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    ErrorStatus, HeaderRules, InvalidValue, Learn, Network, NonEmpty, Origin, OriginUrl, Rate, Redirect,
    Versions, units,
    value::{any_case, on, some_in_any_case, written_as_text},
};

/// Some hosts and paths, and what serves them: one of `origin`, `files` and `redirect`.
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
    /// Which earlier pages and API calls a body may be coded against; `public` by default, except behind a CDN.
    #[serde(default, deserialize_with = "some_in_any_case")]
    pub history: Option<History>,
    /// When a client is linked to a trained dictionary; `when-it-pays` by default.
    #[serde(default, deserialize_with = "any_case")]
    pub advertise: Advertise,
    /// Turn this off to remove the service worker from browsers.
    #[serde(default = "on")]
    pub worker: bool,
    /// The servers that its requests go to.
    pub origin: Option<Origin>,
    /// A folder whose files it serves. The route's `path` stands for the folder.
    pub files: Option<PathBuf>,
    /// A page in `files` that answers for every page that is not there, as a single-page application needs.
    pub fallback: Option<PathBuf>,
    /// Where it sends clients with a 308, keeping their path and query. A path here replaces the route's own.
    pub redirect: Option<Redirect>,
    /// The client addresses that it serves; all by default. Others get 403.
    pub allow: Option<NonEmpty<Network>>,
    /// Client addresses that get 403, unless a narrower range in `allow` has them.
    #[serde(default)]
    pub deny: Vec<Network>,
    /// How many requests each client address may make; any number by default. Further ones get 429.
    pub rate: Option<Rate>,
    /// The largest upload; any by default. A larger one gets 413.
    #[serde(default, deserialize_with = "units::size::optional", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<units::Size>")]
    pub max_body: Option<usize>,
    /// Takes an upload in before the origin is asked, so that slow clients cannot hold its workers.
    #[serde(default = "on")]
    pub buffer_uploads: bool,
    /// Changes to each request's headers.
    #[serde(default)]
    pub request_headers: HeaderRules,
    /// Changes to each response's headers.
    #[serde(default)]
    pub response_headers: HeaderRules,
    /// Files to send in place of the proxy's own error messages, by status.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(with = "BTreeMap<String, PathBuf>")]
    pub error_pages: BTreeMap<ErrorStatus, PathBuf>,
    /// Trains its dictionaries in the background; off by default.
    pub learn: Option<Learn>,
    /// Sends a new version of a file as a delta from the old one; on by default.
    #[serde(default)]
    pub versions: Versions,
}

impl Route {
    /// The default route, which sends every request to `origin`.
    pub fn new(origin: OriginUrl) -> Self {
        Self { origin: Some(Origin::new(origin)), ..Self::without_action() }
    }

    /// The default route, which serves the files in `folder`.
    pub fn for_files(folder: PathBuf) -> Self {
        Self { files: Some(folder), ..Self::without_action() }
    }

    fn without_action() -> Self {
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
            origin: None,
            files: None,
            fallback: None,
            redirect: None,
            allow: None,
            deny: Vec::new(),
            rate: None,
            max_body: None,
            buffer_uploads: true,
            request_headers: HeaderRules::default(),
            response_headers: HeaderRules::default(),
            error_pages: BTreeMap::new(),
            learn: None,
            versions: Versions::default(),
        }
    }

    /// Its hosts, with an empty list read as any host.
    pub fn host_patterns(&self) -> &[HostPattern] {
        if self.hosts.is_empty() { &[HostPattern::Any] } else { &self.hosts }
    }

    /// Whether it refuses some addresses.
    pub fn is_guarded(&self) -> bool {
        self.allow.is_some() || !self.deny.is_empty()
    }
}

/// Which bodies are kept, for later ones to be coded against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum History {
    /// Those that are the same for everyone.
    #[default]
    Public,
    /// Also those that were made for one client, and the bodies of requests, for that client alone.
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

impl HostPattern {
    /// Its name, unless it is a wildcard or an IP address.
    pub fn domain(&self) -> Option<&str> {
        match self {
            Self::Exact(name) if name.trim_matches(['[', ']']).parse::<IpAddr>().is_err() => Some(name),
            _ => None,
        }
    }

    /// Whether it has every host that `other` has.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Any, _) => true,
            (Self::Below(parent), Self::Exact(name) | Self::Below(name)) if self != other => {
                name.strip_suffix(parent.as_str()).is_some_and(|start| start.ends_with('.'))
            }
            _ => self == other,
        }
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(name) => f.write_str(name),
            Self::Below(name) => write!(f, "*.{name}"),
            Self::Any => f.write_str("every host"),
        }
    }
}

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
