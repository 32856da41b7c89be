//! Polite fetching from one origin at a time.

mod appeal;
mod fetch;
mod following;
mod frontier;
mod links;
mod origin;
mod pace;
mod refresh;
mod robots;
mod saturation;
mod section;
mod sitemaps;
mod stop;
mod traps;
mod visit;

use std::{collections::BTreeMap, time::Duration};

use tokio::time::Instant;
use url::Url;
use visit::Start;

use super::{Limits, SourceOptions, file::Listed};
use crate::{Budget, samples::Collector};

/// Keeps the arithmetic on instants from overflowing.
const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Crawls from a page, or fetches what a sitemap lists. The error is the reason why the site gave no page at all.
pub(super) async fn read(
    start: Url,
    limits: Limits,
    budget: Budget,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    visit::run(&start.clone(), Start::At(start, budget), limits, options, collector).await
}

/// Fetches what a file lists. Its origins share the limits, and it is an error only if none of them can be read.
pub(super) async fn read_listed(
    listed: Listed,
    limits: Limits,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    let mut origins: BTreeMap<Url, Listed> = BTreeMap::new();
    for url in listed.pages {
        origins.entry(origin::root_of(&url)).or_default().pages.push(url);
    }
    for url in listed.sitemaps {
        origins.entry(origin::root_of(&url)).or_default().sitemaps.push(url);
    }
    // What the small ones leave unused goes to those after them.
    let mut origins = Vec::from_iter(origins);
    origins.sort_by_key(|(_, listed)| (listed.sitemaps.len(), listed.pages.len()));

    let (began, offered_before, total) = (Instant::now(), collector.offered(), origins.len());
    let mut failures = Vec::new();
    for (done, (root, listed)) in origins.into_iter().enumerate() {
        let pages = limits.pages.saturating_sub(collector.offered() - offered_before);
        let time = limits.time.saturating_sub(began.elapsed());
        if pages == 0 || time.is_zero() {
            collector.stop_short(&format!("sampled only {done} of the {total} origins that are listed"));
            break;
        }
        // However many origins there are, each needs the time to answer.
        let time = (time / (total - done) as u32).max(time.min(Duration::from_secs(10)));
        let share = Limits { pages: pages.div_ceil(total - done), time, ..limits };
        if let Err(cause) = visit::run(&root, Start::Listed(listed), share, options, collector).await {
            failures.push((root, cause));
        }
    }
    if let Some((root, cause)) = failures.first().filter(|_| failures.len() == total) {
        return Err(format!("at {root}, {cause}"));
    }
    failures.iter().for_each(|(root, cause)| collector.skip_broken(root.as_str(), cause));
    Ok(())
}
