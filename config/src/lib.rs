//! The configuration of the Argot reverse proxy, parsed once into types that hold only valid values.
//!
//! ```
//! let mut config = argot_config::Config::for_origin("http://127.0.0.1:3000".parse()?);
//! config.cache.size = 64 << 20;
//! assert_eq!(config.routes[0].name.as_str(), "default");
//! # Ok::<(), argot_config::InvalidValue>(())
//! ```
//!
//! The comments on fields are also the descriptions in the JSON Schema, so they speak to operators.

mod acme;
mod check;
mod config;
mod error;
mod file;
mod learn;
mod limits;
mod listener;
mod log;
mod matching;
mod origin;
mod route;
mod rules;
mod source;
mod units;
mod url;
mod value;
mod versions;

pub use acme::{Acme, Directory, Email};
pub use check::Exposure;
pub use config::{Admin, Cache, Config};
pub use error::ConfigError;
pub use learn::Learn;
pub use limits::{Limits, Timeouts};
pub use listener::{Certificate, ListenAddress, Listener, Network, parse_address};
pub use log::{AccessField, AccessFormat, Log, LogFormat, LogLevel};
pub use matching::{HostPattern, PathPrefix};
pub use origin::{HealthCheck, Origin, Protocol};
pub use route::{Advertise, History, Route, RouteName};
pub use rules::{ErrorStatus, FieldName, FieldValue, HeaderRules, Rate, Redirect};
pub use source::Source;
pub use units::parse_duration;
pub use url::{OriginHost, OriginUrl};
pub use value::{InvalidValue, NonEmpty};
pub use versions::{PathPattern, Versions};
