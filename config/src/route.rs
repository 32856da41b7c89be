//! A route's settings.

use std::{collections::BTreeMap, fmt, path::PathBuf, str::FromStr};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{
    ErrorStatus, HeaderRules, HostPattern, InvalidValue, Learn, Network, NonEmpty, Origin, OriginUrl,
    PathPrefix, Rate, Redirect, Versions, units,
    value::{any_case, is_name_byte, on, some_in_any_case, written_as_text},
};

/// A set of hosts and a path, and how their requests are served. Give it exactly one of `origin`, `files` and
/// `redirect`.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Route {
    /// The name of the route in logs, metrics and `argot train --route`. The default is `default`.
    #[serde(default)]
    pub name: RouteName,
    /// The hosts that the route serves, such as `example.com` or `*.example.com`. The default is any host.
    #[serde(default)]
    pub hosts: Vec<HostPattern>,
    /// The path prefix that the route serves, such as `/api`. The default is `/`. The prefix is not removed from
    /// requests to the origin.
    #[serde(default)]
    pub path: PathPrefix,
    /// Compresses responses. Turn it off for pages that contain both secrets and text from the request (the BREACH
    /// attack).
    #[serde(default = "on")]
    pub compress: bool,
    /// Caches responses that the origin allows a shared cache to store.
    #[serde(default = "on")]
    pub cache: bool,
    /// Also caches responses that have no `max-age` or `Expires`, for a guessed time. Use it only if the origin sends
    /// everyone the same content.
    #[serde(default)]
    pub guess_lifetimes: bool,
    /// Compresses responses even if the origin sends `Cache-Control: no-transform`.
    #[serde(default)]
    pub ignore_no_transform: bool,
    /// Which earlier pages and API calls are used as dictionaries for later ones. The default is `public`, or `off`
    /// behind a CDN.
    #[serde(default, deserialize_with = "some_in_any_case")]
    pub history: Option<History>,
    /// When to tell a client to download a trained dictionary. The default is `when-it-pays`.
    #[serde(default, deserialize_with = "any_case")]
    pub advertise: Advertise,
    /// Serves the service worker. Turn it off to uninstall the worker from browsers that have it.
    #[serde(default = "on")]
    pub worker: bool,
    /// The servers to send requests to.
    pub origin: Option<Origin>,
    /// A folder of static files to serve. With `path = "/static"` and `files = "public"`, /static/a.css is
    /// public/a.css.
    pub files: Option<PathBuf>,
    /// A page in `files`, such as `index.html`, to serve when the requested page does not exist. Single-page
    /// applications need this.
    pub fallback: Option<PathBuf>,
    /// Redirects every request with a 308, for example to `https://example.com`, keeping the path and query. If the
    /// target has a path, it replaces the route's `path`.
    pub redirect: Option<Redirect>,
    /// The client addresses to serve, such as `10.0.0.0/8`. All others get 403. By default every address is allowed.
    pub allow: Option<NonEmpty<Network>>,
    /// Client addresses that get 403, unless they are also in a narrower range in `allow`.
    #[serde(default)]
    pub deny: Vec<Network>,
    /// A rate limit for each client address, such as `{ requests = 100, per = "1s" }`. Requests over the limit get
    /// 429. There is no limit by default.
    pub rate: Option<Rate>,
    /// The largest request body, such as `100MiB`. Larger uploads get 413. There is no limit by default.
    #[serde(default, deserialize_with = "units::size::optional", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<units::Size>")]
    pub max_body: Option<usize>,
    /// Buffers uploads before sending them to the origin, so that slow clients cannot tie up its workers.
    #[serde(default = "on")]
    pub buffer_uploads: bool,
    /// Headers to set or remove on each request.
    #[serde(default)]
    pub request_headers: HeaderRules,
    /// Headers to set or remove on each response.
    #[serde(default)]
    pub response_headers: HeaderRules,
    /// Custom pages for the proxy's own errors, by status code, such as `{ 502 = "down.html" }`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    #[schemars(with = "BTreeMap<String, PathBuf>")]
    pub error_pages: BTreeMap<ErrorStatus, PathBuf>,
    /// Crawls the origin and trains dictionaries in the background. It is off by default.
    pub learn: Option<Learn>,
    /// Sends a new version of a file as a delta against the version that the client has. It is on by default.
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

/// Which earlier bodies are used as dictionaries for later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum History {
    /// Only responses that are the same for everyone.
    #[default]
    Public,
    /// Also a client's personalised responses and its request bodies, for that client only.
    Private,
    /// None.
    Off,
}

/// When to tell a client to download a trained dictionary.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Advertise {
    /// When the client has used the site enough for the download to pay off. Larger sizes follow as its use grows.
    #[default]
    WhenItPays,
    /// On the first page, and at the largest size.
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
        is_name.then(|| Self(text.into())).ok_or(InvalidValue("this is not a valid route name", remedy))
    }
}

impl fmt::Display for RouteName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
