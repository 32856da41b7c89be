//! A route's areas and the hashes of its dictionaries: all that negotiation needs to know of them.

use argot_dictionaries::DictionaryHash;
use argot_store::{Head, Pattern, Profile};
use http::HeaderValue;

use crate::{
    library::DOWNLOADS,
    observe::{AreaLabel, Kind},
};

/// Only dictionaries that were loaded are named here.
#[derive(Debug, Default)]
pub(crate) struct Areas {
    /// In the order in which a browser prefers their patterns: the longest first.
    pub(crate) current: Vec<Area>,
    /// Every argot dictionary, the current ones first.
    pub(crate) argot: Vec<DictionaryHash>,
    /// Every raw dictionary.
    pub(crate) raw: Vec<DictionaryHash>,
}

#[derive(Debug)]
pub(crate) struct Area {
    pub(crate) name: String,
    pub(crate) label: AreaLabel,
    /// In seconds of Unix time.
    pub(crate) published: u64,
    pub(crate) pattern: Pattern,
    pub(crate) profile: Profile,
    pub(crate) argot: Option<Advertised>,
    pub(crate) raw: Option<Advertised>,
    /// The area's argot dictionaries, the current one and those retiring, newest first.
    pub(crate) argot_hashes: Vec<DictionaryHash>,
}

/// A current dictionary, and the `Link` that leads to it.
#[derive(Debug)]
pub(crate) struct Advertised {
    pub(crate) hash: DictionaryHash,
    pub(crate) link: HeaderValue,
}

impl Areas {
    /// The areas that a response may belong to. They have the same raw dictionary.
    pub(crate) fn shortlist(&self, head: &Head) -> Vec<&Area> {
        head.shortlist(&self.current, |area| (&area.pattern, &area.profile))
    }
}

impl Advertised {
    pub(crate) fn new(kind: Kind, hash: DictionaryHash) -> Self {
        let relation = if kind == Kind::Argot { "argot-dictionary" } else { "compression-dictionary" };
        let link = format!("<{DOWNLOADS}{hash}>; rel=\"{relation}\"");
        Self { hash, link: link.try_into().expect("it is ASCII") }
    }
}
