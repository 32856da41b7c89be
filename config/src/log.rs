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
    /// How much to log on standard error. The default is `info`.
    #[serde(deserialize_with = "any_case")]
    pub level: LogLevel,
    /// The format of the error log and the access log. The default is `text`.
    #[serde(deserialize_with = "any_case")]
    pub format: LogFormat,
    /// The file for the access log, or `-` for standard output. There is no access log by default.
    pub access: Option<PathBuf>,
    /// The format of the access log, if it should differ from `format`.
    #[serde(deserialize_with = "some_in_any_case")]
    pub access_format: Option<AccessFormat>,
    /// Extra fields for the access log, such as `user_agent`.
    #[serde(deserialize_with = "each_in_any_case")]
    pub access_fields: Vec<AccessField>,
}

/// Each level includes those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    /// Problems that the operator has to fix.
    Error,
    /// Failures that the proxy can work around, such as an origin that is down.
    Warn,
    /// Reloads and new dictionaries.
    #[default]
    Info,
    /// Each response's coding, and clients' mistakes.
    Debug,
}

/// The format of log lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Fields as `name=value`.
    #[default]
    Text,
    /// One JSON object.
    Json,
}

/// The format of access log lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum AccessFormat {
    /// Fields as `name=value`.
    Text,
    /// One JSON object.
    Json,
    /// The combined format of Apache and nginx, which includes the referrer and the user agent.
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

/// An optional field of the access log.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AccessField {
    /// The request's `User-Agent`.
    UserAgent,
    /// The request's `Referer`.
    #[serde(alias = "referer")]
    Referrer,
    /// The query strings of the request and of its referrer. They may contain secrets.
    Query,
}
