//! The URLs still to fetch, in the proportions that readers meet them.
//!
//! Each page that was fetched stands for a reader, and has one vote, which its links share by their [`Appeal`]. URLs
//! fall into [sections](Section) by their folders and the names of their query parameters, and views are kept apart.
//! These are guesses, so what they rule out is set aside, for a site that turns out to have little else.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use url::Url;

use super::{
    appeal::{Appeal, Referrer, is_revision},
    section::{Section, Tally, Worth},
    traps::Suspicion,
};
use crate::{
    samples::shuffle_key,
    sources::response::{MAX_URL_BYTES, path_and_query},
};

/// Within these bounds, one URL may be queued for each so many bytes of samples, which keeps to the memory for those.
const FEWEST_URLS: usize = 4000;
const MAX_URLS: usize = 100_000;
const SAMPLE_BYTES_PER_URL: usize = 64;
/// Each takes some kilobytes. Beyond this many, a new section is lumped with its new neighbours.
const MAX_SECTIONS: usize = 1024;
/// Deeper folders count as part of the section above them.
const MAX_DEPTH: usize = 4;
/// Readers also arrive from elsewhere, at any page. So each new one has these votes, times its link's weight.
const ARRIVALS: f32 = 0.2;
/// An answer takes one more turn for each so many bytes, or a few huge diffs would make up most of the samples.
const BYTES_PER_TURN: f32 = (128 << 10) as f32;
/// A section may have this many answers, and as many more for each that was of use.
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

pub(super) struct Frontier {
    /// By its key, every URL ever queued. It has a standing for as long as it waits.
    seen: FxHashMap<u64, Option<Standing>>,
    max_urls: usize,
    root: Section<Link>,
    sections: usize,
    set_aside: VecDeque<Link>,
    dropped: usize,
}

impl Frontier {
    pub(super) fn new(sample_bytes: usize) -> Self {
        let max_urls = (sample_bytes / SAMPLE_BYTES_PER_URL).clamp(FEWEST_URLS, MAX_URLS);
        let (seen, root, set_aside) = Default::default();
        Self { seen, max_urls, root, sections: 0, set_aside, dropped: 0 }
    }

    /// Queues an entry of a sitemap or a list. Those leave room for where they redirect to.
    pub(super) fn list(&mut self, url: Url) {
        if self.seen.len() < self.max_urls / 4 * 3 {
            self.push(Link { url, standing: Standing::Listed, suspicion: Suspicion::default() }, 1.0, 0.0);
        }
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

    /// Queues where `from` redirects to. That is worth much if it is a new page, and not a form for signing in.
    pub(super) fn redirect(&mut self, from: &Link, url: Url) -> Worth {
        // A page that has moved keeps its name too. A form has it in the query.
        let is_view = Referrer::new(&from.url, false).judge(&url).is_view;
        let is_form = is_view && url.query().is_some() && url.path() != from.url.path();
        let standing = if is_form { Standing::View } else { from.standing };
        let is_new = self.push(Link { url, standing, suspicion: from.suspicion }, 1.0, 0.0);
        if is_new && !is_form { Worth::Much } else { Worth::Nothing }
    }

    /// Notes a URL that was fetched out of turn.
    pub(super) fn pass_over(&mut self, url: &Url) {
        self.seen.insert(key(url), None);
    }

    /// The next link that is worth a request.
    pub(super) fn pop(&mut self) -> Option<Link> {
        loop {
            let link = self.root.pop()?;
            match self.prospect(&link) {
                Worth::Much if self.claim(&link) => return Some(link),
                Worth::Much => {}
                Worth::Little => self.set_aside.push_back(link),
                Worth::Nothing => self.dropped += 1,
            }
        }
    }

    /// The next link of those that promised little.
    pub(super) fn pop_set_aside(&mut self) -> Option<Link> {
        loop {
            let link = self.set_aside.pop_front()?;
            if self.prospect(&link) == Worth::Nothing {
                self.dropped += 1;
            } else if self.claim(&link) {
                return Some(link);
            }
        }
    }

    /// How many links were not thought worth a request.
    pub(super) fn left_out(&self) -> usize {
        self.dropped + self.set_aside.len()
    }

    pub(super) fn note_answer(&mut self, link: &Link, worth: Worth, bytes: usize) {
        self.root.note_answer(&self.section_of(link), worth, bytes as f32 / BYTES_PER_TURN);
    }

    /// What to expect of a link, after the answers to those like it.
    fn prospect(&self, link: &Link) -> Worth {
        let path = self.section_of(link);
        let tally = |path| self.root.get(path).map_or_else(Tally::default, |section| section.tally);
        let (own, views) = (tally(&path), tally(&path[..1]));
        let pages = self.root.tally.answered - views.answered;
        let are_too_few = |good: u32| own.answered >= PATIENCE * (good + 1);
        match link.standing {
            Standing::Listed => Worth::Much,
            _ if are_too_few(own.usable) => Worth::Nothing,
            _ if are_too_few(own.useful) => Worth::Little,
            Standing::View if views.answered - views.useful >= FREE_VIEWS + pages / PAGES_PER_VIEW => {
                Worth::Little
            }
            _ => Worth::Much,
        }
    }

    /// Whether to fetch it now. A URL that has risen in standing is queued twice, and only the later counts.
    fn claim(&mut self, link: &Link) -> bool {
        let waiting = self.seen.get_mut(&key(&link.url));
        waiting.and_then(|waiting| waiting.take_if(|standing| *standing == link.standing)).is_some()
    }

    fn section_of(&self, link: &Link) -> Vec<String> {
        let mut path = own_section(link);
        if self.sections >= MAX_SECTIONS
            && let Some(depth) = (2..=path.len()).find(|&depth| self.root.get(&path[..depth]).is_none())
        {
            path.splice(depth - 1.., ["*".to_owned()]);
        }
        path
    }

    /// Returns whether the URL is new. Even if it is not, the link has `share` of a vote for each unit of `weight`.
    fn push(&mut self, link: Link, weight: f32, share: f32) -> bool {
        if link.url.as_str().len() > MAX_URL_BYTES {
            return false;
        }
        let (key, path) = (key(&link.url), self.section_of(&link));
        // A link to `/issues` is also one to what it lists, under `/issues/`.
        let below = [&path[..path.len() - 1], &[section_name(last_name(&link.url)), String::new()]].concat();
        let is_list = link.url.query().is_none() && self.root.get(&below).is_some();
        // Views must leave room for the pages.
        let room = if link.standing == Standing::View { self.max_urls / 2 } else { self.max_urls };
        let known = self.seen.get(&key).copied();
        let is_new = known.is_none() && self.seen.len() < room;
        if is_new || known.flatten().is_some_and(|standing| standing < link.standing) {
            self.seen.insert(key, Some(link.standing));
            self.sections += usize::from(self.root.get(&path).is_none());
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
fn own_section(Link { url, standing, .. }: &Link) -> Vec<String> {
    let mut names: Vec<_> = url.path().trim_end_matches('/').split('/').skip(1).map(section_name).collect();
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
    url.path().trim_end_matches('/').rsplit('/').next().unwrap_or_default()
}

/// Numbered folders are one section, or `/2001/` to `/2030/` would be thirty.
fn section_name(folder: &str) -> String {
    let is_number = is_revision(folder) || folder.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    format!("/{}", if is_number { "#" } else { folder })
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
        let mut frontier = Frontier::new(usize::MAX);
        let archive = (0..900).map(|n| format!("/archive/{n}/post"));
        archive.chain((0..100).map(|n| format!("/shop/{n}"))).for_each(|link| frontier.list(url(&link)));
        let first = iter::from_fn(|| frontier.pop()).take(40);
        assert_eq!(first.filter(|link| link.url.path().starts_with("/shop")).count(), 10);
    }

    #[test]
    fn a_long_list_makes_few_sections_and_leaves_room_for_redirects() {
        let mut frontier = Frontier::new(0);
        (0..2 * FEWEST_URLS).for_each(|n| frontier.list(url(&format!("/user/u{n}/posts/first/"))));
        assert_eq!(frontier.sections, MAX_SECTIONS + 1);
        let first = frontier.pop().unwrap();
        assert_eq!(frontier.redirect(&first, url("/moved")), Worth::Much);
        assert_eq!(iter::from_fn(|| frontier.pop()).count(), FEWEST_URLS / 4 * 3);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn gives_each_url_once_at_its_highest_standing(
            links in prop::collection::vec(("/[ab1][ab/?]{0,4}", any::<bool>()), 0..30),
        ) {
            let mut frontier = Frontier::new(usize::MAX);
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
