//! A body that is sent again and again, and its coded forms.

use std::{
    sync::{Arc, OnceLock, atomic::AtomicBool},
    time::Duration,
};

use arc_swap::{ArcSwap, ArcSwapOption};
use argot_dictionaries::{Coding, DictionaryHash};
use bytes::Bytes;
use tokio::time::Instant;

use crate::memory::{self, Allowance};

/// The most variants with a dictionary for one body. The oldest is evicted, which also clears out those of retired
/// dictionaries.
const MAX_WITH_DICTIONARY: usize = 16;
/// No variant is evicted sooner, or a client could cycle through dictionaries and have each variant coded again.
const MIN_AGE_TO_EVICT: Duration = Duration::from_secs(60);

/// One way to code a response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Variant {
    pub(crate) coding: Coding,
    pub(crate) dictionary: Option<DictionaryHash>,
}

pub(crate) struct Variants {
    pub(crate) plain: Bytes,
    hash: OnceLock<DictionaryHash>,
    /// The newest is first.
    slots: ArcSwap<Vec<Arc<Slot>>>,
    room: Allowance,
    on_growth: Box<dyn Fn() + Send + Sync>,
}

/// One variant, coded or about to be. Its bytes change when it is recoded, which its weak entity tag allows.
pub(crate) struct Slot {
    pub(crate) variant: Variant,
    pub(crate) is_queued_for_best: AtomicBool,
    bytes: ArcSwapOption<Bytes>,
    added: Instant,
}

impl Variant {
    pub(crate) const fn without_dictionary(coding: Coding) -> Self {
        Self { coding, dictionary: None }
    }
}

impl Variants {
    /// One of the proxy's own files, which are few.
    pub(crate) fn own(plain: Bytes) -> Arc<Self> {
        Self::new(plain, Allowance::default(), || {})
    }

    /// Its variants count against `room`. `on_growth` tells its owner that the [size](Self::size) is to be counted again.
    pub(crate) fn new(
        plain: Bytes,
        room: Allowance,
        on_growth: impl Fn() + Send + Sync + 'static,
    ) -> Arc<Self> {
        Arc::new(Self {
            plain,
            hash: OnceLock::new(),
            slots: ArcSwap::default(),
            room,
            on_growth: Box::new(on_growth),
        })
    }

    /// Its name as a dictionary.
    pub(crate) fn hash(&self) -> DictionaryHash {
        *self.hash.get_or_init(|| DictionaryHash::of(&self.plain))
    }

    pub(crate) fn size(&self) -> usize {
        let size = |slot: &Arc<Slot>| size_of::<Slot>() + slot.bytes().map_or(0, |bytes| bytes.len());
        size_of::<Self>() + self.plain.len() + self.slots.load().iter().map(size).sum::<usize>()
    }

    /// The variants that cost a further request no coding.
    pub(crate) fn ready(&self) -> Vec<Variant> {
        self.slots.load().iter().map(|slot| slot.variant).collect()
    }

    /// Whether there is no room for a variant with another dictionary.
    pub(crate) fn is_full(&self) -> bool {
        let slots = self.slots.load();
        next_to_evict(&slots).is_some_and(|oldest| oldest.added.elapsed() < MIN_AGE_TO_EVICT)
    }

    pub(crate) fn slot(&self, variant: Variant) -> Arc<Slot> {
        let find = |all: &[Arc<Slot>]| all.iter().find(|slot| slot.variant == variant).cloned();
        if let Some(slot) = find(&self.slots.load()) {
            return slot;
        }
        let new = Arc::new(Slot {
            variant,
            is_queued_for_best: false.into(),
            bytes: None.into(),
            added: Instant::now(),
        });
        let before = self.slots.rcu(|all| {
            let going = variant.dictionary.and(next_to_evict(all)).map(|slot| slot.variant);
            let staying = all.iter().filter(|slot| Some(slot.variant) != going);
            find(all).map_or_else(
                || Arc::new([&new].into_iter().chain(staying).cloned().collect()),
                |_| Arc::clone(all),
            )
        });
        find(&before).unwrap_or(new)
    }

    pub(crate) fn fill(&self, slot: &Slot, coded: Vec<u8>) {
        self.improve(slot, coded);
        (self.on_growth)();
    }

    /// Puts `coded` in the slot, unless that has something smaller.
    pub(crate) fn improve(&self, slot: &Slot, coded: Vec<u8>) {
        if slot.bytes().is_none_or(|old| coded.len() < old.len()) {
            slot.bytes.store(Some(Arc::new(memory::hold(&self.room, coded))));
        }
    }
}

impl Slot {
    pub(crate) fn bytes(&self) -> Option<Bytes> {
        self.bytes.load().as_deref().cloned()
    }
}

fn next_to_evict(slots: &[Arc<Slot>]) -> Option<&Arc<Slot>> {
    slots.iter().filter(|slot| slot.variant.dictionary.is_some()).nth(MAX_WITH_DICTIONARY - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_oldest_variant_with_a_dictionary_makes_way_after_its_stay() {
        let (body, gzip) = (Variants::own(Bytes::new()), Variant::without_dictionary(Coding::Gzip));
        let dcz = |number| Variant { coding: Coding::Dcz, dictionary: Some([number; 32].into()) };
        [gzip].into_iter().chain((0..16).map(dcz)).for_each(|variant| drop(body.slot(variant)));
        assert!(body.is_full());
        tokio::time::advance(MIN_AGE_TO_EVICT).await;
        assert!(!body.is_full());
        body.slot(dcz(16));
        assert_eq!(
            [gzip, dcz(0), dcz(1)].map(|variant| body.ready().contains(&variant)),
            [true, false, true]
        );
    }
}
