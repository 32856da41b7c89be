//! The headers in which a client names the dictionaries that it holds.

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue};
use sfv::{BareItem, Item, List, ListEntry, Parser};

use super::Field;
use crate::{
    coding::{
        vary::Vary,
        weights::{FULL_WEIGHT, Weights},
    },
    observe::Reason,
};

/// The most dictionaries that a client may list.
const MAX_HELD: usize = 32;

/// The argot coding can be offered in three ways. The first header that speaks of it counts.
#[derive(Debug)]
pub(crate) struct ArgotOffer {
    pub(super) weight: u16,
    /// The headers that were read for the weight.
    pub(crate) weight_from: Vary,
    pub(crate) held: Result<Vec<DictionaryHash>, Reason>,
    pub(crate) held_from: Vary,
}

impl ArgotOffer {
    pub(super) fn read(
        weights: &Weights,
        argot_accept: bool,
        preload: Field<'_>,
        held: impl FnOnce() -> Result<Vec<DictionaryHash>, Reason>,
    ) -> Self {
        let mut weight_from = Vary::ACCEPT_ENCODING;
        let held_from = Vary::ARGOT_DICTIONARIES;
        if weights.listed(Coding::Argot).is_some() {
            return Self { weight: weights.of(Coding::Argot), weight_from, held: held(), held_from };
        }
        weight_from |= Vary::ARGOT_ACCEPT;
        if argot_accept {
            return Self { weight: FULL_WEIGHT, weight_from, held: held(), held_from };
        }
        weight_from |= Vary::PRELOAD;
        let list: List = preload.once().and_then(|line| Parser::new(line).parse().ok()).unwrap_or_default();
        let (weight, held) = match list.split_first() {
            Some((first, rest)) if is_argot_token(first) => (FULL_WEIGHT, hashes(rest)),
            _ => (0, Err(Reason::NotHeld)),
        };
        Self { weight, weight_from, held, held_from: Vary::PRELOAD }
    }
}

/// `Argot-Dictionaries` is a list, and so may be split over several lines.
pub(super) fn held(field: Field<'_>, headers: &HeaderMap) -> Result<Vec<DictionaryHash>, Reason> {
    let list = match field {
        Field::Absent => return Err(Reason::NotHeld),
        Field::Once(line) => Parser::new(line).parse::<List>(),
        Field::Repeated => {
            let lines: Vec<_> =
                headers.get_all("argot-dictionaries").iter().map(HeaderValue::as_bytes).collect();
            Parser::new(&lines.join(&b","[..])).parse()
        }
    };
    hashes(&list.map_err(|_| Reason::MalformedOffer)?)
}

fn hashes(entries: &[ListEntry]) -> Result<Vec<DictionaryHash>, Reason> {
    let hash_of = |entry| bare_item(entry).and_then(hash).ok_or(Reason::MalformedOffer);
    match entries.len() {
        0 => Err(Reason::NotHeld),
        1..=MAX_HELD => entries.iter().map(hash_of).collect(),
        _ => Err(Reason::MalformedOffer),
    }
}

pub(super) fn parse_available(line: &HeaderValue) -> Option<DictionaryHash> {
    hash(&Parser::new(line).parse::<Item>().ok()?.bare_item)
}

fn hash(item: &BareItem) -> Option<DictionaryHash> {
    <[u8; 32]>::try_from(item.as_byte_sequence()?).ok().map(DictionaryHash::from)
}

fn is_argot_token(entry: &ListEntry) -> bool {
    bare_item(entry).and_then(BareItem::as_token).is_some_and(|token| token.as_str() == Coding::Argot.token())
}

fn bare_item(entry: &ListEntry) -> Option<&BareItem> {
    if let ListEntry::Item(item) = entry { Some(&item.bare_item) } else { None }
}
