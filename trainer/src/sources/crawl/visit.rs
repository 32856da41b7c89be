//! One visit to one origin: `robots.txt`, the first URL, the sitemaps, and then the pages.
//!
//! Requests overlap, but their answers are taken in the order of asking, and a new URL is chosen only
//! when one is taken. So the timing of the origin has no say in which pages become samples.

use std::iter;

use futures_util::{StreamExt, stream::FuturesOrdered};
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout, timeout_at},
};
use url::Url;

use super::{
    LONGEST_WAIT,
    fetch::{Answer, Failure, Fetcher, MAX_REDIRECTS, MAX_RETRY_AFTER, Page, Want},
    following::{Following, Verdict},
    frontier::{Frontier, Link, Standing},
    links::Links,
    origin::Origin,
    robots::Robots,
    saturation::{FEWEST_SAMPLES, Saturation, Trace},
    section::Worth,
    sitemaps::Sitemaps,
    stop::{MAX_FAILURES_IN_A_ROW, Stop},
    traps::{Suspicion, Traps},
};
use crate::{
    Budget, Limits, SkipReason, SourceOptions,
    samples::{Collector, MIN_SAMPLES},
    sources::{
        file::Listed,
        media,
        response::{Response, path_and_query, private_request},
        sitemap,
    },
};

/// Bounds a crawl that meets mostly dead links, redirects or copies.
const REQUESTS_PER_PAGE: usize = 10;
/// So that a slow page leaves no connection idle, URLs are chosen ahead: one for so many answers, up to a limit.
const ANSWERS_PER_AHEAD: usize = 8;
const MAX_AHEAD: usize = 16;
/// A crawl that is in a hurry still takes this many.
const FEWEST_IN_A_HURRY: usize = 32;

pub(super) enum Start {
    /// A page to follow links from, or a sitemap, and the budget that the samples must be enough for.
    At(Url, Budget),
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
    const SILENCE: &str = "it did not answer within the time limit; check the URL and the server";
    let began = Instant::now();
    let deadline = began + limits.time.min(LONGEST_WAIT);
    let origin = Origin::new(address, options);
    let mut fetcher = Fetcher::new(&origin, options).await?;
    let robots =
        timeout_at(deadline, Robots::fetch(&fetcher, options.invocation)).await.map_err(|_| SILENCE)??;
    if robots.delay() > limits.time / MIN_SAMPLES as u32 {
        return Err(format!(
            "the Crawl-delay in its robots.txt allows too few pages in {:?}; \
             shorten it for the agent \"argot\", or {}",
            limits.time,
            options.invocation.use_train_flag("a longer --crawl-time"),
        ));
    }
    fetcher.rest_between_requests(robots.delay().min(LONGEST_WAIT));
    let mut visit = Visit {
        fetcher: &fetcher,
        robots,
        limits,
        options,
        frontier: Frontier::new(limits.bytes),
        sitemaps: Sitemaps::default(),
        following: None,
        began,
        offered_before: collector.offered(),
        collector,
        failures_in_a_row: 0,
        has_named_other_origin: false,
    };
    match start {
        Start::At(url, budget) => {
            timeout_at(deadline, visit.begin_at(url, budget)).await.map_err(|_| SILENCE)??
        }
        Start::Listed(listed) => visit.queue(listed),
    }
    let rest = async {
        let sitemaps = async {
            if visit.following.is_some() && visit.sitemaps.unread() == 0 {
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
    if let Some(stop) = timeout_at(deadline, rest).await.unwrap_or(Some(Stop::Time)) {
        stop.tell(address, limits, options.invocation, visit.collector);
    }
    visit.collector.skip_many(SkipReason::Trap, visit.frontier.left_out());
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
    following: Option<Following>,
    began: Instant,
    collector: &'a mut Collector,
    offered_before: usize,
    failures_in_a_row: usize,
    has_named_other_origin: bool,
}

impl Visit<'_> {
    /// Until the first URL has led to a page, a failure is the source's and not one entry's.
    async fn begin_at(&mut self, mut target: Url, budget: Budget) -> Result<(), String> {
        let (origin, invocation) = (self.fetcher.origin, self.options.invocation);
        let (elsewhere, name) = (invocation.start_elsewhere(), |url: &Url| {
            invocation.name_the_host(&url.origin().ascii_serialization())
        });
        for _ in 0..=MAX_REDIRECTS {
            let url = origin.own(&target).ok_or_else(|| {
                let remedy = name(&target);
                format!("it redirects to {target}; if that is the site's public name, {remedy}, or else {elsewhere}")
            })?;
            if !self.robots.allow(&url) {
                return Err(format!(
                    "its robots.txt forbids it; allow the agent \"argot\" there, or {elsewhere}"
                ));
            } else if self.options.excludes(path_and_query(&url)) {
                return Err(format!("an exclude pattern matches {url}; {elsewhere}"));
            }
            self.frontier.pass_over(&url);
            let explain = |failure| match failure {
                Failure::Status(_) if !failure.is_trouble() => format!("{failure}; {elsewhere}"),
                _ => failure.to_string(),
            };
            match self.fetcher.get(&url, Want::Sitemap).await.map_err(explain)? {
                Answer::Redirect(next)
                    if next.scheme() != url.scheme() && origin.own(&next).as_ref() == Some(&url) =>
                {
                    return Err(format!("it redirects to itself; {}", name(&next)));
                }
                Answer::Redirect(next) => target = next,
                Answer::Incompressible => {
                    return Err(format!("it is neither a page nor a sitemap; {elsewhere}"));
                }
                Answer::Page(page) => {
                    match self.sitemaps.parse(&url, &page.body) {
                        Some(listed) => self.queue(listed),
                        None => self.begin_following_links(url, page, budget),
                    }
                    return Ok(());
                }
            }
        }
        Err(format!("it gave no page, only redirects; {elsewhere}"))
    }

    fn begin_following_links(&mut self, url: Url, page: Page, budget: Budget) {
        self.following = Some(Following {
            traps: Traps::new(self.limits.pages),
            saturation: Saturation::new(budget),
            site_wishes: Links::of(&page.headers, &page.body, &url).wishes,
        });
        let named = self.robots.sitemaps(&url);
        self.queue(Listed { pages: Vec::new(), sitemaps: named });
        self.take_page(&Link { url, standing: Standing::Listed, suspicion: Suspicion::default() }, page);
    }

    fn queue(&mut self, listed: Listed) {
        for url in &listed.sitemaps {
            self.own_listed(url).into_iter().for_each(|url| self.sitemaps.push(url));
        }
        for url in &listed.pages {
            self.own_listed(url).into_iter().for_each(|url| self.frontier.list(url));
        }
    }

    fn own_listed(&mut self, url: &Url) -> Option<Url> {
        let own = self.fetcher.origin.own_listed(url);
        if own.is_none() {
            self.collector.skip(SkipReason::OtherOrigin);
            if !std::mem::replace(&mut self.has_named_other_origin, true) {
                let other = url.origin().ascii_serialization();
                let remedy = self.options.invocation.name_the_host(&other);
                self.collector.warn(&format!(
                    "skipped what is listed at {other}; if that is this site's public name, {remedy}"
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
                    if !sitemap::is_feed(&page.body) {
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
    async fn read_pages(&mut self) -> Option<Stop> {
        let connections = if self.robots.delay().is_zero() { self.limits.connections.max(1) } else { 1 };
        let (fetcher, idle) = (self.fetcher, &Semaphore::new(connections));
        let mut in_flight = FuturesOrdered::new();
        for answered in 0.. {
            let ahead = (answered / ANSWERS_PER_AHEAD).min(MAX_AHEAD);
            // No more are asked for than could become samples.
            let wanted = self.limits.pages.saturating_sub(self.taken()).clamp(1, connections + ahead);
            let is_idle = in_flight.is_empty();
            let mut takes_set_aside = is_idle && (self.taken() < FEWEST_SAMPLES || !self.limits.stops_early);
            while in_flight.len() < wanted
                && let Some(link) = self.next_link(&mut takes_set_aside)
            {
                in_flight.push_back(async move {
                    let _connection = idle.acquire().await;
                    (fetcher.get(&link.url, Want::Page).await, link)
                });
            }
            if !in_flight.is_empty()
                && let Some(stop) = self.reason_to_stop(answered).await
            {
                return Some(stop);
            }
            let (answer, link) = in_flight.next().await?;
            let is_trouble = answer.as_ref().is_err_and(Failure::is_trouble);
            self.failures_in_a_row = if is_trouble { self.failures_in_a_row + 1 } else { 0 };
            let (mut worth, mut bytes) = (Worth::Nothing, 0);
            match answer {
                Ok(Answer::Page(page)) => (bytes, worth) = (page.body.len(), self.take_page(&link, page)),
                Ok(Answer::Incompressible) => self.collector.skip(SkipReason::Incompressible),
                Ok(Answer::Redirect(target)) => match fetcher.origin.own(&target) {
                    Some(target) => worth = self.frontier.redirect(&link, target),
                    None => self.leave_redirect(&link, &target),
                },
                Err(Failure::Busy(wait)) if wait > MAX_RETRY_AFTER => return Some(Stop::Busy(wait)),
                Err(failure) => self.collector.skip_broken(link.url.as_str(), &failure.to_string()),
            }
            self.frontier.note_answer(&link, worth, bytes);
        }
        None
    }

    /// Nothing follows a redirect to another origin.
    fn leave_redirect(&mut self, link: &Link, target: &Url) {
        let is_moved = link.url.scheme() != target.scheme() && link.url.host() == target.host();
        if is_moved && link.standing == Standing::Listed {
            let cause = format!("it redirects to {0}; write {0}:// in the list or sitemap", target.scheme());
            self.collector.skip_broken(link.url.as_str(), &cause);
        } else {
            self.collector.skip(SkipReason::OtherOrigin);
        }
    }

    /// What was set aside is taken only while no other link is left that could lead to more.
    fn next_link(&mut self, takes_set_aside: &mut bool) -> Option<Link> {
        loop {
            let promising = self.frontier.pop();
            let is_promising = promising.is_some();
            let link = promising.or_else(|| takes_set_aside.then(|| self.frontier.pop_set_aside())?)?;
            let is_trap = |following: &mut Following| !following.traps.admit(&link.url, link.suspicion);
            if let Some(reason) = self.refusal(&link.url) {
                self.collector.skip(reason);
            } else if media::is_compressed_name(link.url.path()) {
                self.collector.skip(SkipReason::Incompressible);
            } else if self.following.as_mut().is_some_and(is_trap) {
                self.collector.skip(SkipReason::Trap);
            } else {
                *takes_set_aside &= !is_promising;
                return Some(link);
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

    async fn reason_to_stop(&mut self, requests: usize) -> Option<Stop> {
        let (Limits { pages, stops_early, hurry_after, .. }, taken) = (self.limits, self.taken());
        if taken >= pages {
            Some(Stop::Pages)
        } else if self.collector.is_full() {
            Some(Stop::Bytes)
        } else if requests >= pages.saturating_mul(REQUESTS_PER_PAGE) {
            Some(Stop::Requests(requests))
        } else if self.failures_in_a_row >= MAX_FAILURES_IN_A_ROW {
            Some(Stop::Failures)
        } else if taken >= FEWEST_IN_A_HURRY && hurry_after.is_some_and(|time| self.began.elapsed() >= time) {
            Some(Stop::Hurry(taken))
        } else {
            let following = self.following.as_mut().filter(|_| stops_early)?;
            following.saturation.is_reached().await.then_some(Stop::Enough(taken))
        }
    }

    fn take_page(&mut self, link: &Link, Page { headers, body }: Page) -> Worth {
        let links = Links::of(&headers, &body, &link.url);
        let Verdict { leads_on, is_content } = match &mut self.following {
            Some(following) => following.follow(link, &body, &links, self.fetcher.origin, &mut self.frontier),
            None => Verdict { leads_on: false, is_content: true },
        };
        let is_sample = if links.is_listing {
            self.collector.skip(SkipReason::Listing);
            false
        } else {
            let private_request = private_request("GET", &link.url, iter::empty());
            self.offer(Response { url: link.url.clone(), headers, body, private_request })
        };
        match (leads_on || is_sample && is_content, is_sample) {
            (true, _) => Worth::Much,
            (false, true) => Worth::Little,
            (false, false) => Worth::Nothing,
        }
    }

    /// Returns whether it became a sample.
    fn offer(&mut self, response: Response) -> bool {
        let (taken, trace) = (self.collector.offered(), Trace::of(&response.body));
        let saturation = self
            .following
            .as_mut()
            .filter(|_| self.limits.stops_early)
            .map(|following| &mut following.saturation);
        if saturation.as_ref().is_some_and(|saturation| !saturation.has_room_for(&trace)) {
            self.collector.skip(SkipReason::Oversized);
            return false;
        }
        response.offer_fetched(self.options, self.collector);
        let is_sample = self.collector.offered() > taken;
        if let Some(saturation) = saturation.filter(|_| is_sample) {
            saturation.add(trace);
        }
        is_sample
    }
}
