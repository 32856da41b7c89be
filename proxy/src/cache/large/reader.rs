//! Reading a large body for one client.

use std::{collections::VecDeque, ops::Range, rc::Rc, sync::Arc, time::Duration};

use argot_store::{BodyReader, Manifest, StoreError};
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http_body::Frame;
use tokio::{sync::watch, task::JoinHandle, time::timeout};

use super::{
    LargeBodies, STORE_TIMEOUT, StoreFailure,
    body::{Arriving, LargeBody, Location, ReadPosition},
    download::Download,
    parts::{Part, PartFetcher},
};
use crate::{
    cache::pieces::Piece,
    http::{Body, Failure},
    memory,
};

/// How long a reader waits for another client's stalled download before it asks the origin itself.
const FOLLOW_TIMEOUT: Duration = Duration::from_secs(5);
/// How long it waits for the store when giving up would abort the response.
const LAST_RESORT_TIMEOUT: Duration = Duration::from_secs(30);
const USUAL_BLOCK: u64 = 64 << 10;

pub(super) struct Reader {
    tier: Arc<LargeBodies>,
    body: Arc<LargeBody>,
    /// Absent if the origin may not be asked for parts.
    fetcher: Option<Rc<PartFetcher>>,
    pieces: VecDeque<Piece>,
    /// Where the next bytes of the current range come from, if that is settled.
    source: Option<Source>,
    /// Keeps the download that it follows going.
    position: Option<Arc<ReadPosition>>,
    own: Option<JoinHandle<Result<(), Failure>>>,
    /// The offset for which it last started a download. It starts no second one for the same.
    tried: Option<u64>,
    /// It has just read the manifest, so what is missing is not another proxy's latest work.
    is_current: bool,
    /// The store has failed for this reader, so the rest comes straight from the origin.
    bypasses_store: bool,
    /// The response has started, so the client can no longer be given a different one.
    has_begun: bool,
}

enum Source {
    Arriving(watch::Receiver<Arriving>),
    Stored(Arc<Manifest>, Range<u64>, Option<Box<BodyReader>>),
    Origin(Box<Part>),
}

impl Reader {
    pub(super) fn new(
        tier: &Arc<LargeBodies>,
        body: &Arc<LargeBody>,
        fetcher: Option<PartFetcher>,
        pieces: Vec<Piece>,
    ) -> Self {
        Self {
            tier: Arc::clone(tier),
            body: Arc::clone(body),
            fetcher: fetcher.map(Rc::new),
            pieces: pieces.into(),
            source: None,
            position: None,
            own: None,
            tried: None,
            is_current: false,
            bypasses_store: false,
            has_begun: false,
        }
    }

    /// Makes a download of what the origin has begun to send, unless that is here or coming already.
    pub(super) fn take_over(&mut self, answer: Part) {
        let location = self.body.state.borrow().find(&answer.range);
        if let (Location::Missing(runs), Some(fetcher)) = (location, &self.fetcher) {
            let runs = if answer.origin_lacks_ranges {
                self.body.edition.geometry().runs(answer.range.clone())
            } else {
                runs
            };
            let (position, task) = Download::start(fetcher, runs, Some(answer));
            (self.position, self.own) = (Some(position), Some(task));
        }
    }

    /// Whether the store lacks any of what it wants.
    pub(super) async fn needs_origin(&mut self) -> bool {
        if self.first_missing().is_some() && self.own.is_none() {
            self.catch_up().await;
        }
        self.first_missing().is_some()
    }

    async fn catch_up(&mut self) {
        self.is_current = true;
        let _ = self.tier.load(self.body.edition.key(), None).await;
    }

    fn first_missing(&self) -> Option<Range<u64>> {
        let manifest = self.body.manifest();
        self.pieces.iter().find_map(|piece| match piece {
            Piece::Range(range) => manifest.first_missing(range.clone()),
            Piece::Text(_) => None,
        })
    }

    /// Starts the body. While the client could still get a different response, it checks that the first bytes can be
    /// read, and that the origin has the same version if it will be needed.
    pub(super) async fn begin(mut self) -> Result<Body, Failure> {
        let length = self.pieces.iter().map(Piece::len).sum();
        if let Some(missing) = self.first_missing() {
            self.seek(&missing).await?;
            self.tried = None;
        }
        let mut first = Vec::new();
        while let Some(is_framing) = self.pieces.front().map(|piece| matches!(piece, Piece::Text(_))) {
            first.extend(self.next().await?.map(Ok));
            if !is_framing {
                break;
            }
        }
        self.has_begun = true;
        let rest =
            stream::try_unfold(self, async |mut this| Ok(this.next().await?.map(|frame| (frame, this))));
        Ok(Body::from_frames(stream::iter(first).chain(rest), Some(length)))
    }

    async fn next(&mut self) -> Result<Option<Frame<Bytes>>, Failure> {
        let data = match self.pieces.pop_front() {
            None => return Ok(None),
            Some(Piece::Text(text)) => text,
            Some(Piece::Range(mut range)) => {
                let data = self.read(&range).await?;
                range.start += data.len() as u64;
                if range.is_empty() {
                    self.source = None;
                } else {
                    self.pieces.push_front(Piece::Range(range));
                }
                data
            }
        };
        Ok(Some(Frame::data(data)))
    }

    /// Some bytes from the start of `range`.
    async fn read(&mut self, range: &Range<u64>) -> Result<Bytes, Failure> {
        loop {
            let source = match self.source.take() {
                Some(source) => Some(source),
                None => self.seek(range).await?,
            };
            let data = match source {
                Some(Source::Arriving(run)) => self.copy(run, range).await,
                Some(Source::Stored(manifest, span, reader)) => self.decode(manifest, span, reader).await,
                Some(Source::Origin(mut part)) => {
                    let data = part.read(range.clone()).await?;
                    self.source = (!part.range.is_empty()).then_some(Source::Origin(part));
                    Some(data)
                }
                None => {
                    // Its download would fetch the same bytes again.
                    self.position = None;
                    let fetcher = self.fetcher.as_ref().ok_or(Failure::LostBody)?;
                    self.source = Some(Source::Origin(Box::new(fetcher.fetch(range.clone()).await?)));
                    None
                }
            };
            if let Some(data) = data {
                return Ok(data);
            }
        }
    }

    /// Finds the start of `range`, and has it downloaded if need be. Nothing if only the origin can give it.
    async fn seek(&mut self, range: &Range<u64>) -> Result<Option<Source>, Failure> {
        let mut state = self.body.state.subscribe();
        let run = self.body.edition.geometry().runs(range.clone()).start;
        while !self.bypasses_store {
            self.position.iter().for_each(|position| raise(position, run));
            let location = state.borrow_and_update().find(range);
            match location {
                Location::Arriving(run) => return Ok(Some(Source::Arriving(run))),
                Location::Stored(manifest, end) => {
                    return Ok(Some(Source::Stored(manifest, range.start..end, None)));
                }
                Location::Coming(position) => {
                    if let Some(position) = position {
                        self.follow(position, run);
                    }
                    self.wait(state.changed()).await;
                }
                Location::Missing(_) if self.tried == Some(range.start) => {
                    if let Some(task) = self.own.take_if(|task| task.is_finished()) {
                        task.await.map_err(|_| Failure::LostBody)??;
                    }
                    break;
                }
                Location::Missing(_) if !self.tier.is_writable() || self.body.is_gone() => break,
                Location::Missing(_) if !self.is_current => self.catch_up().await,
                Location::Missing(runs) => {
                    let Some(fetcher) = &self.fetcher else { break };
                    let (position, task) = Download::start(fetcher, runs, None);
                    (self.position, self.own, self.tried) = (Some(position), Some(task), Some(range.start));
                    self.is_current = false;
                }
            }
        }
        Ok(None)
    }

    fn follow(&mut self, position: Arc<ReadPosition>, run: u64) {
        raise(&position, run);
        if !self.position.as_ref().is_some_and(|followed| Arc::ptr_eq(followed, &position)) {
            (self.position, self.own) = (Some(position), None);
        }
    }

    /// Waits for a download to make progress. The reader's own download needs no timeout here, since the origin's
    /// timeouts apply.
    async fn wait<T>(&mut self, progress: impl Future<Output = T>) -> Option<T> {
        if self.own.as_ref().is_some_and(|task| !task.is_finished()) {
            return Some(progress.await);
        }
        let outcome = timeout(FOLLOW_TIMEOUT, progress).await.ok();
        self.bypasses_store |= outcome.is_none();
        outcome
    }

    async fn copy(&mut self, mut run: watch::Receiver<Arriving>, range: &Range<u64>) -> Option<Bytes> {
        let start = (range.start % self.body.edition.geometry().run_bytes()) as usize;
        loop {
            let most = start + (range.end - range.start).min(memory::step() as u64) as usize;
            let data = {
                let bytes = &run.borrow_and_update().bytes;
                bytes.get(start..most.min(bytes.len())).map(Bytes::copy_from_slice)
            };
            if data.as_ref().is_some_and(|data| !data.is_empty()) {
                return data;
            }
            if self.wait(run.changed()).await?.is_err() {
                // Its download has failed, and is about to say so.
                tokio::task::yield_now().await;
                return None;
            }
        }
    }

    async fn decode(
        &mut self,
        manifest: Arc<Manifest>,
        span: Range<u64>,
        reader: Option<Box<BodyReader>>,
    ) -> Option<Bytes> {
        let (store, seen, wanted, was_open) =
            (self.tier.store.clone(), Arc::clone(&manifest), span.clone(), reader.is_some());
        // A block is decoded once for each piece of it, so large blocks are given in large pieces.
        let (step, block) = (memory::step() as u64, self.body.edition.geometry().block_bytes());
        let most = step.max(block.min(step * block / USUAL_BLOCK));
        let reading = async move {
            let mut reader = match reader {
                Some(reader) => reader,
                None => Box::new(store.read_body(&seen, wanted).await?),
            };
            Ok((reader.next_piece(most).await?, reader))
        };
        let is_last_resort = self.has_begun && self.fetcher.is_none();
        let limit = if is_last_resort { LAST_RESORT_TIMEOUT } else { STORE_TIMEOUT };
        // A store may close a read that has waited long for a slow client. That does not mean that the store is down.
        let outcome = if is_last_resort || was_open {
            self.tier.attempt(limit, reading).await
        } else {
            self.tier.read(reading).await
        };
        match outcome {
            Ok((data, reader)) => {
                self.source = (!reader.is_finished()).then(|| Source::Stored(manifest, span, Some(reader)));
                return Some(data);
            }
            Err(StoreFailure::Store(StoreError::Body(damage))) => {
                self.bypasses_store = !self.tier.recover(&self.body, &manifest, damage, limit).await;
            }
            Err(_) => self.bypasses_store = !was_open,
        }
        None
    }
}

fn raise(position: &ReadPosition, run: u64) {
    position.send_if_modified(|reached| std::mem::replace(reached, run.max(*reached)) < run);
}
