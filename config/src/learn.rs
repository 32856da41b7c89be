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
    /// URLs that are never fetched, as robots.txt patterns: `/admin`, `*?sort=`, `*.xml$`.
    pub exclude: Vec<String>,
    /// The maximum download size of each dictionary.
    #[serde(with = "units::size")]
    #[schemars(with = "units::Size")]
    pub budget: usize,
    /// Take up to this many pages from each crawl. By default it stops when more would hardly help, or at 2,000.
    pub pages: Option<NonZeroUsize>,
    /// The maximum requests per second; by default 20, or no limit on a loopback address.
    pub rate: Option<NonZeroU32>,
    /// Skip pages that set a cookie or are marked `private` or `no-store`.
    pub skip_private: bool,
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
            skip_private: false,
        }
    }
}
