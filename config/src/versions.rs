//! Which files are kept as dictionaries for their successors.

use std::str::FromStr;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{InvalidValue, units, value::written_as_text};

/// Public files are kept in the store, so that the next version of each can be sent as a delta.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Versions {
    /// The most space that the route's file versions may use in the store. 0 turns deltas off.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub size: usize,
    /// Recognises versions by a hash or version number in the file name, as in `app.3f2a9c1b.js`.
    pub by_name: bool,
    /// Patterns such as `/builds/*/app.js`. All paths that match a pattern are versions of one file. The first
    /// matching pattern is used.
    pub patterns: Vec<PathPattern>,
}

impl Default for Versions {
    fn default() -> Self {
        Self { size: 256 << 20, by_name: true, patterns: Vec::new() }
    }
}

/// A percent-encoded path in which `*` stands for any text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathPattern(String);

written_as_text!(PathPattern, "A path in which `*` stands for any text, such as `/builds/*/app.js`.");

impl PathPattern {
    /// The pattern as it was written.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for PathPattern {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let remedy = match text {
            _ if !text.starts_with('/') => "begin it with a slash",
            _ if text.len() > 512 => "keep it within 512 characters",
            _ if text.contains(['?', '#']) => "leave out the query, as a pattern matches any",
            _ if text.contains([':', '\\', '{', '}']) => "write * for the part that changes",
            _ if !text.bytes().all(|byte| byte.is_ascii_graphic()) => "percent-encode it, as in a URL",
            _ => return Ok(Self(text.into())),
        };
        Err(InvalidValue("this is not a valid path pattern", remedy))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_is_a_path_with_wildcards_and_no_other_syntax() {
        assert!("/c++/(app)-*.js".parse::<PathPattern>().is_ok());
        for text in ["", "*.js", "/app.js?v=*", "/:build/app.js", "/app{.min}.js", "/é.js", "/a b.js"] {
            assert!(text.parse::<PathPattern>().is_err(), "{text}");
        }
    }
}
