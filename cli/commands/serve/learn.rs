//! The options of `argot serve --learn`.

use std::{num::NonZeroUsize, time::Duration};

use argot_config::{Learn, parse_duration};
use argot_trainer::{Budget, Exclude, InvalidOption, PublicHost};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Learning")]
pub(super) struct LearnFlags {
    /// Crawl the origin and train dictionaries in the background, at startup and then on a schedule
    ///
    /// Dictionaries are public, so do not use this if the origin shows this machine pages that the public cannot see.
    /// Without --store, they are kept in ./argot-store, or with --files in ./.argot-store.
    #[arg(long)]
    learn: bool,
    /// The time between trainings [default: 24h]
    #[arg(long, value_name = "DURATION", requires = "learn", value_parser = parse_duration)]
    learn_every: Option<Duration>,
    /// Where the crawl begins [default: /]
    #[arg(long, value_name = "PATH", requires = "learn", value_parser = path)]
    learn_start: Option<String>,
    /// The site's public name, such as https://example.com [default: the origin's]
    #[arg(long, value_name = "HOST", requires = "learn", value_parser = checked::<PublicHost>)]
    learn_host: Option<String>,
    /// Never fetch URLs that match this robots.txt pattern, such as /admin or '*?sort='; may be repeated
    #[arg(long, value_name = "PATTERN", requires = "learn", value_parser = checked::<Exclude>)]
    learn_exclude: Vec<String>,
    /// Maximum download size of each dictionary
    #[arg(long, value_name = "SIZE", requires = "learn", default_value_t)]
    learn_budget: Budget,
    /// Take up to this many pages from each crawl [default: until more would hardly help, at most 2000]
    #[arg(long, value_name = "N", requires = "learn")]
    learn_pages: Option<NonZeroUsize>,
    /// Skip pages that set a cookie or are marked private or no-store
    #[arg(long, requires = "learn")]
    learn_skip_private: bool,
}

impl LearnFlags {
    pub(super) fn settings(&self) -> Option<Learn> {
        let mut learn = Learn::default();
        learn.every = self.learn_every.unwrap_or(learn.every);
        if let Some(start) = &self.learn_start {
            learn.start[0].clone_from(start);
        }
        learn.host.clone_from(&self.learn_host);
        learn.exclude.clone_from(&self.learn_exclude);
        learn.budget = self.learn_budget.bytes();
        learn.pages = self.learn_pages;
        learn.skip_private = self.learn_skip_private;
        self.learn.then_some(learn)
    }
}

/// The text itself, if it makes a `T`.
fn checked<T: std::str::FromStr<Err = InvalidOption>>(text: &str) -> Result<String, InvalidOption> {
    text.parse::<T>().map(|_| text.into())
}

fn path(text: &str) -> Result<String, &'static str> {
    text.starts_with('/').then(|| text.into()).ok_or("begin it with a slash, as in /docs/")
}
