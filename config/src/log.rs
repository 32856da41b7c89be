//! What is logged, and where.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::value::{any_case, each_in_any_case, some_in_any_case};

/// What is logged, and where.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Log {
    /// How much goes to standard error; `info` by default.
    #[serde(deserialize_with = "any_case")]
    pub level: LogLevel,
    /// The form of both logs; `text` by default.
    #[serde(deserialize_with = "any_case")]
    pub format: LogFormat,
    /// A file that gets a line for each request, or `-` for standard output; off by default.
    pub access: Option<PathBuf>,
    /// The form of the access log, if that is not `format`.
    #[serde(deserialize_with = "some_in_any_case")]
    pub access_format: Option<AccessFormat>,
    /// What the access log has besides its usual fields.
    #[serde(deserialize_with = "each_in_any_case")]
    pub access_fields: Vec<AccessField>,
}

/// Each level includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    /// What the operator must put right.
    Error,
    /// Failures that the proxy works around, such as an origin's.
    Warn,
    /// Reloads and new dictionaries.
    #[default]
    Info,
    /// Each response's coding, and clients' mistakes.
    Debug,
}

/// The form of a line in a log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Fields as `name=value`.
    #[default]
    Text,
    /// One JSON object.
    Json,
}

/// The form of a line in the access log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AccessFormat {
    /// Fields as `name=value`.
    Text,
    /// One JSON object.
    Json,
    /// Apache's and nginx's combined format, which has the referrer and the user agent.
    Combined,
}

impl From<LogFormat> for AccessFormat {
    fn from(format: LogFormat) -> Self {
        match format {
            LogFormat::Text => Self::Text,
            LogFormat::Json => Self::Json,
        }
    }
}

/// What the access log leaves out unless it is asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AccessField {
    /// The request's `User-Agent`.
    UserAgent,
    /// The request's `Referer`.
    #[serde(alias = "referer")]
    Referrer,
    /// The queries of the request and of its referrer, which may hold secrets.
    Query,
}
