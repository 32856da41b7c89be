//! The request headers that a choice has read.

use std::{array, ops::BitOrAssign, sync::LazyLock};

use http::{HeaderMap, HeaderValue, header};

use crate::http::fields;

const NAMES: [&str; 8] = [
    "accept-encoding",
    "argot-accept",
    "service-worker-navigation-preload",
    "argot-dictionaries",
    "available-dictionary",
    "sec-fetch-site",
    "sec-fetch-mode",
    "origin",
];

/// The value for every set. They are leaked, so that threads copy them without counting references.
static VALUES: LazyLock<[HeaderValue; 256]> = LazyLock::new(|| {
    array::from_fn(|bits| {
        HeaderValue::from_static(Vary(bits as u8).names().collect::<Vec<_>>().join(", ").leak())
    })
});

/// A set of request headers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Vary(u8);

impl Vary {
    pub(super) const ACCEPT_ENCODING: Self = Self(1 << 0);
    pub(super) const ARGOT_ACCEPT: Self = Self(1 << 1);
    pub(super) const PRELOAD: Self = Self(1 << 2);
    pub(super) const ARGOT_DICTIONARIES: Self = Self(1 << 3);
    pub(super) const AVAILABLE_DICTIONARY: Self = Self(1 << 4);
    pub(super) const FETCH_SITE: Self = Self(1 << 5);
    pub(super) const FETCH_MODE: Self = Self(1 << 6);
    pub(super) const ORIGIN: Self = Self(1 << 7);

    /// Adds to `Vary` the names that it lacks, and leaves it as one line, which every cache reads.
    pub(super) fn add_to(mut self, headers: &mut HeaderMap) {
        let lines = headers.get_all(header::VARY);
        for member in lines.iter().flat_map(fields::members) {
            match NAMES.iter().position(|name| member.eq_ignore_ascii_case(name.as_bytes())) {
                Some(bit) => self.0 &= !(1 << bit),
                None if member == b"*" => return,
                None => {}
            }
        }
        if self.0 == 0 {
            return;
        }
        let added = &VALUES[usize::from(self.0)];
        let mut members: Vec<_> = lines.iter().flat_map(fields::members).collect();
        if members.is_empty() {
            headers.insert(header::VARY, added.clone());
        } else {
            members.push(added.as_bytes());
            fields::set(headers, header::VARY, members.join(&b", "[..]));
        }
    }

    pub(super) fn names(self) -> impl Iterator<Item = &'static str> {
        (0..).zip(NAMES).filter(move |(bit, _)| self.0 >> bit & 1 == 1).map(|(_, name)| name)
    }
}

impl BitOrAssign for Vary {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merges_without_loss_or_repeats() {
        for (before, after) in [
            ("", "accept-encoding, origin"),
            ("vary:", "accept-encoding, origin"),
            ("vary: Cookie\nvary: ORIGIN", "Cookie, ORIGIN, accept-encoding"),
            ("vary: Origin,Accept-Encoding", "Origin,Accept-Encoding"),
            ("vary: *", "*"),
        ] {
            let mut headers = fields::parse(before);
            Vary(Vary::ACCEPT_ENCODING.0 | Vary::ORIGIN.0).add_to(&mut headers);
            assert_eq!(headers, fields::parse(&format!("vary: {after}")), "{before}");
        }
    }
}
