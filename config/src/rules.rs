//! What a route does to requests and responses besides passing them on.

use std::{collections::BTreeMap, num::NonZeroU32, str::FromStr, time::Duration};

use http::{HeaderName, HeaderValue, StatusCode, Uri};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::{InvalidValue, units, value::written_as_text};

/// Headers to set or remove.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct HeaderRules {
    /// Headers to set, such as `{ X-Frame-Options = "DENY" }`. Existing values are replaced.
    #[schemars(with = "BTreeMap<String, String>")]
    pub set: BTreeMap<FieldName, FieldValue>,
    /// The names of headers to remove.
    pub remove: Vec<FieldName>,
}

impl HeaderRules {
    /// The names that it sets or removes.
    pub fn names(&self) -> impl Iterator<Item = &HeaderName> {
        self.set.keys().chain(&self.remove).map(|name| &name.parsed)
    }
}

/// The name of a header that a rule may change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldName {
    parsed: HeaderName,
    pub(crate) written: String,
}

written_as_text!(FieldName, "A header name. Case does not matter.");

impl FieldName {
    /// The name in lower case.
    pub fn get(&self) -> &HeaderName {
        &self.parsed
    }
}

impl Ord for FieldName {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.written.cmp(&other.written)
    }
}

impl PartialOrd for FieldName {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl FromStr for FieldName {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let parsed: HeaderName = text.trim().parse().map_err(|_| {
            InvalidValue(
                "this is not a valid header name",
                "write one like X-Frame-Options, with no colon or space",
            )
        })?;
        let remedy = match parsed.as_str() {
            "host" => "use `origin.host`",
            "content-encoding" => "remove the rule, or use `compress = false`",
            "connection" | "keep-alive" | "proxy-connection" | "te" | "upgrade" | "expect"
            | "content-length" | "content-range" | "transfer-encoding" => {
                "remove the rule: WebSockets and uploads work without it"
            }
            _ => return Ok(Self { parsed, written: text.into() }),
        };
        Err(InvalidValue("the proxy manages this header itself", remedy))
    }
}

/// What a rule sets a header to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FieldValue(HeaderValue);

written_as_text!(FieldValue, "A header value.");

impl FieldValue {
    /// The value, without white space around it.
    pub fn get(&self) -> &HeaderValue {
        &self.0
    }
}

impl FromStr for FieldValue {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        if has_variable(text) {
            return Err(InvalidValue(
                "there are no variables in header values",
                "write a fixed value, or remove the rule: the origin always gets X-Forwarded-For, -Host and -Proto",
            ));
        }
        let value = HeaderValue::from_bytes(text.trim().as_bytes());
        value.map(Self).map_err(|_| InvalidValue("this is not a valid header value", "write it on one line"))
    }
}

/// Whether the text is an nginx variable, or contains one that is common in nginx or Caddy.
fn has_variable(text: &str) -> bool {
    const COMMON: &str =
        "$host $http_ $proxy_ $remote_ $request_ $scheme $server_ {client_ip} {host {http. {remote {scheme}";
    let is_name =
        |name: &str| name.len() > 2 && name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_');
    text.strip_prefix('$').is_some_and(is_name) || COMMON.split(' ').any(|start| text.contains(start))
}

/// A rate limit for each client address. The whole allowance may be used in one burst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Rate {
    /// The number of requests allowed in each period.
    pub requests: NonZeroU32,
    /// The length of the period.
    #[serde(with = "units::duration", default = "one_second")]
    #[schemars(with = "units::Time")]
    pub per: Duration,
}

impl Rate {
    /// So many `requests` in each stretch of this length.
    pub fn new(requests: NonZeroU32, per: Duration) -> Self {
        Self { requests, per }
    }
}

fn one_second() -> Duration {
    Duration::from_secs(1)
}

/// A status that has an error page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ErrorStatus(StatusCode);

written_as_text!(ErrorStatus, "A status from 400 to 599.");

impl ErrorStatus {
    /// The status.
    pub fn get(self) -> StatusCode {
        self.0
    }
}

impl FromStr for ErrorStatus {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let status = text.parse().ok().filter(|status: &StatusCode| (400..600).contains(&status.as_u16()));
        status.map(Self).ok_or(InvalidValue("this is not an error status", "write one from 400 to 599"))
    }
}

/// Where a route sends its clients.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Redirect {
    /// Such as `https://example.com`. It is empty if the client stays on its site.
    pub site: String,
    /// What takes the place of the route's `path`. Without one, the whole path is kept.
    pub path: Option<String>,
}

written_as_text!(Redirect, "A site such as `https://example.com`, a path such as `/new`, or both.");

impl FromStr for Redirect {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let refuse = |remedy| InvalidValue("this is not a valid redirect target", remedy);
        let (text, malformed) =
            (text.trim(), refuse("write a URL like https://example.com, or a path like /new"));
        if text.contains(['?', '#', '$', '{']) {
            return Err(refuse(
                "leave out the query and any variables: each request keeps its own path and query",
            ));
        }
        let url: Uri = text.parse().ok().filter(|_| text.is_ascii()).ok_or(malformed)?;
        match (url.scheme_str(), url.authority()) {
            (None, None) if text.starts_with('/') && !text.starts_with("//") => {
                Ok(Self { site: String::new(), path: Some(text.into()) })
            }
            (Some(scheme @ ("http" | "https")), Some(host)) if !host.host().is_empty() => {
                let site = format!("{scheme}://{host}").to_ascii_lowercase();
                let path = (text.len() > site.len()).then(|| url.path().into());
                Ok(Self { site, path })
            }
            _ => Err(malformed),
        }
    }
}
