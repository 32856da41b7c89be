//! The URLs still to fetch, in an order that spreads over the site's sections.
//!
//! Sections are the tree of URL paths, and at every level the branches take turns. So a large archive
//! gets no more turns than its small neighbour, and all the queries on one path share a single turn.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashSet;
use url::Url;

use super::traps::Suspicion;
use crate::{
    samples::shuffle_key,
    sources::response::{MAX_URL_BYTES, path_and_query},
};

const MAX_URLS: usize = 100_000;
/// Deeper folders count as part of the section above them.
const MAX_DEPTH: usize = 4;

type Link = (Url, Suspicion);

#[derive(Default)]
pub(super) struct Frontier {
    /// The shuffle key of every URL ever queued.
    seen: FxHashSet<u64>,
    root: Section,
}

impl Frontier {
    /// Queues a URL, unless it is known already.
    pub(super) fn push(&mut self, url: Url, suspicion: Suspicion) {
        let key = key(&url);
        if url.as_str().len() <= MAX_URL_BYTES && self.seen.len() < MAX_URLS && self.seen.insert(key) {
            let mut names: Vec<_> = url.path().split('/').skip(1).map(section_name).collect();
            if url.query().is_none() {
                names.pop();
            }
            names.truncate(MAX_DEPTH);
            self.root.push(&names, key, (url, suspicion));
        }
    }

    /// Notes a URL that was fetched out of turn.
    pub(super) fn pass_over(&mut self, url: &Url) {
        self.seen.insert(key(url));
    }

    pub(super) fn pop(&mut self) -> Option<Link> {
        self.root.pop()
    }
}

/// Without the origin, so that a site gives the same samples at any address.
fn key(url: &Url) -> u64 {
    shuffle_key(path_and_query(url).as_bytes())
}

/// Numbered folders are one section, or `/2001/` to `/2030/` would take thirty turns.
fn section_name(folder: &str) -> String {
    let is_number = folder.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    if is_number { String::new() } else { folder.to_owned() }
}

#[derive(Default)]
struct Section {
    /// Shuffled, since the first links on a page are no fair sample of it.
    pages: BTreeMap<u64, Link>,
    /// Only those that have URLs left.
    subsections: BTreeMap<String, Section>,
    /// The subsections by name, and `None` for the section's own pages.
    turns: VecDeque<Option<String>>,
}

impl Section {
    fn push(&mut self, names: &[String], key: u64, link: Link) {
        let Some((name, deeper)) = names.split_first() else {
            if self.pages.is_empty() {
                self.turns.push_back(None);
            }
            self.pages.insert(key, link);
            return;
        };
        let subsection = self.subsections.entry(name.clone()).or_default();
        if subsection.turns.is_empty() {
            self.turns.push_back(Some(name.clone()));
        }
        subsection.push(deeper, key, link);
    }

    fn pop(&mut self) -> Option<Link> {
        let turn = self.turns.pop_front()?;
        let (link, has_more) = match &turn {
            None => (self.pages.pop_first()?.1, !self.pages.is_empty()),
            Some(name) => {
                let subsection = self.subsections.get_mut(name)?;
                (subsection.pop()?, !subsection.turns.is_empty())
            }
        };
        if has_more {
            self.turns.push_back(turn);
        } else if let Some(name) = turn {
            self.subsections.remove(&name);
        }
        Some(link)
    }
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, iter};

    use proptest::prelude::*;

    use super::*;

    fn frontier_of(links: impl IntoIterator<Item = String>) -> Frontier {
        let start = Url::parse("http://site.test/").unwrap();
        let mut frontier = Frontier::default();
        frontier.push(start.clone(), Suspicion::default());
        links
            .into_iter()
            .filter_map(|link| start.join(&link).ok())
            .for_each(|url| frontier.push(url, Suspicion::default()));
        frontier
    }

    #[test]
    fn sections_take_turns() {
        let large = (0..500).flat_map(|n| [format!("/archive/{n}/post"), format!("/calendar?day={n}")]);
        let mut frontier = frontier_of(large.chain((0..10).map(|n| format!("/shop/{n}"))));
        let first: Vec<_> = iter::from_fn(|| Some(frontier.pop()?.0)).take(31).collect();
        for section in ["/archive", "/calendar", "/shop"] {
            assert_eq!(first.iter().filter(|url| url.path().starts_with(section)).count(), 10, "{section}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn gives_each_url_once(
            links in prop::collection::vec("/[ab][ab/?]{0,8}", 0..30),
        ) {
            let start = Url::parse("http://site.test/").unwrap();
            let urls = links.iter().filter_map(|link| start.join(link).ok()).chain([start.clone()]);
            let expected: BTreeSet<_> = urls.collect();
            let mut frontier = frontier_of(links);
            let mut popped: Vec<_> = iter::from_fn(|| Some(frontier.pop()?.0)).collect();
            popped.sort();
            prop_assert_eq!(popped, Vec::from_iter(expected));
        }
    }
}
