//! The histories that the middleware keeps: one for each origin and set of credentials.

use std::{collections::VecDeque, sync::Mutex};

use argot_dictionaries::{DictionaryHash, history::Allowance};

use crate::{
    history::{Owner, Terms},
    lock::lock,
};

pub(crate) struct Owners {
    /// Each with its identity and its size when that was last taken. The most recently used is last.
    held: Mutex<VecDeque<(DictionaryHash, Owner, usize)>>,
    most_bytes: usize,
    terms: Terms,
}

impl Owners {
    pub(crate) fn new(most_bytes: usize, terms: Terms) -> Self {
        Self { held: Mutex::default(), most_bytes, terms }
    }

    /// The one with this identity, or a new one.
    pub(crate) fn get(&self, identity: DictionaryHash) -> Option<Owner> {
        self.renew(identity, || Owner::new(self.terms, Allowance::default()))
    }

    /// For a history that has grown, unless it has been dropped meanwhile.
    pub(crate) fn reweigh(&self, identity: DictionaryHash) {
        self.renew(identity, || None);
    }

    /// Makes an owner the most recently used, and weighs it. Others make room.
    fn renew(&self, identity: DictionaryHash, new: impl FnOnce() -> Option<Owner>) -> Option<Owner> {
        let mut held = lock(&self.held);
        let known =
            held.iter().rposition(|(known, ..)| *known == identity).and_then(|index| held.remove(index));
        let owner = known.map(|(_, owner, _)| owner).or_else(new)?;
        held.push_back((identity, owner.clone(), owner.memory()));
        let mut total: usize = held.iter().map(|&(.., size)| size).sum();
        while total > self.most_bytes
            && let Some((.., size)) = held.pop_front()
        {
            total -= size;
        }
        Some(owner)
    }
}
