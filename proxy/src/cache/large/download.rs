//! Fetching runs from the origin, for every reader that wants them and for the store.

use std::{
    ops::Range,
    pin::pin,
    rc::Rc,
    sync::{Arc, Weak},
    time::Duration,
};

use bytes::Bytes;
use tokio::{
    sync::{Semaphore, watch},
    task::{JoinHandle, spawn_local},
    time::timeout,
};

use super::{
    STORE_TIMEOUT,
    body::{Arriving, PendingRuns, ReadPosition},
    parts::{Part, PartFetcher},
};
use crate::http::Failure;

/// How many runs it fetches beyond the one that its foremost reader is in.
const RUNS_AHEAD: u64 = 2;
/// How many of its runs may be waiting for the store.
const MAX_UNWRITTEN: usize = 16;
/// How long the first response is left unread while waiting for a second. An origin whose workers are all blocked on
/// such responses would never answer the second request.
const MAX_UNREAD_TIME: Duration = Duration::from_secs(1);

/// A download keeps pace with its readers, so a client that leaves costs the origin little. It continues without
/// readers only if the origin does not support ranges, since nothing else could then complete the body.
pub(super) struct Download {
    fetcher: Rc<PartFetcher>,
    runs: Range<u64>,
    origin_lacks_ranges: bool,
    part: Option<Part>,
    /// The answer to the request that a client made before the body was known. The runs around it are fetched
    /// apart, so that no byte comes twice.
    first_answer: Option<Part>,
    position: watch::Receiver<u64>,
    identity: Weak<ReadPosition>,
    /// The run that it is filling.
    claim: Option<u64>,
    unwritten: Arc<Semaphore>,
}

impl Download {
    pub(super) fn start(
        fetcher: &Rc<PartFetcher>,
        runs: Range<u64>,
        first_answer: Option<Part>,
    ) -> (Arc<ReadPosition>, JoinHandle<Result<(), Failure>>) {
        let position = Arc::new(ReadPosition::new(runs.start));
        let download = Self {
            fetcher: Rc::clone(fetcher),
            runs,
            origin_lacks_ranges: first_answer.as_ref().is_some_and(|part| part.origin_lacks_ranges),
            part: None,
            first_answer,
            position: position.subscribe(),
            identity: Arc::downgrade(&position),
            claim: None,
            unwritten: Arc::new(Semaphore::new(MAX_UNWRITTEN)),
        };
        download.announce();
        (position, spawn_local(download.run()))
    }

    /// It may stop early without an error, if another download has the next run or the store cannot take it.
    async fn run(mut self) -> Result<(), Failure> {
        let fetcher = Rc::clone(&self.fetcher);
        let (tier, body, geometry) = (&fetcher.tier, &fetcher.body, fetcher.body.edition.geometry());
        while self.is_wanted().await {
            let span = geometry.run(self.runs.start, body.length);
            let part = self.part_at(span.start).await?;
            if part.origin_lacks_ranges
                && part.range.start == 0
                && !std::mem::replace(&mut self.origin_lacks_ranges, true)
            {
                if body.state.borrow().downloads.iter().any(|other| other.is_only_source_of(self.runs.start))
                {
                    break;
                }
                self.runs = geometry.runs(0..body.length);
                self.announce();
                continue;
            }
            let turn = timeout(STORE_TIMEOUT, Arc::clone(&self.unwritten).acquire_owned()).await;
            let (Ok(Ok(turn)), Some(room)) = (turn, tier.reserve(span.end - span.start).await) else { break };
            let bytes = Vec::with_capacity((span.end - span.start) as usize);
            let run = watch::Sender::new(Arriving { bytes, _room: room });
            if self.claim(&run, &span) {
                self.fill(&run, span.clone()).await?;
                self.keep(run, span, turn);
            } else if !self.origin_lacks_ranges {
                break;
            }
            self.runs.start += 1;
            self.announce();
        }
        Ok(())
    }

    async fn is_wanted(&mut self) -> bool {
        let (PartFetcher { tier, body, .. }, next) = (&*self.fetcher, self.runs.start);
        let rest = body.edition.geometry().run(next, body.length).start..body.length;
        !self.runs.is_empty()
            && (self.origin_lacks_ranges
                || self.position.wait_for(|&reached| next <= reached + RUNS_AHEAD).await.is_ok())
            && body.manifest().first_missing(rest).is_some()
            && tier.is_writable()
            && !body.is_gone()
    }

    async fn part_at(&mut self, offset: u64) -> Result<&mut Part, Failure> {
        let has_it = |part: &mut Part| part.range.contains(&offset);
        let part = match self.part.take_if(has_it).or_else(|| self.first_answer.take_if(has_it)) {
            Some(part) => part,
            None => {
                self.part = None;
                let body = &self.fetcher.body;
                let end = body.edition.geometry().run(self.runs.end - 1, body.length).end;
                let answered = self.first_answer.as_ref().map(|part| part.range.start);
                let range = offset..answered.filter(|&start| start > offset).unwrap_or(end);
                let mut fetching = pin!(self.fetcher.fetch(range));
                match timeout(MAX_UNREAD_TIME, &mut fetching).await {
                    Ok(part) => part?,
                    Err(_) => {
                        self.first_answer = None;
                        fetching.await?
                    }
                }
            }
        };
        Ok(self.part.insert(part))
    }

    /// Returns `false` if the run is in the store already, or another download has it.
    fn claim(&mut self, run: &watch::Sender<Arriving>, span: &Range<u64>) -> bool {
        let number = self.runs.start;
        let is_claimed = self.fetcher.body.state.send_if_modified(|state| {
            let is_free =
                !state.arriving.contains_key(&number) && state.manifest.first_missing(span.clone()).is_some();
            is_free && state.arriving.insert(number, run.subscribe()).is_none()
        });
        self.claim = is_claimed.then_some(number);
        is_claimed
    }

    async fn fill(&mut self, run: &watch::Sender<Arriving>, mut span: Range<u64>) -> Result<(), Failure> {
        while !span.is_empty() {
            let data = self.part_at(span.start).await?.read(span.clone()).await?;
            run.send_modify(|run| run.bytes.extend_from_slice(&data));
            span.start += data.len() as u64;
        }
        Ok(())
    }

    /// Readers have the run from memory until the store has it, or has refused it.
    fn keep(&mut self, run: watch::Sender<Arriving>, span: Range<u64>, turn: impl Send + 'static) {
        let (tier, body, number) =
            (Arc::clone(&self.fetcher.tier), Arc::clone(&self.fetcher.body), self.runs.start);
        self.claim = None;
        self.fetcher.tier.spawn(async move {
            let bytes = || Bytes::copy_from_slice(&run.borrow().bytes);
            if !body.is_gone() && tier.write_run(body.edition, number, bytes).await {
                tier.amend(&body, |manifest| manifest.hold(span));
            }
            body.state.send_modify(|state| drop(state.arriving.remove(&number)));
            drop(turn);
        });
    }

    fn announce(&self) {
        let pending = PendingRuns {
            runs: self.runs.clone(),
            origin_lacks_ranges: self.origin_lacks_ranges,
            position: self.identity.clone(),
        };
        self.fetcher.body.state.send_modify(|state| {
            state.downloads.retain(|other| !other.position.ptr_eq(&self.identity));
            state.downloads.push(pending);
        });
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        self.fetcher.body.state.send_modify(|state| {
            state.downloads.retain(|pending| !pending.position.ptr_eq(&self.identity));
            self.claim.and_then(|number| state.arriving.remove(&number));
        });
    }
}
