//! The URLs still to fetch, in an order that spreads over the site's sections.
//!
//! Sections are the tree of URL paths, and at every level the branches take turns. So a large archive
//! gets no more turns than its small neighbour, and all the queries on one path share a single turn.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use rustc_hash::FxHashSet;
use url::Url;

use crate::samples::shuffle_key;

const MAX_URLS: usize = 100_000;
pub(super) const MAX_URL_BYTES: usize = 2048;
/// Deeper folders count as part of the section above them.
const MAX_DEPTH: usize = 4;

pub(super) struct Frontier {
    /// The shuffle key of every URL ever queued.
    seen: FxHashSet<u64>,
    root: Section,
}

impl Frontier {
    pub(super) fn new(start: Url) -> Self {
        let mut frontier = Self { seen: FxHashSet::default(), root: Section::default() };
        frontier.push(start);
        frontier
    }

    /// Queues a URL, unless it is known already.
    pub(super) fn push(&mut self, url: Url) {
        // Without the origin, so that a site gives the same samples at any address.
        let key = shuffle_key(url[url::Position::BeforePath..].as_bytes());
        if url.as_str().len() <= MAX_URL_BYTES && self.seen.len() < MAX_URLS && self.seen.insert(key) {
            let mut names: Vec<_> = url.path().split('/').skip(1).map(str::to_owned).collect();
            if url.query().is_none() {
                names.pop();
            }
            names.truncate(MAX_DEPTH);
            self.root.push(&names, key, url);
        }
    }

    pub(super) fn pop(&mut self) -> Option<Url> {
        self.root.pop()
    }
}

#[derive(Default)]
struct Section {
    /// Shuffled, since the first links on a page are no fair sample of it.
    pages: BTreeSet<(u64, Url)>,
    /// Only those that have URLs left.
    subsections: BTreeMap<String, Section>,
    /// The subsections by name, and `None` for the section's own pages.
    turns: VecDeque<Option<String>>,
}

impl Section {
    fn push(&mut self, names: &[String], key: u64, url: Url) {
        let Some((name, deeper)) = names.split_first() else {
            if self.pages.is_empty() {
                self.turns.push_back(None);
            }
            self.pages.insert((key, url));
            return;
        };
        let subsection = self.subsections.entry(name.clone()).or_default();
        if subsection.turns.is_empty() {
            self.turns.push_back(Some(name.clone()));
        }
        subsection.push(deeper, key, url);
    }

    fn pop(&mut self) -> Option<Url> {
        let turn = self.turns.pop_front()?;
        let (url, has_more) = match &turn {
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
        Some(url)
    }
}

#[cfg(test)]
mod tests {
    use std::iter;

    use proptest::prelude::*;

    use super::*;

    fn frontier_of(links: impl IntoIterator<Item = String>) -> Frontier {
        let start = Url::parse("http://site.test/").unwrap();
        let mut frontier = Frontier::new(start.clone());
        links.into_iter().filter_map(|link| start.join(&link).ok()).for_each(|url| frontier.push(url));
        frontier
    }

    #[test]
    fn sections_take_turns() {
        let large = (0..500).flat_map(|n| [format!("/archive/{n}/post"), format!("/calendar?day={n}")]);
        let mut frontier = frontier_of(large.chain((0..10).map(|n| format!("/shop/{n}"))));
        let first: Vec<_> = iter::from_fn(|| frontier.pop()).take(31).collect();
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
            let mut popped: Vec<_> = iter::from_fn(|| frontier.pop()).collect();
            popped.sort();
            prop_assert_eq!(popped, Vec::from_iter(expected));
        }
    }
}
