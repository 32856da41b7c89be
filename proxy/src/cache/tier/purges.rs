//! Carrying a purge to the store and to the other proxies.

use std::{sync::Arc, time::SystemTime};

use argot_store::{BodyKey, Purge, StoreError};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::{task::JoinHandle, time::sleep};

use super::{Tier, WRITE_PAUSE};

const CONCURRENT_REMOVALS: usize = 16;

impl Tier {
    /// For a request that has changed a URL. The other proxies hear of it with the next entry of the journal.
    pub(in crate::cache) fn invalidate(self: &Arc<Self>, purge: &Purge) {
        let time = SystemTime::now();
        let is_stored = self.obey(purge, time);
        self.announce_purge(purge, time, is_stored);
    }

    /// For an operator. What it covers is out of use here at once. The task ends when that is out of the store too
    /// and the journal has the purge, however long that takes, and gives the number of bodies removed.
    pub(in crate::cache) fn purge(self: &Arc<Self>, purge: Purge) -> JoinHandle<usize> {
        let (tier, time) = (Arc::clone(self), SystemTime::now());
        self.bar(&purge, time);
        self.announce_purge(&purge, time, true);
        self.urgent.notify_one();
        self.runtime.spawn(async move {
            let removed = tier.persist(&purge, time, None).await;
            let _ = tier.outbox.subscribe().wait_for(|outbox| !outbox.has(&purge, time)).await;
            removed
        })
    }

    /// Takes what a purge covers out of use, and has the bodies that this proxy knows of deleted.
    /// Returns whether there are any.
    pub(super) fn obey(self: &Arc<Self>, purge: &Purge, time: SystemTime) -> bool {
        let keys = self.bar(purge, time);
        if keys.is_empty() {
            return false;
        }
        let (tier, purge) = (Arc::clone(self), purge.clone());
        self.spawn(async move {
            tier.persist(&purge, time, Some(&keys)).await;
        });
        true
    }

    fn bar(&self, purge: &Purge, time: SystemTime) -> Vec<BodyKey> {
        self.spools.purge(purge);
        self.index.purge(purge, time)
    }

    async fn persist(&self, purge: &Purge, time: SystemTime, keys: Option<&[BodyKey]>) -> usize {
        loop {
            match self.delete(purge, time, keys).await {
                Ok(removed) => return removed,
                Err(error) => self.set_unwritable(&error.into()),
            }
            sleep(WRITE_PAUSE).await;
        }
    }

    /// Without `keys`, it looks at every body in the store.
    async fn delete(
        &self,
        purge: &Purge,
        time: SystemTime,
        keys: Option<&[BodyKey]>,
    ) -> Result<usize, StoreError> {
        let mut keys = match keys {
            Some(keys) => keys.to_vec(),
            None => self.store.bodies().await?.into_iter().map(|(key, _)| key).collect(),
        };
        keys.retain(|key| !matches!(purge, Purge::Url(url) if *url != key.url));
        let removals = keys
            .into_iter()
            .map(|key| self.store.remove_body(key, move |found| purge.bars(&found.head, time)));
        let removals = stream::iter(removals).buffer_unordered(CONCURRENT_REMOVALS).boxed();
        Ok(removals.try_collect::<Vec<_>>().await?.into_iter().filter(|&is_removed| is_removed).count())
    }
}
