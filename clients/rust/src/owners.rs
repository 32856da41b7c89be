//! The histories that the middleware keeps: one for each origin and set of credentials.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Mutex,
};

use argot_dictionaries::{DictionaryHash, history::Allowance};

use crate::{
    history::{CallTerms, Owner},
    lock::lock,
};

pub(crate) struct Owners {
    held: Mutex<Held>,
    most_bytes: usize,
    terms: CallTerms,
}

#[derive(Default)]
struct Held {
    entries: HashMap<DictionaryHash, Entry>,
    /// Their identities by `last_use`, so the least recently used is first.
    by_use: BTreeMap<u64, DictionaryHash>,
    /// The sum of their sizes.
    bytes: usize,
}

struct Entry {
    owner: Owner,
    /// As it was when last weighed.
    size: usize,
    last_use: u64,
}

impl Owners {
    pub(crate) fn new(most_bytes: usize, terms: CallTerms) -> Self {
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
        let owner = held.remove(identity).or_else(new)?;
        held.add(identity, owner.clone());
        while held.bytes > self.most_bytes
            && let Some((_, oldest)) = held.by_use.pop_first()
        {
            held.remove(oldest);
        }
        Some(owner)
    }
}

impl Held {
    fn add(&mut self, identity: DictionaryHash, owner: Owner) {
        let size = owner.memory();
        let last_use = self.by_use.last_key_value().map_or(0, |(latest, _)| latest + 1);
        self.entries.insert(identity, Entry { owner, size, last_use });
        self.by_use.insert(last_use, identity);
        self.bytes += size;
    }

    fn remove(&mut self, identity: DictionaryHash) -> Option<Owner> {
        let Entry { owner, size, last_use } = self.entries.remove(&identity)?;
        self.by_use.remove(&last_use);
        self.bytes -= size;
        Some(owner)
    }
}

#[cfg(test)]
mod tests {
    use http::HeaderMap;

    use super::*;
    use crate::history::ARGOT_HISTORY;

    #[test]
    fn the_least_recently_used_makes_room() {
        let size = Owner::new(CallTerms::default(), Allowance::default()).unwrap().memory();
        let owners = Owners::new(2 * size, CallTerms::default());
        let token = |name: &[u8]| {
            let mut request = HeaderMap::new();
            owners.get(DictionaryHash::of(name)).unwrap().call(&mut request);
            request[&ARGOT_HISTORY].clone()
        };
        let (a, b) = (token(b"a"), token(b"b"));
        assert_eq!(token(b"a"), a);
        let c = token(b"c");
        // One that has been dropped does not come back for being weighed.
        owners.reweigh(DictionaryHash::of(b"b"));
        assert_eq!([token(b"a"), token(b"c")], [a, c]);
        assert_ne!(token(b"b"), b);
    }
}
