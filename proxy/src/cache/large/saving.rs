//! Keeping a body's manifest in step with the store's, in both directions.

use std::{
    mem,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

use argot_store::{BodyError, BodyKey, Edition, Manifest, StoreError};
use tokio::time::{sleep, timeout};

use super::{
    Attempt, LargeBodies, STORE_TIMEOUT, StoreFailure, WRITE_PAUSE, WRITE_TIMEOUT, body::LargeBody,
    parts::is_same, within,
};

/// Runs that are written within this time share a generation.
const SAVE_INTERVAL: Duration = Duration::from_millis(100);
/// A manifest's age decides its eviction, so one that is still used is written afresh after this long.
const RENEWAL: Duration = Duration::from_secs(60 * 60);
/// A join that copies less than this in a second is given up.
const MIN_JOIN_SPEED: u64 = 1 << 20;

impl LargeBodies {
    /// The body as the store has it now.
    pub(super) async fn load(&self, key: BodyKey, expected: Option<u64>) -> Attempt<Option<Arc<LargeBody>>> {
        let store = self.store.clone();
        let manifest = self.read(async move { store.manifest(key, expected).await }).await?;
        Ok(self.index.open(key, manifest))
    }

    /// Finds the stored body with the same content as `new`, a manifest with no blocks yet. If there is none, it stores
    /// `new`.
    pub(super) async fn adopt(self: &Arc<Self>, new: Manifest) -> Option<Arc<LargeBody>> {
        let (key, head, length) = (new.edition.key(), new.head.clone(), new.length);
        let is_it = |body: &Arc<LargeBody>| is_same(&body.manifest(), &head.headers, length);
        // Clients that miss at once would otherwise all contend for the manifest's next generation.
        let gate = &self.gates[key.url.short() as usize % self.gates.len()];
        let _turn = timeout(STORE_TIMEOUT, gate.acquire()).await.ok().filter(|_| self.is_writable())?;
        let Some(body) = self.index.opened(key).filter(is_it) else {
            return self.establish(new, STORE_TIMEOUT).await.filter(is_it);
        };
        if head.asked > body.manifest().head.asked {
            self.amend(&body, |own| own.head = head);
        }
        Some(body)
    }

    /// Puts `new` in the store, unless that has a later response. If it has some of these very bytes and `new`
    /// lacks any, they are kept and only their head changes.
    pub(super) async fn establish(
        self: &Arc<Self>,
        new: Manifest,
        limit: Duration,
    ) -> Option<Arc<LargeBody>> {
        let (tier, store, edition) = (Arc::clone(self), self.store.clone(), new.edition);
        let change = move |old: Option<&Manifest>| match old.filter(|old| !tier.index.is_purged(old)) {
            Some(old) if old.head.asked > new.head.asked => None,
            Some(old) if !new.awaits_joining() && is_same(old, &new.head.headers, new.length) => {
                let mut renewed = old.clone();
                renewed.head = new.head.clone();
                Some(renewed)
            }
            _ => Some(new.clone()),
        };
        let writing = async move { store.update_manifest(edition.key(), change).await };
        let manifest = self.write(limit, writing).await??;
        self.announce_bytes(Manifest::LEAST_CHARGE);
        self.announce_body(&manifest);
        let body = self.index.open(edition.key(), Some(manifest));
        if body.is_none() {
            self.delete_edition(edition).await;
        }
        body
    }

    /// Changes this proxy's copy of the manifest, and has it saved.
    pub(super) fn amend(self: &Arc<Self>, body: &Arc<LargeBody>, change: impl FnOnce(&mut Manifest)) {
        let mut was_saving = false;
        body.state.send_modify(|state| {
            change(Arc::make_mut(&mut state.manifest));
            state.is_unsaved = true;
            was_saving = mem::replace(&mut state.is_saving, true);
        });
        if !was_saving {
            let (tier, body) = (Arc::clone(self), Arc::clone(body));
            self.spawn(async move {
                tier.save(&body).await;
                tier.join(&body).await;
            });
        }
    }

    /// Notes that a client was answered with it.
    pub(super) fn note_use(self: &Arc<Self>, body: &Arc<LargeBody>) {
        self.index.note_use(body.edition.key());
        let manifest = body.manifest();
        let is_due = manifest.written().elapsed().is_ok_and(|age| age > RENEWAL);
        // Whoever stored the last run may have been stopped before it could join them.
        let is_left = manifest.awaits_joining() && !body.is_joining.load(Relaxed);
        if (is_due || is_left) && self.is_writable() {
            self.amend(body, |_| {});
        }
    }

    /// Takes it out of use at once, and out of the store if that can be done.
    pub(super) async fn remove(&self, body: &LargeBody) {
        self.index.forget(body);
        self.delete_edition(body.edition).await;
    }

    async fn delete_edition(&self, edition: Edition) {
        let store = self.store.clone();
        let removal = async move { store.remove_body(edition.key(), |found| found.edition == edition).await };
        let _ = timeout(STORE_TIMEOUT, self.runtime.spawn(within(WRITE_TIMEOUT, removal))).await;
    }

    /// Saves the manifest until no changes are left, and retries for as long as the store is down.
    async fn save(&self, body: &LargeBody) {
        let (edition, mut is_due) = (body.edition, true);
        while is_due {
            body.state.send_modify(|state| state.is_unsaved = false);
            let (store, own, is_gone) = (self.store.clone(), body.manifest(), body.is_gone());
            let saving = async move {
                let is_own = |old: &&Manifest| old.edition == edition;
                let change =
                    |old: Option<&Manifest>| Some(old.filter(|old| is_own(old) && !is_gone)?.merged(&own));
                let newest = store.update_manifest(edition.key(), change).await?;
                if newest.as_ref().filter(is_own).is_none() {
                    store.discard_edition(edition).await?;
                }
                Ok(newest)
            };
            let saved = self.write(WRITE_TIMEOUT, saving).await;
            let has_failed = saved.is_none();
            saved.into_iter().for_each(|newest| self.follow(body, newest));
            body.state.send_modify(|state| {
                is_due = state.is_unsaved || has_failed && !state.is_gone;
                state.is_saving = is_due;
            });
            if is_due {
                sleep(if has_failed { WRITE_PAUSE } else { SAVE_INTERVAL }).await;
            }
        }
    }

    async fn join(&self, body: &LargeBody) {
        if !body.manifest().awaits_joining() || body.is_joining.swap(true, Relaxed) {
            return;
        }
        let (_turn, manifest) = (self.joiner.acquire().await, body.manifest());
        if manifest.is_joined() || body.is_gone() {
            return;
        }
        let limit = WRITE_TIMEOUT + Duration::from_secs(body.length / MIN_JOIN_SPEED);
        match within(limit, self.store.join_runs(&manifest)).await {
            Ok(newest) => self.follow(body, newest),
            Err(StoreFailure::Store(StoreError::Body(damage))) => {
                _ = self.recover(body, &manifest, damage, STORE_TIMEOUT).await
            }
            Err(failure) => tracing::warn!(
                "cannot join the parts of a large cached body in the store, so it is served from the parts: {failure}"
            ),
        }
    }

    /// Handles a failure to read the blocks that `seen` names. Returns `true` if they have only been joined, so that
    /// the body can still be read.
    pub(super) async fn recover(
        &self,
        body: &LargeBody,
        seen: &Manifest,
        damage: BodyError,
        limit: Duration,
    ) -> bool {
        // It asks even a store that was lately slow, as it has just answered.
        let (store, key) = (self.store.clone(), body.edition.key());
        let newest = self.attempt(limit, async move { store.manifest(key, None).await }).await;
        if newest.map(|newest| self.index.open(key, newest)).is_err() || body.is_gone() {
            return false;
        }
        if body.manifest().is_joined() != seen.is_joined() {
            return true;
        }
        // Only the path is logged, since a query may hold a secret.
        let url = seen.head.url.split('?').next().unwrap_or_default();
        tracing::warn!(
            ?url,
            "a large cached body is damaged in the store, so it is deleted and will be fetched again: {damage}"
        );
        self.remove(body).await;
        false
    }

    /// Updates `body` from the newest manifest, as a write has returned it.
    fn follow(&self, body: &LargeBody, newest: Option<Manifest>) {
        match newest {
            Some(newest) if newest.edition == body.edition && !body.is_gone() => {
                self.announce_body(&newest);
                body.merge(newest);
            }
            _ => self.index.forget(body),
        }
    }
}
