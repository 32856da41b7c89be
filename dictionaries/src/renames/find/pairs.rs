//! The new names of some content, each with the old name that it is taken for.

use rustc_hash::FxHashSet;

use crate::renames::{list::MAX_RENAMES, name_map::NameMap, names::Scope};

#[derive(Default)]
pub(super) struct Pairs<'a> {
    pub(super) old_by_new: NameMap<'a, &'a [u8]>,
    taken: FxHashSet<&'a [u8]>,
}

impl<'a> Pairs<'a> {
    /// Does nothing if either name has a partner, or if the list could not carry the pair. Both names start with a
    /// word, and `new` is no longer than a text.
    pub(super) fn add(&mut self, scope: Scope, new: &'a [u8], old: &'a [u8]) {
        let can_be_sent = self.taken.len() < MAX_RENAMES && new.is_ascii();
        if can_be_sent && self.old(scope, new).is_none() && self.taken.insert(old) {
            self.old_by_new.insert(scope, new, old);
        }
    }

    pub(super) fn old(&self, scope: Scope, new: &'a [u8]) -> Option<&'a [u8]> {
        self.old_by_new.get(scope, new).copied()
    }

    pub(super) fn is_taken(&self, old: &[u8]) -> bool {
        self.taken.contains(old)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.taken.is_empty()
    }
}
