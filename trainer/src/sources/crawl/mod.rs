//! A polite crawl of one origin.
//!
//! Requests overlap, but their answers are taken in the order of asking, and a new request starts only
//! when one is taken. So the timing of the origin has no say in which pages become samples.

mod fetch;
mod frontier;
mod links;
mod origin;
mod robots;

use std::time::Duration;

use fetch::{Answer, Failure, Fetcher, Page};
use frontier::Frontier;
use futures_util::{StreamExt, stream::FuturesOrdered};
use links::Links;
use origin::{Origin, path_and_query};
use reqwest::header;
use robots::Robots;
use tokio::time::{Instant, sleep_until, timeout_at};
use url::Url;

use super::{Limits, Rate, SourceOptions, media};
use crate::{
    SkipReason,
    samples::{Collector, MIN_SAMPLES, Sample},
};

/// Bounds a crawl that meets mostly dead links, redirects or copies.
const REQUESTS_PER_PAGE: usize = 10;
/// After this many failures in a row the origin is in trouble, and is left alone.
const MAX_FAILURES_IN_A_ROW: usize = 16;
/// Keeps the arithmetic on instants from overflowing.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Crawls from `start`. The error is the reason why the site gave no page at all.
pub(super) async fn read(
    start: Url,
    limits: Limits,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    let deadline = Instant::now() + limits.time.min(LONGEST_WAIT);
    let origin = Origin::new(&start, options);
    let start = origin.own(&start).unwrap_or(start);
    let fetcher = Fetcher::new(&origin)?;
    let robots = timeout_at(deadline, Robots::fetch(&fetcher)).await;
    let robots = robots.map_err(|_| "it did not answer within the time limit")??;
    if !robots.allow(&start) {
        return Err("its robots.txt forbids it; allow the agent \"argot\" there, or train on a folder".into());
    }
    if robots.delay() > limits.time / MIN_SAMPLES as u32 {
        return Err(format!(
            "the Crawl-delay in its robots.txt allows too few pages in {:?}; shorten it for the agent \"argot\"",
            limits.time
        ));
    }
    let mut crawl = Crawl {
        frontier: Frontier::new(start.clone()),
        origin: &origin,
        options,
        robots,
        limits,
        samples_before: collector.count(),
        bytes_before: collector.bytes(),
        collector,
        reached: false,
        failures_in_a_row: 0,
    };
    let stop = timeout_at(deadline, crawl.run(&fetcher)).await;
    match stop.unwrap_or_else(|_| Ok(Some(format!("the limit of {:?}", limits.time))))? {
        _ if !crawl.reached => return Err("it gave no page, only redirects or silence".into()),
        Some(cause) => {
            crawl.collector.stop_short(&format!("sampled only a part of {start}: stopped at {cause}"))
        }
        None => {}
    }
    Ok(())
}

struct Crawl<'a> {
    frontier: Frontier,
    origin: &'a Origin,
    options: &'a SourceOptions,
    robots: Robots,
    limits: Limits,
    collector: &'a mut Collector,
    samples_before: usize,
    bytes_before: usize,
    /// Whether the first URL has led to a page. Until then a failure is the source's, not one entry's.
    reached: bool,
    failures_in_a_row: usize,
}

impl Crawl<'_> {
    /// Returns what stopped the crawl, if there was more to fetch.
    async fn run(&mut self, fetcher: &Fetcher<'_>) -> Result<Option<String>, String> {
        let delay = self.robots.delay().min(LONGEST_WAIT);
        let connections = if delay.is_zero() { self.limits.connections.max(1) } else { 1 };
        let rate = self.options.rate.or((!self.origin.is_loopback()).then_some(Rate::POLITE));
        let interval = rate.map_or(Duration::ZERO, Rate::interval);
        let mut turn = Instant::now();
        let mut in_flight = FuturesOrdered::new();
        for answered in 0.. {
            while in_flight.len() < connections
                && let Some(url) = self.next_url()
            {
                turn = (turn + interval).max(Instant::now() + delay);
                in_flight.push_back(async move {
                    if turn > Instant::now() {
                        sleep_until(turn).await;
                    }
                    (fetcher.get(&url).await, url)
                });
            }
            if let Some(cause) =
                self.limit_reached(answered).filter(|_| self.reached && !in_flight.is_empty())
            {
                return Ok(Some(cause));
            }
            let Some((answer, url)) = in_flight.next().await else { break };
            self.take(&url, answer)?;
            if !self.reached && answered >= fetch::MAX_REDIRECTS {
                break;
            }
        }
        Ok(None)
    }

    fn next_url(&mut self) -> Option<Url> {
        loop {
            let url = self.frontier.pop()?;
            if !self.robots.allow(&url) {
                self.collector.skip(SkipReason::Robots);
            } else if self.options.excludes(path_and_query(&url)) {
                self.collector.skip(SkipReason::Excluded);
            } else if media::is_compressed_name(url.path()) {
                self.collector.skip(SkipReason::Incompressible);
            } else {
                return Some(url);
            }
        }
    }

    fn limit_reached(&self, requests: usize) -> Option<String> {
        let Limits { pages, bytes, .. } = self.limits;
        if self.collector.count() - self.samples_before >= pages {
            Some(format!("the limit of {pages} pages"))
        } else if self.collector.bytes() - self.bytes_before >= bytes {
            Some(format!("the limit of {bytes} bytes"))
        } else if requests >= pages.saturating_mul(REQUESTS_PER_PAGE) {
            Some(format!("the limit of {requests} requests"))
        } else if self.failures_in_a_row >= MAX_FAILURES_IN_A_ROW {
            Some(format!("{MAX_FAILURES_IN_A_ROW} failures in a row"))
        } else {
            None
        }
    }

    fn take(&mut self, url: &Url, answer: Result<Answer, Failure>) -> Result<(), String> {
        let is_trouble = answer.as_ref().is_err_and(Failure::is_trouble);
        self.failures_in_a_row = if is_trouble { self.failures_in_a_row + 1 } else { 0 };
        match answer {
            Ok(Answer::Page(page)) => self.take_page(url, page),
            Ok(Answer::Incompressible) => {
                self.reached = true;
                self.collector.skip(SkipReason::Incompressible);
            }
            Ok(Answer::Redirect(target)) if let Some(target) = self.origin.own(&target) => {
                self.frontier.push(target)
            }
            Ok(Answer::Redirect(_)) if self.reached => self.collector.skip(SkipReason::OtherOrigin),
            Ok(Answer::Redirect(target)) => {
                return Err(format!("it redirects to another origin; to crawl that one, give {target}"));
            }
            Err(failure) if self.reached => self.collector.skip_broken(url.as_str(), &failure.to_string()),
            Err(failure) => return Err(failure.to_string()),
        }
        Ok(())
    }

    /// A page that is no sample still leads on: many a home page sets a cookie.
    fn take_page(&mut self, url: &Url, page: Page) {
        self.reached = true;
        let links = if page.is_html { Links::of(&page.body, url) } else { Links::default() };
        links.urls.iter().filter_map(|link| self.origin.own(link)).for_each(|link| self.frontier.push(link));
        match page
            .withheld
            .filter(|_| !self.options.allow_private)
            .or(links.is_listing.then_some(SkipReason::Listing))
        {
            Some(reason) => self.collector.skip(reason),
            None => {
                let text = |name| Some(page.headers.get(name)?.to_str().ok()?.to_owned());
                self.collector.add(Sample {
                    host: url.host_str().map(str::to_owned),
                    path: path_and_query(url).to_owned(),
                    content_type: text(header::CONTENT_TYPE),
                    content_language: text(header::CONTENT_LANGUAGE),
                    body: page.body,
                    ..Sample::default()
                });
            }
        }
    }
}
