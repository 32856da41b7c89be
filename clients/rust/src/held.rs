//! The dictionaries in memory, within their limits.

use std::{sync::Arc, time::SystemTime};

use url::Url;

use crate::dictionary::Dictionary;

/// Every request looks through them all, so their number is limited as well as their size.
const MOST_HELD: usize = 256;

pub(crate) struct Held {
    /// The oldest first.
    dictionaries: Vec<Arc<Dictionary>>,
    most_bytes: usize,
}

impl Held {
    pub(crate) fn new(most_bytes: usize) -> Self {
        Self { dictionaries: Vec::new(), most_bytes }
    }

    /// Those that a request for `url` may offer, the oldest first.
    pub(crate) fn suiting(&self, url: &Url, now: SystemTime) -> Vec<Arc<Dictionary>> {
        self.dictionaries.iter().filter(|dictionary| dictionary.suits(url, now)).cloned().collect()
    }

    /// Whether a fresh dictionary from `source` is held.
    pub(crate) fn has(&self, source: &Url, now: SystemTime) -> bool {
        self.dictionaries.iter().any(|held| held.terms.url == *source && now < held.terms.expires)
    }

    /// Adds `dictionary` in place of any from the same URL, and returns the others that had to go.
    pub(crate) fn add(&mut self, dictionary: Arc<Dictionary>, now: SystemTime) -> Vec<Arc<Dictionary>> {
        self.dictionaries.retain(|held| held.terms.url != dictionary.terms.url);
        let is_outdated = |held: &mut Arc<Dictionary>| held.terms.expires <= now || dictionary.replaces(held);
        let mut gone: Vec<_> = self.dictionaries.extract_if(.., is_outdated).collect();
        self.dictionaries.push(dictionary);
        while self.dictionaries.len() > MOST_HELD || self.bytes() > self.most_bytes {
            gone.push(self.dictionaries.remove(0));
        }
        gone
    }

    fn bytes(&self) -> usize {
        self.dictionaries.iter().map(|dictionary| dictionary.file().len()).sum()
    }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, UNIX_EPOCH};

    use super::*;
    use crate::{dictionary::Terms, headers::Usage};

    fn at(seconds: u64) -> SystemTime {
        UNIX_EPOCH + Duration::from_secs(seconds)
    }

    fn url(path: &str) -> Url {
        Url::parse("https://site.test").unwrap().join(path).unwrap()
    }

    fn dictionary(path: &str, expires: u64) -> Arc<Dictionary> {
        let usage = Usage::Raw { pattern: "/docs/*".into(), id: String::new() };
        Arc::new(Dictionary::new(Terms { url: url(path), expires: at(expires), usage }, vec![0; 10]).unwrap())
    }

    #[test]
    fn a_dictionary_suits_its_origin_and_pattern_while_fresh() {
        let mut held = Held::new(100);
        held.add(dictionary("/a", 60), at(0));
        assert_eq!(held.suiting(&url("/docs/x/y?z"), at(59)).len(), 1);
        for (target, now) in [("/docs/x", 60), ("/blog/x", 0), ("https://other.test/docs/x", 0)] {
            assert!(held.suiting(&url(target), at(now)).is_empty(), "{target}");
        }
        assert!(held.has(&url("/a"), at(59)) && !held.has(&url("/a"), at(60)));
    }

    #[test]
    fn the_expired_and_then_the_oldest_make_room() {
        let mut held = Held::new(20);
        let mut add = |path, expires, now| {
            let gone = held.add(dictionary(path, expires), at(now));
            gone.iter().map(|dictionary| dictionary.terms.url.path()).collect::<String>()
        };
        assert_eq!(add("/a", 90, 0) + &add("/b", 90, 0) + &add("/b", 10, 0), "");
        assert_eq!(add("/c", 90, 10), "/b");
        assert_eq!(add("/d", 90, 10), "/a");
    }
}
