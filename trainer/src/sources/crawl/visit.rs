//! One visit to one origin: `robots.txt`, the first URL, the sitemaps, and then the pages.
//!
//! Requests overlap, but their answers are taken in the order of asking, and a new request starts only
//! when one is taken. So the timing of the origin has no say in which pages become samples.

use futures_util::{StreamExt, stream::FuturesOrdered};
use tokio::time::{Instant, timeout, timeout_at};
use url::Url;

use super::{
    LONGEST_WAIT,
    fetch::{Answer, Failure, Fetcher, MAX_REDIRECTS, MAX_RETRY_AFTER, Page, Want},
    frontier::Frontier,
    links::Links,
    origin::Origin,
    robots::Robots,
    sitemaps::Sitemaps,
    traps::{Suspicion, Traps},
};
use crate::{
    Limits, SkipReason, SourceOptions,
    samples::{Collector, MIN_SAMPLES},
    sources::{
        file::Listed,
        media,
        response::{Response, path_and_query},
    },
};

/// Bounds a crawl that meets mostly dead links, redirects or copies.
const REQUESTS_PER_PAGE: usize = 10;
/// After this many failures in a row the origin is in trouble, and is left alone.
const MAX_FAILURES_IN_A_ROW: usize = 16;

pub(super) enum Start {
    /// A page to follow links from, or a sitemap.
    At(Url),
    Listed(Listed),
}

/// The error is the reason why the origin gave nothing at all.
pub(super) async fn run(
    address: &Url,
    start: Start,
    limits: Limits,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    const SILENCE: &str = "it did not answer within the time limit";
    let deadline = Instant::now() + limits.time.min(LONGEST_WAIT);
    let origin = Origin::new(address, options);
    let mut fetcher = Fetcher::new(&origin, options.rate).await?;
    let robots = timeout_at(deadline, Robots::fetch(&fetcher)).await.map_err(|_| SILENCE)??;
    if robots.delay() > limits.time / MIN_SAMPLES as u32 {
        return Err(format!(
            "the Crawl-delay in its robots.txt allows too few pages in {:?}; \
             shorten it for the agent \"argot\", or raise --crawl-time",
            limits.time
        ));
    }
    fetcher.rest_between_requests(robots.delay().min(LONGEST_WAIT));
    let mut visit = Visit {
        fetcher: &fetcher,
        robots,
        limits,
        options,
        frontier: Frontier::default(),
        sitemaps: Sitemaps::default(),
        traps: None,
        offered_before: collector.offered(),
        collector,
        failures_in_a_row: 0,
        has_named_other_origin: false,
    };
    match start {
        Start::At(url) => timeout_at(deadline, visit.begin_at(url)).await.map_err(|_| SILENCE)??,
        Start::Listed(listed) => visit.queue(listed),
    }
    let rest = async {
        let sitemaps = async {
            if visit.traps.is_some() && visit.sitemaps.unread() == 0 {
                visit.look_for_sitemap().await;
            }
            visit.read_sitemaps().await;
        };
        // Slow sitemaps must leave time for the pages.
        if timeout(limits.time / 3, sitemaps).await.is_err() || visit.sitemaps.unread() > 0 {
            visit.collector.stop_short(&format!("read only some of the sitemaps of {address}"));
        }
        visit.read_pages().await
    };
    let stop =
        timeout_at(deadline, rest).await.unwrap_or_else(|_| Some(format!("the limit of {:?}", limits.time)));
    if let Some(cause) = stop {
        visit.collector.stop_short(&format!("sampled only a part of {address}: stopped at {cause}"));
    }
    Ok(())
}

struct Visit<'a> {
    fetcher: &'a Fetcher<'a>,
    robots: Robots,
    limits: Limits,
    options: &'a SourceOptions,
    frontier: Frontier,
    sitemaps: Sitemaps,
    /// Present if links are followed, which they are not from a list or a sitemap.
    traps: Option<Traps>,
    collector: &'a mut Collector,
    offered_before: usize,
    failures_in_a_row: usize,
    has_named_other_origin: bool,
}

impl Visit<'_> {
    /// Until the first URL has led to a page, a failure is the source's and not one entry's.
    async fn begin_at(&mut self, mut target: Url) -> Result<(), String> {
        let origin = self.fetcher.origin;
        for _ in 0..=MAX_REDIRECTS {
            let url = origin.own(&target).ok_or_else(|| {
                format!(
                    "it redirects to another origin; give {target} to crawl that one, or its name as --host"
                )
            })?;
            if !self.robots.allow(&url) {
                return Err(
                    "its robots.txt forbids it; allow the agent \"argot\" there, or train on a folder".into(),
                );
            } else if self.options.excludes(path_and_query(&url)) {
                return Err(format!("an exclude pattern matches {url}; start at another page"));
            }
            self.frontier.pass_over(&url);
            match self.fetcher.get(&url, Want::Sitemap).await.map_err(|failure| failure.to_string())? {
                Answer::Redirect(next)
                    if next.scheme() != url.scheme() && origin.own(&next).as_ref() == Some(&url) =>
                {
                    return Err(format!(
                        "it redirects to itself; give --host {}",
                        next.origin().ascii_serialization()
                    ));
                }
                Answer::Redirect(next) => target = next,
                Answer::Incompressible => return Err("it is neither a page nor a sitemap".into()),
                Answer::Page(page) => {
                    match self.sitemaps.parse(&url, &page.body) {
                        Some(listed) => self.queue(listed),
                        None => self.begin_following_links(url, page),
                    }
                    return Ok(());
                }
            }
        }
        Err("it gave no page, only redirects".into())
    }

    fn begin_following_links(&mut self, url: Url, page: Page) {
        self.traps = Some(Traps::new(self.limits.pages));
        let named = self.robots.sitemaps(&url);
        self.queue(Listed { pages: Vec::new(), sitemaps: named });
        self.take_page(url, page);
    }

    fn queue(&mut self, listed: Listed) {
        for url in &listed.sitemaps {
            self.own_listed(url).into_iter().for_each(|url| self.sitemaps.push(url));
        }
        for url in &listed.pages {
            self.own_listed(url).into_iter().for_each(|url| self.frontier.push(url, Suspicion::default()));
        }
    }

    fn own_listed(&mut self, url: &Url) -> Option<Url> {
        let own = self.fetcher.origin.own_listed(url);
        if own.is_none() {
            self.collector.skip(SkipReason::OtherOrigin);
            if !std::mem::replace(&mut self.has_named_other_origin, true) {
                let other = url.origin().ascii_serialization();
                self.collector.warn(&format!(
                    "skipped what is listed at {other}; if that is this site's public name, give --host {other}"
                ));
            }
        }
        own
    }

    async fn read_sitemaps(&mut self) {
        while let Some(url) = self.sitemaps.pop() {
            if let Some(reason) = self.refusal(&url) {
                self.collector.skip(reason);
            } else if let Err(cause) = self.read_sitemap(&url).await {
                self.collector.skip_broken(url.as_str(), &cause);
            }
        }
    }

    /// Tries the usual place. Many sites have no sitemap there, so a failure is not worth a word.
    async fn look_for_sitemap(&mut self) {
        if let Ok(url) = self.fetcher.origin.root().join("/sitemap.xml")
            && self.refusal(&url).is_none()
        {
            let _ = self.read_sitemap(&url).await;
        }
    }

    async fn read_sitemap(&mut self, first: &Url) -> Result<(), String> {
        let mut url = first.clone();
        for _ in 0..=MAX_REDIRECTS {
            match self.fetcher.get(&url, Want::Sitemap).await.map_err(|failure| failure.to_string())? {
                Answer::Page(page) if let Some(listed) = self.sitemaps.parse(&url, &page.body) => {
                    if !crate::sources::sitemap::is_feed(&page.body) {
                        self.frontier.pass_over(&url);
                    }
                    self.queue(listed);
                    return Ok(());
                }
                Answer::Redirect(target) => {
                    let own = self.fetcher.origin.own(&target).filter(|url| self.refusal(url).is_none());
                    url = own.ok_or("it redirects to where the crawl may not go")?;
                }
                _ => break,
            }
        }
        Err("it leads to no sitemap".into())
    }

    /// Returns what stopped the crawl, if there was more to fetch.
    async fn read_pages(&mut self) -> Option<String> {
        let connections = if self.robots.delay().is_zero() { self.limits.connections.max(1) } else { 1 };
        let (fetcher, mut in_flight) = (self.fetcher, FuturesOrdered::new());
        for answered in 0.. {
            // No more are asked for than could become samples.
            let wanted = self.limits.pages.saturating_sub(self.taken()).clamp(1, connections);
            while in_flight.len() < wanted
                && let Some((url, suspicion)) = self.next_url()
            {
                in_flight.push_back(async move { (fetcher.get(&url, Want::Page).await, url, suspicion) });
            }
            if let Some(cause) = self.limit_reached(answered).filter(|_| !in_flight.is_empty()) {
                return Some(cause);
            }
            let (answer, url, suspicion) = in_flight.next().await?;
            let is_trouble = answer.as_ref().is_err_and(Failure::is_trouble);
            self.failures_in_a_row = if is_trouble { self.failures_in_a_row + 1 } else { 0 };
            match answer {
                Ok(Answer::Page(page)) => self.take_page(url, page),
                Ok(Answer::Incompressible) => self.collector.skip(SkipReason::Incompressible),
                Ok(Answer::Redirect(target)) => match fetcher.origin.own(&target) {
                    Some(target) => self.frontier.push(target, suspicion),
                    None => self.collector.skip(SkipReason::OtherOrigin),
                },
                Err(Failure::Busy(wait)) if wait > MAX_RETRY_AFTER => {
                    return Some(format!("its request to wait for {wait:?}"));
                }
                Err(failure) => self.collector.skip_broken(url.as_str(), &failure.to_string()),
            }
        }
        None
    }

    fn next_url(&mut self) -> Option<(Url, Suspicion)> {
        loop {
            let (url, suspicion) = self.frontier.pop()?;
            if let Some(reason) = self.refusal(&url) {
                self.collector.skip(reason);
            } else if media::is_compressed_name(url.path()) {
                self.collector.skip(SkipReason::Incompressible);
            } else if self.traps.as_mut().is_some_and(|traps| !traps.admit(&url, suspicion)) {
                self.collector.skip(SkipReason::Trap);
            } else {
                return Some((url, suspicion));
            }
        }
    }

    fn refusal(&self, url: &Url) -> Option<SkipReason> {
        let is_excluded = self.options.excludes(path_and_query(url));
        is_excluded
            .then_some(SkipReason::Excluded)
            .or_else(|| (!self.robots.allow(url)).then_some(SkipReason::Robots))
    }

    fn taken(&self) -> usize {
        self.collector.offered() - self.offered_before
    }

    fn limit_reached(&self, requests: usize) -> Option<String> {
        let Limits { pages, bytes, .. } = self.limits;
        if self.taken() >= pages {
            Some(format!("the limit of {pages} pages"))
        } else if self.collector.is_full() {
            Some(format!("the limit of {bytes} bytes"))
        } else if requests >= pages.saturating_mul(REQUESTS_PER_PAGE) {
            Some(format!("the limit of {requests} requests"))
        } else if self.failures_in_a_row >= MAX_FAILURES_IN_A_ROW {
            Some(format!("{MAX_FAILURES_IN_A_ROW} failures in a row"))
        } else {
            None
        }
    }

    /// A page that is no sample still leads on: many a home page sets a cookie.
    fn take_page(&mut self, url: Url, Page { headers, body }: Page) {
        let links = Links::of(&headers, &body, &url);
        if let Some(traps) = &mut self.traps {
            let suspicion = if links.is_listing { Suspicion::default() } else { traps.judge(&url, &body) };
            for link in links.urls.iter().filter_map(|link| self.fetcher.origin.own(link)) {
                self.frontier.push(link, suspicion);
            }
        }
        if links.is_listing {
            self.collector.skip(SkipReason::Listing);
        } else {
            Response { url, headers, body, private_request: None }.offer(self.options, self.collector);
        }
    }
}
