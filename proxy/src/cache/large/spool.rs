//! Storing a body that cannot be fetched in parts, as it passes to its client.
//!
//! It has no strong validator, or its length is not known. It is of use only whole, so its manifest comes last.

use std::{mem, sync::Arc};

use argot_store::{BodyHead, Edition, Manifest};
use bytes::Bytes;
use futures_util::{StreamExt, future, stream};
use http_body::Frame;
use tokio::sync::{OwnedSemaphorePermit, mpsc, oneshot};

use super::{LargeBodies, STORE_TIMEOUT, WRITE_TIMEOUT};
use crate::{cache::memory::Asked, http::Sink, task::Role};

const CONCURRENT_WRITES: usize = 8;

/// Dropping it before the body's end leaves nothing in the store.
pub(super) struct Spool {
    tier: Arc<LargeBodies>,
    length: u64,
    run: Vec<u8>,
    room: OwnedSemaphorePermit,
    stage: Stage,
}

enum Stage {
    /// It is not yet known to be large. The runs so far wait here.
    Undecided(Box<NewBody>, Vec<Run>),
    Writing(mpsc::Sender<Run>, oneshot::Sender<u64>),
}

/// What is to be stored, unless the URL has been purged since it was `asked` for.
pub(super) struct NewBody {
    pub(super) edition: Edition,
    pub(super) head: BodyHead,
    pub(super) asked: Asked,
}

type Run = (Bytes, OwnedSemaphorePermit);

impl Spool {
    /// Nothing if the body is known to be large, and another request is storing it.
    pub(super) fn start(tier: &Arc<LargeBodies>, new: NewBody, is_large: bool) -> Option<Self> {
        let room = Arc::clone(&tier.room).try_acquire_many_owned(0).ok()?;
        let stage =
            if is_large { Stage::writing(tier, new)? } else { Stage::Undecided(Box::new(new), Vec::new()) };
        Some(Self { tier: Arc::clone(tier), length: 0, run: Vec::new(), room, stage })
    }

    async fn end_run(&mut self) -> Option<()> {
        let room = self.room.split(self.run.len())?;
        self.stage.push((mem::take(&mut self.run).into(), room)).await
    }
}

impl Sink for Spool {
    async fn write(mut self, frame: &Frame<Bytes>) -> Option<Self> {
        // A body with trailers is not stored, since they could not be replayed.
        let mut data = &frame.data_ref()?[..];
        self.length += data.len() as u64;
        if self.length > self.tier.threshold
            && let Stage::Undecided(new, runs) = self.stage
        {
            self.stage = Stage::writing(&self.tier, *new).filter(|_| self.tier.takes(self.length))?;
            for run in runs {
                self.stage.push(run).await?;
            }
        }
        if self.length > self.tier.size / 2 {
            return None;
        }
        let run_bytes = self.tier.geometry.run_bytes() as usize;
        while !data.is_empty() {
            let taken = data.split_off(..data.len().min(run_bytes - self.run.len()))?;
            // A body that may be small is not worth a wait.
            self.room.merge(match self.stage {
                Stage::Undecided(..) => {
                    Arc::clone(&self.tier.room).try_acquire_many_owned(taken.len() as u32).ok()?
                }
                Stage::Writing(..) => self.tier.reserve(taken.len() as u64).await?,
            });
            self.run.extend_from_slice(taken);
            if self.run.len() == run_bytes {
                self.end_run().await?;
            }
        }
        Some(self)
    }

    fn finish(mut self) {
        if let Stage::Writing(..) = self.stage {
            Arc::clone(&self.tier).spawn(async move {
                if (self.run.is_empty() || self.end_run().await.is_some())
                    && let Stage::Writing(_, end) = self.stage
                {
                    let _ = end.send(self.length);
                }
            });
        }
    }
}

impl Stage {
    fn writing(tier: &Arc<LargeBodies>, new: NewBody) -> Option<Self> {
        let NewBody { edition, head, asked } = new;
        let Role::Leader(lead) = tier.spools.join(edition.key().url) else { return None };
        // From here on a purge leaves a tombstone that lasts.
        if tier.memory.is_removed_since(edition.key().url, asked) {
            return None;
        }
        let ((runs, queue), (end, length)) = (mpsc::channel(CONCURRENT_WRITES), oneshot::channel());
        let writer = Arc::clone(tier);
        tier.spawn(async move {
            let is_whole = writer.write_runs(edition, queue).await;
            let whole =
                length.await.ok().filter(|_| is_whole).map(|length| Manifest::new(edition, length, head));
            writer.conclude(edition, whole).await;
            drop(lead);
        });
        Some(Self::Writing(runs, end))
    }

    async fn push(&mut self, run: Run) -> Option<()> {
        match self {
            Self::Undecided(_, runs) => runs.push(run),
            Self::Writing(runs, _) => runs.send_timeout(run, STORE_TIMEOUT).await.ok()?,
        }
        Some(())
    }
}

impl LargeBodies {
    /// Returns whether all were written.
    async fn write_runs(&self, edition: Edition, mut queue: mpsc::Receiver<Run>) -> bool {
        let runs = stream::poll_fn(move |cx| queue.poll_recv(cx)).zip(stream::iter(0..));
        let writes = runs.map(|((bytes, room), number)| async move {
            let _room = room;
            self.write_run(edition, number, || bytes).await
        });
        writes.buffer_unordered(CONCURRENT_WRITES).all(future::ready).await
    }

    /// Publishes the manifest of a body whose runs are all written, and otherwise deletes them.
    async fn conclude(self: &Arc<Self>, edition: Edition, whole: Option<Manifest>) {
        if let Some(mut manifest) = whole.filter(|manifest| !self.index.is_purged(manifest)) {
            manifest.hold(0..manifest.length);
            let stored = self.establish(manifest, WRITE_TIMEOUT).await;
            if let Some(body) = stored.filter(|body| body.edition == edition) {
                return self.note_use(&body);
            }
        }
        // A write that timed out may still have published a manifest for this edition.
        let store = self.store.clone();
        let discarding = async move {
            store.remove_body(edition.key(), |found| found.edition == edition).await?;
            store.discard_edition(edition).await
        };
        self.write(WRITE_TIMEOUT, discarding).await;
    }
}
