//! Storing a body that cannot be fetched in parts, as it passes to its client.
//!
//! It has no strong validator, or its length is not known. It is of use only whole, so its manifest comes last.

use std::{
    collections::{HashMap, hash_map::Entry},
    mem,
    sync::{Arc, Mutex},
    time::Duration,
};

use argot_store::{BodyHead, Edition, Manifest, Purge, UrlHash};
use bytes::Bytes;
use futures_util::{StreamExt, future, stream};
use http_body::Body as _;
use http_body_util::BodyExt;
use tokio::{
    sync::{OwnedSemaphorePermit, mpsc, oneshot, watch},
    time::timeout,
};

use super::{PATIENCE, Tier, WRITE_TIMEOUT};
use crate::{
    cache::{Place, entries::Epoch},
    lock::lock,
    origin::OriginBody,
};

const CONCURRENT_WRITES: usize = 8;

/// The URLs that are being spooled, each by one request. The value turns true if the URL is purged meanwhile.
#[derive(Default)]
pub(super) struct Spools(Mutex<HashMap<UrlHash, (String, watch::Sender<bool>)>>);

/// Dropping it before the body's end leaves nothing in the store.
pub(super) struct Spool {
    tier: Arc<Tier>,
    length: u64,
    run: Vec<u8>,
    room: OwnedSemaphorePermit,
    stage: Stage,
}

enum Stage {
    /// It is not yet known to be large. The runs so far wait here.
    Doubtful(Box<Claim>, Vec<Run>),
    Writing(mpsc::Sender<Run>, oneshot::Sender<u64>),
}

/// What is to be stored, unless the URL has been purged since the `epoch`.
pub(super) struct Claim {
    pub(super) edition: Edition,
    pub(super) head: BodyHead,
    pub(super) place: Place,
    pub(super) epoch: Epoch,
}

type Run = (Bytes, OwnedSemaphorePermit);

impl Spools {
    pub(super) fn has(&self, url: UrlHash) -> bool {
        lock(&self.0).contains_key(&url)
    }

    /// Returns once the URL is not being spooled, or after `patience`.
    pub(super) async fn wait(&self, url: UrlHash, patience: Duration) {
        let spool = lock(&self.0).get(&url).map(|(_, is_purged)| is_purged.subscribe());
        if let Some(mut is_purged) = spool {
            let _ = timeout(patience, is_purged.changed()).await;
        }
    }

    pub(super) fn purge(&self, purge: &Purge) {
        let spools = lock(&self.0);
        spools
            .values()
            .filter(|(url, _)| purge.covers(url))
            .for_each(|(_, is_purged)| is_purged.send_modify(|is| *is = true));
    }

    fn enter(&self, hash: UrlHash, url: &str) -> Option<watch::Receiver<bool>> {
        let mut spools = lock(&self.0);
        let Entry::Vacant(vacancy) = spools.entry(hash) else { return None };
        Some(vacancy.insert((url.into(), watch::Sender::new(false))).1.subscribe())
    }
}

impl Spool {
    /// Nothing if the body is known to be large, and another request is storing it.
    pub(super) fn start(tier: &Arc<Tier>, claim: Claim, is_large: bool) -> Option<Self> {
        let room = Arc::clone(&tier.room).try_acquire_many_owned(0).ok()?;
        let stage = if is_large {
            Stage::writing(tier, claim)?
        } else {
            Stage::Doubtful(Box::new(claim), Vec::new())
        };
        Some(Self { tier: Arc::clone(tier), length: 0, run: Vec::new(), room, stage })
    }

    /// The same body, which is copied as it is read.
    pub(super) fn tap(self, origin: OriginBody) -> OriginBody {
        let length = origin.size_hint().exact();
        let frames = stream::try_unfold((origin, Some(self)), async |(mut origin, mut spool)| {
            let frame = origin.frame().await.transpose()?;
            if let Some(frame) = &frame {
                // Trailers could not be repeated.
                spool = match spool.zip(frame.data_ref()) {
                    Some((spool, data)) => spool.copy(data).await,
                    None => None,
                };
            }
            if let Some(spool) = spool.take_if(|_| frame.is_none() || origin.is_end_stream()) {
                spool.finish().await;
            }
            Ok(frame.map(|frame| (frame, (origin, spool))))
        });
        OriginBody::relayed(frames.boxed_local(), length)
    }

    async fn copy(mut self, mut data: &[u8]) -> Option<Self> {
        self.length += data.len() as u64;
        if self.length > self.tier.threshold
            && let Stage::Doubtful(claim, runs) = self.stage
        {
            self.stage = Stage::writing(&self.tier, *claim).filter(|_| self.tier.takes(self.length))?;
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
                Stage::Doubtful(..) => {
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

    async fn end_run(&mut self) -> Option<()> {
        let room = self.room.split(self.run.len())?;
        self.stage.push((mem::take(&mut self.run).into(), room)).await
    }

    async fn finish(mut self) {
        if (self.run.is_empty() || self.end_run().await.is_some())
            && let Stage::Writing(_, end) = self.stage
        {
            let _ = end.send(self.length);
        }
    }
}

impl Stage {
    fn writing(tier: &Arc<Tier>, claim: Claim) -> Option<Self> {
        let Claim { edition, head, place, epoch } = claim;
        let is_purged = tier.spools.enter(edition.key().url, &head.url)?;
        let is_current = place.cache.entries.epoch(&place.key) == epoch;
        let ((runs, queue), (end, length)) = (mpsc::channel(CONCURRENT_WRITES), oneshot::channel());
        let writer = Arc::clone(tier);
        tier.spawn(async move {
            let is_whole = writer.write_runs(edition, queue).await;
            let length = length.await.ok().filter(|_| is_whole && !*is_purged.borrow());
            writer
                .conclude(edition, length.map(|length| Manifest::new(edition, length, head)), &is_purged)
                .await;
            lock(&writer.spools.0).remove(&edition.key().url);
        });
        is_current.then_some(Self::Writing(runs, end))
    }

    async fn push(&mut self, run: Run) -> Option<()> {
        match self {
            Self::Doubtful(_, runs) => runs.push(run),
            Self::Writing(runs, _) => runs.send_timeout(run, PATIENCE).await.ok()?,
        }
        Some(())
    }
}

impl Tier {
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
    async fn conclude(
        self: &Arc<Self>,
        edition: Edition,
        whole: Option<Manifest>,
        is_purged: &watch::Receiver<bool>,
    ) {
        if let Some(mut manifest) = whole {
            manifest.hold(0..manifest.length);
            if let Some(body) =
                self.establish(manifest, WRITE_TIMEOUT).await.filter(|body| body.edition == edition)
            {
                let is_purged = *is_purged.borrow();
                return if is_purged { self.remove(&body).await } else { self.note_use(&body) };
            }
        }
        // A write that timed out may have named it all the same.
        let store = self.store.clone();
        let discarding = async move {
            store.remove_body(edition.key(), |found| found.edition == edition).await?;
            store.discard_edition(edition).await
        };
        self.write(WRITE_TIMEOUT, discarding).await;
    }
}
