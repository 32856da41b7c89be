//! The hosts and paths that a route matches.

use std::{
    fmt,
    net::{IpAddr, Ipv6Addr},
    str::FromStr,
};

use crate::{
    InvalidValue,
    value::{is_name_byte, written_as_text},
};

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

written_as_text!(HostPattern, "A host such as `example.com`, or `*.example.com` for all of its subdomains.");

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
        let refuse = |remedy| Err(InvalidValue("this is not a valid path for a route", remedy));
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
            return refuse("choose another, because /_argot is reserved for the proxy");
        }
        Ok(Self(segments))
    }
}
