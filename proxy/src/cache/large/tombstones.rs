//! The purges that a body in the store may still fall under.

use std::{
    collections::HashMap,
    mem,
    time::{Duration, SystemTime},
};

use argot_store::{BodyHead, Purge, UrlHash};

/// Long enough for the store to have been cleared of what a purge covers.
const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);
/// At least this many of the latest purges are remembered for URLs that had no known body.
const MIN_UNMATCHED: usize = 1 << 15;

/// Each rules out the responses that were asked for before its time.
#[derive(Default)]
pub(super) struct Tombstones {
    prefixes: HashMap<String, SystemTime>,
    urls: HashMap<UrlHash, SystemTime>,
    /// Every POST adds one. It matters if the proxy has yet to hear of a body, as it has after a start.
    /// When the first is full, it replaces the second.
    unmatched: [HashMap<UrlHash, SystemTime>; 2],
}

impl Tombstones {
    pub(super) fn add(&mut self, purge: &Purge, time: SystemTime, has_body: bool) {
        let [newer, older] = &mut self.unmatched;
        if newer.len() >= MIN_UNMATCHED {
            *older = mem::take(newer);
        }
        let latest = match purge {
            Purge::Prefix(prefix) => self.prefixes.entry(prefix.clone()).or_insert(time),
            Purge::Url(url) if has_body => self.urls.entry(*url).or_insert(time),
            Purge::Url(url) => newer.entry(*url).or_insert(time),
        };
        *latest = time.max(*latest);
    }

    /// When this very URL was last purged.
    pub(super) fn time_of(&self, url: UrlHash) -> Option<SystemTime> {
        self.unmatched.iter().chain([&self.urls]).filter_map(|times| times.get(&url)).max().copied()
    }

    pub(super) fn cover(&self, url: UrlHash, head: &BodyHead) -> bool {
        let prefixes = self.prefixes.iter().filter(|(prefix, _)| head.url.starts_with(*prefix));
        prefixes.map(|(_, &time)| time).chain(self.time_of(url)).any(|time| head.asked <= time)
    }

    pub(super) fn forget_old(&mut self) {
        let is_recent = |time: &SystemTime| !time.elapsed().is_ok_and(|age| age > RETENTION);
        self.prefixes.retain(|_, time| is_recent(time));
        self.urls.retain(|_, time| is_recent(time));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_of_changes_takes_bounded_memory_and_displaces_no_purge_of_a_body() {
        let (mut tombstones, now) = (Tombstones::default(), SystemTime::now());
        let url = |number: usize| UrlHash::of(&number.to_string());
        (0..=2 * MIN_UNMATCHED + 1)
            .for_each(|number| tombstones.add(&Purge::Url(url(number)), now, number == 0));
        let is_remembered = |number| tombstones.time_of(url(number)).is_some();
        assert_eq!(
            [0, 1, MIN_UNMATCHED + 1, 2 * MIN_UNMATCHED + 1].map(is_remembered),
            [true, false, true, true]
        );
    }
}
