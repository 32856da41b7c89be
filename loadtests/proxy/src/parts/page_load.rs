//! How long pages take in a real browser over a slow link, with the largest dictionaries fetched at once.

use std::{fs, time::Duration};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::Coding;

use crate::{
    chromium::{Chromium, Visit},
    corpus::{self, Page},
    link::{DOWN_BITS_PER_SECOND, Link, ROUND_TRIP},
    process,
    report::{Table, count, milliseconds},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
    statistics::median,
};

const WORKER_TAG: &str = r#"<script src="/_argot/worker.js" defer></script>"#;
/// Serves the pages with the tag too. The policy keeps a page from loading or running anything but the worker.
const ORIGIN: &str = r#"
    location /plain/ { alias ../pages/; }
    location /tagged/ { alias ../tagged/; }
    add_header Cache-Control no-cache,private;
    add_header Content-Security-Policy "default-src 'none'; connect-src 'self'; script-src *:*/_argot/";"#;
const ACCESS_LOG: &str = "access.log";

/// The first page leads to the raw dictionary or the worker, and the second to the argot dictionary.
const OPENING_PAGES: usize = 2;
/// Long enough for what a browser fetches when it is idle, and for the worker, which waits a second.
const READING_TIME: Duration = Duration::from_secs(2);
/// On a busy machine the dictionary may still be missing after the opening pages.
const MAX_RELOADS: usize = 10;

/// A way to serve the site, and what it should give once the browser has all that it needs.
struct Setup {
    name: &'static str,
    coding: Coding,
    proxy: Server,
}

/// The times and downloaded bytes of one new visitor's pages.
struct Journey {
    first: Visit,
    opening_bytes: f64,
    later: Vec<Visit>,
    later_bytes: f64,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let binary = Chromium::binary()?;
    let (version, nginx) = (process::version(&binary, "--version").await?, Program::Nginx.describe().await?);
    let pages: Vec<_> = rig
        .pages
        .iter()
        .filter(|page| page.is_html_without_redirect())
        .take(rig.full_or_quick(26, 4))
        .collect();
    if pages.len() <= OPENING_PAGES {
        return Ok(
            "No page loads were measured, as the corpus has fewer than three HTML pages to test.".into()
        );
    }
    rig.train().await?;
    let tag = |page: &&Page| Page {
        name: page.name.clone(),
        content: [&page.content, WORKER_TAG.as_bytes()].concat().into(),
    };
    corpus::write(&rig.path("tagged"), &pages.iter().map(tag).collect::<Vec<_>>())?;
    let origin =
        Server::start(rig, Program::Nginx, &Settings { extra: ORIGIN.into(), ..Settings::origin() }).await?;

    let mut chromium = Chromium::start(rig, &binary).await?;
    let mut originals = Vec::new();
    for &page in &pages {
        let url = origin.place.url(Protocol::Http2, &format!("/plain/{}", page.name));
        originals.push((page, chromium.visit(&url).await?.content));
    }
    let mut journeys = Vec::new();
    for setup in Setup::all(rig, &origin).await? {
        eprintln!("visiting with {}", setup.name);
        let journey = setup.browse(&mut chromium, &originals).await.context(setup.name)?;
        journeys.push((setup, journey));
    }

    Ok(format!(
        "A new visitor in Chromium {version} reads {OPENING_PAGES} pages and then {} more over HTTP/2. The link \
         has {} Mbit/s, a round trip of {} ms and no slow start. The pages are not cached, and load nothing but \
         the service worker.\n\
         The byte counts cover everything that the browser receives, including TLS, the worker and dictionaries \
         of up to {} each. Times for later pages are medians. The baseline is {nginx}.\n\n{}",
        pages.len() - OPENING_PAGES,
        DOWN_BITS_PER_SECOND / 1e6,
        ROUND_TRIP.as_millis(),
        rig.budget(),
        table(&journeys)
    ))
}

impl Setup {
    async fn all(rig: &Rig, origin: &Server) -> Result<Vec<Self>> {
        let (log, has_brotli) = (
            format!("advertise = \"always\"\n[log]\naccess = \"{ACCESS_LOG}\""),
            Program::Nginx.supports(Coding::Brotli),
        );
        // Chromium accepts both, and would get brotli.
        let only_gzip = "location /plain/ { proxy_pass http://origin; brotli off; }";
        let mut setups = Vec::new();
        for (name, coding, program, extra) in [
            ("nginx, gzip-6", Coding::Gzip, Program::Nginx, if has_brotli { only_gzip } else { "" }),
            ("nginx, br-5", Coding::Brotli, Program::Nginx, ""),
            ("Argot, `dcb`", Coding::Dcb, Program::Argot, &log),
            ("Argot, `argot` by the worker", Coding::Argot, Program::Argot, &log),
        ] {
            if program.supports(coding) {
                let settings = Settings { extra: extra.into(), ..Settings::proxy(origin.place.plain) };
                setups.push(Self { name, coding, proxy: Server::start(rig, program, &settings).await? });
            }
        }
        Ok(setups)
    }

    /// The link has a port of its own, so to the browser it is a site never seen before.
    async fn browse(&self, chromium: &mut Chromium, originals: &[(&Page, String)]) -> Result<Journey> {
        let link = Link::slow(self.proxy.place.secure).await?;
        let folder = if self.coding == Coding::Argot { "tagged" } else { "plain" };
        let mut visit = async |(page, original): &(&Page, String), pause| {
            let visit = chromium.visit(&format!("https://{}/{folder}/{}", link.address, page.name)).await?;
            ensure!(visit.content == *original, "a page differs from the origin's");
            link.settle(pause).await;
            anyhow::Ok(visit)
        };
        let reading = if self.proxy.program == Program::Argot { READING_TIME } else { ROUND_TRIP };
        let first = visit(&originals[0], reading).await?;
        visit(&originals[1], reading).await?;

        let mut reloads = 0;
        'opening: loop {
            let (opening_bytes, mut later) = (link.received() as f64, Vec::new());
            for original in &originals[OPENING_PAGES..] {
                let seen = visit(original, ROUND_TRIP).await?;
                if !self.has_expected_coding(original.0, &seen)? {
                    reloads += 1;
                    ensure!(later.is_empty() && reloads <= MAX_RELOADS, "a page came in another coding");
                    eprintln!("the browser is not ready, so the opening takes another page");
                    link.settle(READING_TIME).await;
                    continue 'opening;
                }
                later.push(seen);
            }
            let later_bytes = (link.received() as f64 - opening_bytes) / later.len() as f64;
            return Ok(Journey { first, opening_bytes, later, later_bytes });
        }
    }

    /// The worker hides the coding from the page, so there the proxy's log has to tell.
    fn has_expected_coding(&self, page: &Page, visit: &Visit) -> Result<bool> {
        if self.coding != Coding::Argot {
            return Ok(visit.coding == self.coding.token());
        }
        let log = fs::read_to_string(self.proxy.place.folder.join(ACCESS_LOG))?;
        let latest = log.lines().rfind(|line| line.contains(&format!("/{} ", page.name)));
        Ok(latest.is_some_and(|line| line.contains(" coding=argot ") && !line.contains(" reason=")))
    }
}

fn table(journeys: &[(Setup, Journey)]) -> Table {
    let peer = journeys.iter().rfind(|(setup, _)| setup.proxy.program == Program::Nginx);
    let (peer, baseline) = peer.expect("nginx always has gzip");
    let mut table = Table::new([
        "Served by",
        "Bytes, first two pages",
        "Bytes, each later page",
        &format!("Pages to break even with `{}`", peer.coding),
        "First page loaded",
        "Later page parsed",
        "Later page loaded",
    ]);
    for (setup, journey) in journeys {
        let cost = journey.opening_bytes - baseline.opening_bytes;
        let repaid = match setup.proxy.program {
            Program::Argot => break_even(cost, baseline.later_bytes - journey.later_bytes),
            _ => String::new(),
        };
        let later = |time: fn(&Visit) -> f64| median(journey.later.iter().map(time));
        let times = [journey.first.loaded, later(|visit| visit.parsed), later(|visit| visit.loaded)];
        let bytes = [count(journey.opening_bytes), count(journey.later_bytes), repaid];
        table.row(setup.name, bytes.into_iter().chain(times.map(milliseconds)));
    }
    table
}

/// The number of pages after which the saving per later page has repaid the extra cost of the opening pages.
fn break_even(cost: f64, saving: f64) -> String {
    if saving > 0.0 { count(OPENING_PAGES as f64 + (cost.max(0.0) / saving).ceil()) } else { "never".into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn breaking_even_counts_the_opening_pages() {
        assert_eq!(
            [break_even(1001.0, 100.0), break_even(-5.0, 1.0), break_even(9.0, 0.0)],
            ["13", "2", "never"]
        );
    }
}
