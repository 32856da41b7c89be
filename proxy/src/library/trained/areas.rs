//! A route's areas and the hashes of its dictionaries: all that negotiation needs to know of them.

use std::sync::Arc;

use argot_dictionaries::DictionaryHash;
use argot_store::{Head, Pattern, Profile};

use super::Ladder;
use crate::observe::AreaLabel;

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
    pub(crate) argot: Option<Arc<Ladder>>,
    pub(crate) raw: Option<Arc<Ladder>>,
    /// The area's argot dictionaries, current and retiring, the largest first and of those the newest.
    pub(crate) argot_hashes: Vec<DictionaryHash>,
}

impl Areas {
    /// The areas that a response may belong to. They have the same raw dictionary.
    pub(crate) fn shortlist(&self, head: &Head) -> Vec<&Area> {
        head.shortlist(&self.current, |area| (&area.pattern, &area.profile))
    }
}
