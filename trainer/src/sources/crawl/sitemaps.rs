//! The sitemaps still to read, of which a large site has more than a crawl can use.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use url::Url;

use crate::{
    samples::shuffle_key,
    sources::{
        charset,
        coding::{self, Extent},
        file::Listed,
        gzip,
        list::{self, MAX_LISTED, Sampler},
        response::path_and_query,
        sitemap, zstd,
    },
};

/// The most requests for sitemaps in one crawl.
const MAX_READ: usize = 64;

/// Sitemaps whose names differ only in numbers take turns with the others, so that `products-1.xml` to
/// `products-900.xml` do not crowd out `blog.xml`.
#[derive(Default)]
pub(super) struct Sitemaps {
    series: BTreeMap<String, Series>,
    seen: FxHashSet<u64>,
    read: usize,
    listed: usize,
}

#[derive(Default)]
struct Series {
    read: usize,
    waiting: BTreeSet<(u64, Url)>,
}

impl Sitemaps {
    pub(super) fn push(&mut self, url: Url) {
        let key = shuffle_key(path_and_query(&url).as_bytes());
        if self.seen.len() < MAX_LISTED && self.seen.insert(key) {
            let name = path_and_query(&url).replace(|c: char| c.is_ascii_digit(), "");
            self.series.entry(name).or_default().waiting.insert((key, url));
        }
    }

    pub(super) fn pop(&mut self) -> Option<Url> {
        let waiting = self
            .series
            .values_mut()
            .filter_map(|series| Some(((series.read, series.waiting.first()?.0), series)));
        let (_, series) = waiting.min_by_key(|(turn, _)| *turn).filter(|_| self.read < MAX_READ)?;
        series.read += 1;
        self.read += 1;
        series.waiting.pop_first().map(|(_, url)| url)
    }

    pub(super) fn unread(&self) -> usize {
        self.seen.len() - self.read
    }

    /// Reads XML or a list of URLs, compressed or not, and keeps its share of the pages. `None` if it is neither.
    pub(super) fn parse(&mut self, url: &Url, body: &[u8]) -> Option<Listed> {
        let body = &coding::unpack(body, Extent::FirstPart, sitemap::MAX_BYTES)?;
        let room = MAX_LISTED.saturating_sub(self.listed) / (1 + self.unread().min(MAX_READ - self.read));
        let listed = sitemap::parse(body, Some(url), room).or_else(|| parse_text(body, room))?;
        self.listed += listed.pages.len();
        Some(listed)
    }
}

/// Whether a body that starts like this is worth reading beyond a sample's length.
pub(super) fn may_be_sitemap(start: &[u8]) -> bool {
    start.starts_with(&gzip::MAGIC)
        || zstd::is_start(start)
        || sitemap::may_be(start)
        || parse_text(start, 0).is_some()
}

/// A list starts with a URL, or is mostly URLs after a script's warnings.
fn parse_text(body: &[u8], room: usize) -> Option<Listed> {
    let text = charset::of_file(body).decode(body).0;
    let lines = || text.split(['\r', '\n']).filter_map(|line| list::parse(line.as_bytes()).transpose());
    if lines().next()?.is_err()
        && (sitemap::is_other_document(&text) || 2 * lines().flatten().count() <= lines().count())
    {
        return None;
    }
    let mut sampler = Sampler::new(room);
    lines().flatten().for_each(|url| sampler.offer(url));
    Some(Listed { pages: sampler.into_urls(), sitemaps: Vec::new() })
}

#[cfg(test)]
mod tests {
    use std::iter;

    use super::*;

    #[test]
    fn tells_a_list_after_a_warning_from_a_page() {
        let urls = "http://a/1\rhttp://a/2\nhttp://a/3\n";
        for (before, found) in [
            ("", Some(3)),
            ("<br />\n<b>Warning</b>: oops<br />\n", Some(3)),
            ("<html><pre>\n", None),
            ("Mirrors\nof\nthis\nsite\n", None),
        ] {
            let listed = parse_text(format!("{before}{urls}").as_bytes(), 9);
            assert_eq!(listed.map(|listed| listed.pages.len()), found, "{before}");
        }
    }

    #[test]
    fn a_long_series_does_not_crowd_out_the_others() {
        let mut sitemaps = Sitemaps::default();
        for name in (0..900).map(|number| format!("products-{number}")).chain(["blog".into(), "blog".into()])
        {
            sitemaps.push(format!("http://site.test/{name}.xml").parse().unwrap());
        }
        let read: Vec<_> = iter::from_fn(|| sitemaps.pop()).collect();
        assert_eq!((read.len(), sitemaps.unread()), (MAX_READ, 901 - MAX_READ));
        assert!(read[..2].iter().any(|url| url.path() == "/blog.xml"));
    }
}
