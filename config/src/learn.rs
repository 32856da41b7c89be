//! Learning a route's dictionaries while the proxy serves.

use std::{
    num::{NonZeroU32, NonZeroUsize},
    time::Duration,
};

use schemars::JsonSchema;
use serde::Deserialize;

use crate::{NonEmpty, units};

/// The proxy crawls the route's origin and trains in the background, at the start and then on a schedule.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
#[non_exhaustive]
pub struct Learn {
    /// The time from the end of one training to the start of the next.
    #[serde(with = "units::duration")]
    #[schemars(with = "units::Time")]
    pub every: Duration,
    /// The paths that crawls begin at; `/` by default.
    pub start: NonEmpty<String>,
    /// The site's public name, such as `https://example.com`; by default the route's first host.
    pub host: Option<String>,
    /// What is never fetched, as in robots.txt: `/admin`, `*?sort=`, `*.xml$`.
    pub exclude: Vec<String>,
    /// The most that each dictionary may cost to download.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub budget: usize,
    /// The most pages to take from each crawl; 2,000 by default.
    pub pages: Option<NonZeroUsize>,
    /// The most requests a second; by default 20, or any number to a loopback address.
    pub rate: Option<NonZeroU32>,
}

impl Default for Learn {
    fn default() -> Self {
        Self {
            every: Duration::from_secs(24 * 60 * 60),
            start: NonEmpty::new("/".into()),
            host: None,
            exclude: Vec::new(),
            budget: 128 << 10,
            pages: None,
            rate: None,
        }
    }
}
