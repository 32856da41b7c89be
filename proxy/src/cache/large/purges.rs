//! Carrying a purge to the store and to the other proxies.

use std::{sync::Arc, time::SystemTime};

use argot_store::{BodyKey, Purge};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::{task::JoinHandle, time::sleep};

use super::{LargeBodies, WRITE_PAUSE};

const CONCURRENT_REMOVALS: usize = 16;

impl LargeBodies {
    /// For a request that has changed a URL. The other proxies hear of it with the next entry of the journal.
    pub(in crate::cache) fn invalidate(self: &Arc<Self>, purge: &Purge) {
        let time = SystemTime::now();
        let is_stored = self.obey(purge, time);
        self.announce_purge(purge, time, is_stored);
    }

    /// An operator's purge, which takes effect on this proxy at once. The task ends when the bodies are deleted from
    /// the store and the purge is in the journal, however long that takes. It returns the number of bodies removed.
    pub(in crate::cache) fn purge(self: &Arc<Self>, purge: Purge) -> JoinHandle<usize> {
        let (tier, time) = (Arc::clone(self), SystemTime::now());
        self.rule_out(&purge, time);
        self.outbox.send_modify(|outbox| outbox.versions.extend([purge.clone()]));
        self.announce_purge(&purge, time, true);
        self.urgent.notify_one();
        self.runtime.spawn(async move {
            let removed = tier.delete(&purge, time, None).await;
            let _ = tier.outbox.subscribe().wait_for(|outbox| !outbox.has(&purge, time)).await;
            removed
        })
    }

    /// Takes what a purge covers out of use, and has the bodies that this proxy knows of deleted.
    /// Returns whether there are any.
    pub(super) fn obey(self: &Arc<Self>, purge: &Purge, time: SystemTime) -> bool {
        let keys = self.rule_out(purge, time);
        let is_stored = !keys.is_empty();
        if is_stored {
            self.delete_soon(purge.clone(), time, keys);
        }
        is_stored
    }

    /// Adds the store's bodies to the index, and deletes any that were unknown when a purge of their URL came.
    pub(super) fn note_bodies(self: &Arc<Self>, bodies: Vec<(BodyKey, u64)>) {
        for (key, generation) in bodies {
            if let Some(time) = self.index.note(key, generation) {
                self.delete_soon(Purge::Url(key.url), time, vec![key]);
            }
        }
    }

    fn delete_soon(self: &Arc<Self>, purge: Purge, time: SystemTime, keys: Vec<BodyKey>) {
        let tier = Arc::clone(self);
        self.spawn(async move {
            tier.delete(&purge, time, Some(&keys)).await;
        });
    }

    fn rule_out(&self, purge: &Purge, time: SystemTime) -> Vec<BodyKey> {
        self.index.purge(purge, time, matches!(purge, Purge::Url(url) if self.spools.get(*url).is_some()))
    }

    /// Goes on until it succeeds, and returns how many it removed. Without `keys`, it asks the store for them.
    async fn delete(&self, purge: &Purge, time: SystemTime, keys: Option<&[BodyKey]>) -> usize {
        let attempt = || async {
            let keys = match (keys, purge) {
                (Some(keys), _) => keys.to_vec(),
                (None, Purge::Url(url)) => self.store.bodies(Some(*url)).await?,
                (None, Purge::Prefix(_)) => self.store.bodies(None).await?,
            };
            let remove = |key| self.store.remove_body(key, move |found| purge.rules_out(&found.head, time));
            let removals = stream::iter(keys).map(remove).buffer_unordered(CONCURRENT_REMOVALS).boxed();
            removals.try_collect::<Vec<_>>().await
        };
        loop {
            match attempt().await {
                Ok(removals) => return removals.into_iter().filter(|&is_removed| is_removed).count(),
                Err(error) => self.set_unwritable(&error.into()),
            }
            sleep(WRITE_PAUSE).await;
        }
    }
}
