//! The URLs still to fetch, in the proportions that readers meet them.
//!
//! Each page that was fetched stands for a reader, and has one vote, which its links share by their [`Appeal`]. URLs
//! fall into [sections](Section) by their folders and the names of their query parameters, and views are kept apart.

use rustc_hash::FxHashMap;
use url::Url;

use super::{
    appeal::{Appeal, Referrer, is_revision},
    section::{Section, Tally},
    traps::Suspicion,
};
use crate::{
    samples::shuffle_key,
    sources::response::{MAX_URL_BYTES, path_and_query},
};

const MAX_URLS: usize = 100_000;
/// Deeper folders count as part of the section above them.
const MAX_DEPTH: usize = 4;
/// Readers also arrive from elsewhere, at any page. So each new one has these votes, times its link's weight.
const ARRIVALS: f32 = 0.2;
/// An answer takes one more turn for each so many bytes, or a few huge diffs would make up most of the samples.
const BYTES_PER_TURN: f32 = (128 << 10) as f32;
/// A section is spent after this many answers, and as many more for each that was worth having.
const PATIENCE: u32 = 16;
/// All views together get this many answers, and beyond those one for so many other pages.
const FREE_VIEWS: u32 = 32;
const PAGES_PER_VIEW: u32 = 8;

/// A URL to fetch, and how the crawl came by it.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) url: Url,
    pub(super) standing: Standing,
    pub(super) suspicion: Suspicion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Standing {
    View,
    Linked,
    /// A sitemap or the operator names it.
    Listed,
}

#[derive(Default)]
pub(super) struct Frontier {
    /// By its key, every URL ever queued. It has a standing for as long as it waits.
    seen: FxHashMap<u64, Option<Standing>>,
    root: Section<Link>,
}

impl Frontier {
    /// Queues an entry of a sitemap or a list.
    pub(super) fn list(&mut self, url: Url) {
        self.push(Link { url, standing: Standing::Listed, suspicion: Suspicion::default() }, 1.0, 0.0);
    }

    /// Queues the links of one page. Returns whether any leads to a new page, other than a view.
    pub(super) fn follow(&mut self, links: Vec<(Appeal, Url)>, suspicion: Suspicion) -> bool {
        // A page whose links all have little appeal has less than a whole vote.
        let total = links.iter().map(|(appeal, _)| appeal.weight).sum::<f32>().max(1.0);
        let mut has_new_page = false;
        for (Appeal { weight, is_view }, url) in links {
            let standing = if is_view { Standing::View } else { Standing::Linked };
            has_new_page |= self.push(Link { url, standing, suspicion }, weight, 1.0 / total) && !is_view;
        }
        has_new_page
    }

    /// Queues where `from` redirects to. Returns whether that is a new page, other than a view.
    pub(super) fn redirect(&mut self, from: &Link, url: Url) -> bool {
        // A page that has moved keeps its name too. A form for signing in has it in the query.
        let is_view = Referrer::new(&from.url, false).judge(&url).is_view;
        let is_form = is_view && url.query().is_some() && url.path() != from.url.path();
        let standing = if is_form { Standing::View } else { from.standing };
        self.push(Link { url, standing, suspicion: from.suspicion }, 1.0, 0.0) && standing > Standing::View
    }

    /// Notes a URL that was fetched out of turn.
    pub(super) fn pass_over(&mut self, url: &Url) {
        self.seen.insert(key(url), None);
    }

    pub(super) fn pop(&mut self) -> Option<Link> {
        loop {
            let link = self.root.pop()?;
            // A URL that has risen in standing was queued again.
            let waiting = self.seen.get_mut(&key(&link.url))?;
            if waiting.take_if(|standing| *standing == link.standing).is_some() {
                return Some(link);
            }
        }
    }

    pub(super) fn note_answer(&mut self, link: &Link, is_rewarding: bool, bytes: usize) {
        self.root.note_answer(&section_of(link), is_rewarding, bytes as f32 / BYTES_PER_TURN);
    }

    /// Whether enough links like this one have been tried.
    pub(super) fn is_spent(&self, link: &Link) -> bool {
        let path = section_of(link);
        let tally = |path| self.root.get(path).map_or_else(Tally::default, |section| section.tally);
        let (own, views) = (tally(&path), tally(&path[..1]));
        let is_barren = own.answered >= PATIENCE * (own.rewarding + 1);
        match link.standing {
            Standing::Listed => false,
            Standing::Linked => is_barren,
            Standing::View => {
                let pages = self.root.tally.answered - views.answered;
                is_barren || views.answered - views.rewarding >= FREE_VIEWS + pages / PAGES_PER_VIEW
            }
        }
    }

    /// Returns whether the URL is new. Even if it is not, the link has `share` of a vote for each unit of `weight`.
    fn push(&mut self, link: Link, weight: f32, share: f32) -> bool {
        if link.url.as_str().len() > MAX_URL_BYTES {
            return false;
        }
        let (key, path) = (key(&link.url), section_of(&link));
        // A link to `/issues` is also one to what it lists, under `/issues/`.
        let below = [&path[..path.len() - 1], &[section_name(last_name(&link.url)), String::new()]].concat();
        let is_list = link.url.query().is_none() && self.root.get(&below).is_some();
        // Views must leave room for the pages.
        let room = if link.standing == Standing::View { MAX_URLS / 2 } else { MAX_URLS };
        let known = self.seen.get(&key).copied();
        let is_new = known.is_none() && self.seen.len() < room;
        if is_new || known.flatten().is_some_and(|standing| standing < link.standing) {
            self.seen.insert(key, Some(link.standing));
            self.root.push(&path, key, link);
        }
        let votes = weight * if is_new { share + ARRIVALS } else { share };
        self.root.vote(if is_list && !is_new { &below } else { &path }, votes);
        is_new
    }
}

/// It shuffles, since the first links on a page are no fair sample of it. It leaves out the origin, so that a site
/// gives the same samples at any address.
fn key(url: &Url) -> u64 {
    shuffle_key(path_and_query(url).as_bytes())
}

/// Whether it is a view, its folders, and last its kind of query, which is empty if it has none.
fn section_of(Link { url, standing, .. }: &Link) -> Vec<String> {
    let mut names: Vec<_> = url.path().split('/').skip(1).map(section_name).collect();
    if url.query().is_none() {
        names.pop();
    }
    names.truncate(MAX_DEPTH);
    names.insert(0, if *standing == Standing::View { "views" } else { "pages" }.into());
    let mut parameters: Vec<_> = url.query_pairs().map(|(name, _)| name).collect();
    parameters.sort_unstable();
    parameters.dedup();
    names.push(url.query().map_or_else(String::new, |_| format!("?{}", parameters.join("&"))));
    names
}

fn last_name(url: &Url) -> &str {
    url.path().rsplit('/').next().unwrap_or_default()
}

/// Numbered folders are one section, or `/2001/` to `/2030/` would be thirty.
fn section_name(folder: &str) -> String {
    let is_number = is_revision(folder) || folder.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    format!("/{}", if is_number { "" } else { folder })
}

#[cfg(test)]
mod tests {
    use std::{collections::BTreeSet, iter};

    use proptest::prelude::*;

    use super::*;

    fn url(link: &str) -> Url {
        format!("http://site.test{link}").parse().unwrap()
    }

    #[test]
    fn a_large_archive_leaves_turns_for_its_neighbour() {
        let mut frontier = Frontier::default();
        let archive = (0..900).map(|n| format!("/archive/{n}/post"));
        archive.chain((0..100).map(|n| format!("/shop/{n}"))).for_each(|link| frontier.list(url(&link)));
        let first = iter::from_fn(|| frontier.pop()).take(40);
        assert_eq!(first.filter(|link| link.url.path().starts_with("/shop")).count(), 10);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn gives_each_url_once_at_its_highest_standing(
            links in prop::collection::vec(("/[ab1][ab/?]{0,4}", any::<bool>()), 0..30),
        ) {
            let mut frontier = Frontier::default();
            for (link, is_view) in &links {
                frontier.follow(vec![(Appeal { weight: 1.0, is_view: *is_view }, url(link))], Suspicion::default());
            }
            let only_viewed = |wanted: &Url| links.iter().all(|(link, is_view)| *is_view || url(link) != *wanted);
            let expected: BTreeSet<_> = links.iter().map(|(link, _)| (url(link), only_viewed(&url(link)))).collect();
            let mut popped: Vec<_> =
                iter::from_fn(|| frontier.pop()).map(|link| (link.url, link.standing == Standing::View)).collect();
            popped.sort();
            prop_assert_eq!(popped, Vec::from_iter(expected));
        }
    }
}
