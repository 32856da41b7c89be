//! The flags of `argot train` that say what to take from the sources.

use std::{num::NonZeroUsize, path::PathBuf, time::Duration};

use argot_config::parse_duration;
use argot_trainer::{Exclude, Limits, PublicHost, Rate, SourceOptions};

#[derive(clap::Args)]
#[command(next_help_heading = "Sources")]
pub(super) struct SourceFlags {
    /// Leave out the URLs that match, such as /admin/ or '*?sort='; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<Exclude>,
    /// The site's public name, when the URL to crawl is the origin's private address
    #[arg(long, value_name = "NAME")]
    host: Option<PublicHost>,
    /// Send a public client address in X-Forwarded-For, for an origin that trusts this machine
    #[arg(long)]
    outside_client: bool,
    /// Take up to this many pages from each crawl [default: until more would hardly help, at most 2000]
    #[arg(long, value_name = "N")]
    pages: Option<NonZeroUsize>,
    /// Maximum requests per second [default: 20, and no limit on a loopback address]
    #[arg(long, value_name = "N")]
    rate: Option<Rate>,
    /// Maximum number of concurrent requests
    #[arg(long, value_name = "N", default_value_t = Limits::default().connections as u8)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=64))]
    connections: u8,
    /// Time limit for each crawl
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    #[arg(default_value = humantime::format_duration(Limits::default().time).to_string())]
    crawl_time: Duration,
    /// Also learn from requests with credentials, and from archived responses with Set-Cookie, private or no-store
    #[arg(long)]
    allow_private: bool,
    /// Skip crawled pages that set a cookie or are marked private or no-store
    #[arg(long, conflicts_with = "allow_private")]
    skip_private: bool,
    /// Save the samples as a WARC, such as site.warc.gz, to train on again offline
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
}

impl SourceFlags {
    pub(super) fn limits(&self) -> Limits {
        Limits {
            time: self.crawl_time,
            connections: self.connections.into(),
            ..Limits::with_pages(self.pages)
        }
    }

    pub(super) fn options(&self) -> SourceOptions {
        SourceOptions {
            exclude: self.exclude.clone(),
            host: self.host.clone(),
            outside_client: self.outside_client,
            rate: self.rate,
            allow_private: self.allow_private,
            skip_private: self.skip_private,
            save: self.save.clone(),
            ..SourceOptions::default()
        }
    }
}
