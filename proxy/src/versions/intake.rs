//! Keeping a version: from a response's body into memory, and on to the store.

use std::{sync::Arc, time::Instant};

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use tokio::{sync::OwnedSemaphorePermit, time::sleep};

use super::{File, MIN_SIZE, Versions, keeper::RETRY_DELAY};

/// What each takes of the room beyond its bytes, which bounds their number.
const OVERHEAD: usize = 16 << 10;

/// The response that a version was.
pub(super) struct Provenance {
    pub(super) url: Arc<str>,
    pub(super) asked: Instant,
    pub(super) fingerprint: u64,
}

/// A copy of a body as it passes to the client. Dropping it loses only the copy.
pub(crate) struct Intake {
    versions: Arc<Versions>,
    source: Provenance,
    body: Vec<u8>,
    room: OwnedSemaphorePermit,
}

impl Intake {
    pub(super) fn start(versions: &Arc<Versions>, source: Provenance) -> Option<Box<Self>> {
        let room = versions.keeper.reserve(OVERHEAD)?;
        Some(Box::new(Self { versions: Arc::clone(versions), source, body: Vec::new(), room }))
    }

    /// Gives up on a body that grows too large, or for which there is no room.
    pub(crate) fn copy(mut self: Box<Self>, data: &[u8]) -> Option<Box<Self>> {
        let (length, capacity) = (self.body.len() + data.len(), self.body.capacity());
        if length > self.versions.largest {
            return None;
        }
        if length > capacity {
            let wanted = length.max(capacity * 2).min(self.versions.largest);
            self.room.merge(self.versions.keeper.reserve(wanted - capacity)?);
            self.body.reserve_exact(wanted - self.body.len());
        }
        self.body.extend_from_slice(data);
        Some(self)
    }

    /// Keeps the body, whose end has been seen.
    pub(crate) fn finish(self) {
        let Self { versions, source, body, room } = self;
        if body.len() >= MIN_SIZE {
            // Copied, to be rid of the spare capacity.
            versions.keep(source, move || Bytes::copy_from_slice(&body), room);
        }
    }
}

impl Versions {
    /// Keeps a body that is whole already, if there is room.
    pub(super) fn keep_whole(self: &Arc<Self>, source: Provenance, body: Bytes) {
        if let Some(room) = self.keeper.reserve(OVERHEAD + body.len()) {
            Arc::clone(self).keep(source, || body, room);
        }
    }

    fn keep(
        self: Arc<Self>,
        source: Provenance,
        file: impl FnOnce() -> Bytes + Send + 'static,
        room: OwnedSemaphorePermit,
    ) {
        let Provenance { url, asked, fingerprint } = source;
        self.recent.insert(fingerprint, ());
        self.keeper.background.runtime.clone().spawn(async move {
            if self.keeper.has_purged_since(asked) {
                return self.recent.invalidate(&fingerprint);
            }
            let bytes = file();
            let hash = DictionaryHash::of(&bytes);
            let has_one_url = self.files.get(&hash).is_none_or(|known| known.url.as_ref() == Some(&url));
            self.files
                .insert(hash, File { bytes: bytes.clone(), url: has_one_url.then(|| Arc::clone(&url)) });
            self.files.run_pending_tasks();
            let Some(store) = &self.keeper.store else { return };
            let turn = self.keeper.writers.acquire().await;
            let writing = store.keep_version(self.route.as_str(), &url, bytes, self.config.size as u64);
            let is_settled =
                self.keeper.has_purged_since(asked) || self.keeper.attempt(writing).await.is_some();
            drop((turn, room));
            if !is_settled {
                // It is kept afresh when it is next served.
                sleep(RETRY_DELAY).await;
                self.recent.invalidate(&fingerprint);
            }
        });
    }
}
