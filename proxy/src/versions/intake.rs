//! Keeping a version: from a response's body into memory, and on to the store.

use std::{sync::Arc, time::Duration};

use argot_dictionaries::DictionaryHash;
use bytes::Bytes;
use tokio::{sync::OwnedSemaphorePermit, time::sleep};

use super::{MIN_SIZE, Versions};

/// What each takes of the room beyond its bytes, which bounds their number.
const OVERHEAD: usize = 16 << 10;
/// A version that the store did not take is kept afresh when it is next served after this long.
const RETRY_DELAY: Duration = Duration::from_secs(5);

/// A copy of a body as it passes to the client. Dropping it loses only the copy.
pub(crate) struct Intake {
    versions: Arc<Versions>,
    fingerprint: u64,
    body: Vec<u8>,
    room: OwnedSemaphorePermit,
}

impl Intake {
    pub(super) fn start(versions: &Arc<Versions>, fingerprint: u64) -> Option<Box<Self>> {
        let room = versions.keeper.reserve(OVERHEAD)?;
        Some(Box::new(Self { versions: Arc::clone(versions), fingerprint, body: Vec::new(), room }))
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
        let Self { versions, fingerprint, body, room } = self;
        if body.len() >= MIN_SIZE {
            // Copied, to be rid of the spare capacity.
            versions.keep(fingerprint, move || Bytes::copy_from_slice(&body), room);
        }
    }
}

impl Versions {
    /// Keeps a body that is whole already, if there is room.
    pub(super) fn keep_whole(self: &Arc<Self>, fingerprint: u64, body: Bytes) {
        if let Some(room) = self.keeper.reserve(OVERHEAD + body.len()) {
            Arc::clone(self).keep(fingerprint, || body, room);
        }
    }

    fn keep(
        self: Arc<Self>,
        fingerprint: u64,
        file: impl FnOnce() -> Bytes + Send + 'static,
        room: OwnedSemaphorePermit,
    ) {
        self.recent.insert(fingerprint, ());
        self.keeper.background.runtime.clone().spawn(async move {
            let file = file();
            self.files.insert(DictionaryHash::of(&file), file.clone());
            self.files.run_pending_tasks();
            if let Some(store) = &self.keeper.store {
                let turn = self.keeper.writers.acquire().await;
                let writing = store.keep_version(self.route.as_str(), file, self.config.size as u64);
                let is_written = self.keeper.attempt(writing).await.is_some();
                drop((turn, room));
                if !is_written {
                    sleep(RETRY_DELAY).await;
                    self.recent.invalidate(&fingerprint);
                }
            }
        });
    }
}
