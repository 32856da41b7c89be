//! The histories that `argot2` draws on: those of this proxy's callers, and an edge's with its far proxy. They are in
//! memory alone.

use std::{sync::Arc, time::Duration};

use argot_client::internal::{CallTerms, Owner};
use argot_dictionaries::{
    DictionaryHash,
    history::{Addition, Far, Instance, MAX_BASE, WhenWhole},
};
use moka::{policy::EvictionPolicy, sync::Cache};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{http::Body, memory::Allowance};

/// How long a history stays after its last call.
const LIFETIME: Duration = Duration::from_secs(60 * 60);

/// The histories of all routes.
pub(crate) struct Histories {
    /// By route and identity.
    owners: Cache<(Arc<str>, DictionaryHash), Side>,
    /// Their bodies, and those that only calls in flight still hold, which may be half as much again.
    allowance: Allowance,
    /// For bodies that are still arriving.
    room: Arc<Semaphore>,
}

/// The histories of one route.
#[derive(Clone)]
pub(crate) struct Owners {
    route: Arc<str>,
    histories: Arc<Histories>,
}

#[derive(Clone)]
enum Side {
    Near(Owner),
    Far(Far),
}

impl Histories {
    /// They take at most `memory`, a sixteenth of it for bodies that are still arriving.
    pub(crate) fn new(memory: usize) -> Arc<Self> {
        let room = memory / 16;
        let weigh = |side: &Side| match side {
            Side::Near(owner) => owner.memory(),
            Side::Far(far) => far.memory(),
        };
        let owners = Cache::builder()
            .max_capacity((memory - room) as u64)
            .eviction_policy(EvictionPolicy::lru())
            .time_to_idle(LIFETIME)
            .weigher(move |_, side| weigh(side).try_into().unwrap_or(u32::MAX));
        Arc::new(Self {
            owners: owners.build(),
            allowance: Allowance::new(memory.saturating_add(memory / 2)),
            room: Arc::new(Semaphore::new(room.min(Semaphore::MAX_PERMITS))),
        })
    }

    /// How many there are, and about how many bytes they take.
    pub(crate) fn usage(&self) -> (u64, u64) {
        self.owners.run_pending_tasks();
        (self.owners.entry_count(), self.owners.weighted_size())
    }
}

impl Owners {
    pub(crate) fn new(route: &str, histories: &Arc<Histories>) -> Self {
        Self { route: route.into(), histories: Arc::clone(histories) }
    }

    /// A caller's history, which is begun if need be.
    pub(crate) fn far(&self, identity: DictionaryHash) -> Option<Far> {
        let new = || {
            Some(Side::Far(Far::within(
                Instance::new(getrandom::u32().ok()?),
                self.histories.allowance.clone(),
            )))
        };
        if let Side::Far(far) = self.get(identity, new)? { Some(far) } else { None }
    }

    /// The same for an edge's client.
    pub(crate) fn near(&self, identity: DictionaryHash, terms: CallTerms) -> Option<Owner> {
        if let Side::Near(owner) =
            self.get(identity, || Owner::new(terms, self.histories.allowance.clone()).map(Side::Near))?
        {
            Some(owner)
        } else {
            None
        }
    }

    /// Gives a function that weighs a history again. Others make way at once, so that the limit holds under a flood.
    pub(crate) fn reweigher(&self, identity: DictionaryHash) -> impl FnOnce() + Send + Sync + use<> {
        let (histories, key) = (Arc::clone(&self.histories), (Arc::clone(&self.route), identity));
        move || {
            if let Some(side) = histories.owners.get(&key) {
                histories.owners.insert(key, side);
                histories.owners.run_pending_tasks();
            }
        }
    }

    /// Gives `joining` the content by the time that its last byte is read, if there is room for a copy.
    pub(crate) fn copy(&self, content: &mut Body, joining: WhenWhole) {
        content
            .copy(MAX_BASE, &self.histories.room, |bytes, _room| joining.call(Addition::plain(bytes.into())));
    }

    /// Room for a body that is held whole.
    pub(crate) fn reserve(&self, bytes: u64) -> Option<OwnedSemaphorePermit> {
        Arc::clone(&self.histories.room).try_acquire_many_owned(bytes.try_into().ok()?).ok()
    }

    fn get(&self, identity: DictionaryHash, new: impl FnOnce() -> Option<Side>) -> Option<Side> {
        self.histories.owners.optionally_get_with((Arc::clone(&self.route), identity), new)
    }
}
