//! Deciding when a linked dictionary is worth its download.
//!
//! It is once it would have saved as much as it costs, on the responses that have linked to it. A client's first must
//! also cost no more than a small share of those, as it has saved nothing yet to pay with.

use std::collections::VecDeque;

use url::Url;

use crate::headers::{Link, Price};

/// The share of its bytes that a client may spend on its first dictionary.
const ALLOWANCE: f64 = 0.04;
/// About what the request for a dictionary and its response's head cost.
const OVERHEAD: f64 = 400.0;
/// What a response counts as if it does not state its length.
const UNKNOWN_LENGTH: u64 = 1000;
const MOST_TALLIES: usize = 256;

/// For each link, the bytes of the responses that had it. The most recently seen is last.
#[derive(Default)]
pub(crate) struct Tallies(VecDeque<(Url, u64)>);

impl Tallies {
    /// Adds a response to the tally of each of its `links`, and returns the first of them that is due.
    pub(crate) fn weigh(&mut self, links: Vec<Link>, length: Option<u64>, holds_any: bool) -> Option<Url> {
        let mut tallied = Vec::new();
        for Link { url, price } in links {
            let known =
                self.0.iter().position(|(known, _)| *known == url).and_then(|index| self.0.remove(index));
            let bytes = known.map_or(0, |(_, bytes)| bytes).saturating_add(length.unwrap_or(UNKNOWN_LENGTH));
            tallied.push((url, bytes, price));
        }
        let is_due = |bytes: u64, Price { cost, saves }| {
            bytes as f64 * if holds_any { saves } else { saves.min(ALLOWANCE) } >= cost as f64 + OVERHEAD
        };
        let due =
            tallied.iter().position(|&(_, bytes, price)| price.is_none_or(|price| is_due(bytes, price)));
        // What has been read pays for one download only, so the tallies then begin again.
        if let Some(index) = due {
            return Some(tallied.swap_remove(index).0);
        }
        self.0.extend(tallied.into_iter().map(|(url, bytes, _)| (url, bytes)));
        self.0.drain(..self.0.len().saturating_sub(MOST_TALLIES));
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many responses of 1,000 bytes it takes for one of the links to be due, and which.
    fn first_due(prices: &[Option<(u64, f64)>], holds_any: bool) -> (usize, String) {
        let link = |(index, price): (usize, &Option<(u64, f64)>)| Link {
            url: format!("https://site.test/{index}").parse().unwrap(),
            price: price.map(|(cost, saves)| Price { cost, saves }),
        };
        let mut tallies = Tallies::default();
        let weigh = |count| {
            Some((
                count,
                tallies.weigh(prices.iter().enumerate().map(link).collect(), Some(1000), holds_any)?,
            ))
        };
        (1..10_000).find_map(weigh).map(|(count, url)| (count, url.path().into())).unwrap()
    }

    #[test]
    fn a_link_is_due_once_it_would_have_paid() {
        assert_eq!(first_due(&[None], false), (1, "/0".into()));
        assert_eq!(first_due(&[Some((9600, 0.25))], true), (40, "/0".into()));
        assert_eq!(first_due(&[Some((99_600, 0.6)), Some((1600, 0.3))], false), (50, "/1".into()));
    }
}
