//! A large body as one proxy sees it: the runs that are stored, those that are arriving and those to come.

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Weak, atomic::AtomicBool},
};

use argot_store::{Edition, Manifest};
use tokio::sync::{OwnedSemaphorePermit, watch};

/// A reader waits for an existing download that is at most this many runs before the run that it wants.
const MAX_RUNS_TO_WAIT: u64 = 4;

/// One edition of a body. All threads share it.
pub(in crate::cache) struct LargeBody {
    pub(super) edition: Edition,
    pub(super) length: u64,
    pub(super) state: watch::Sender<State>,
    pub(super) is_joining: AtomicBool,
}

pub(super) struct State {
    /// The store's manifest, plus the changes that this proxy has not saved yet.
    pub(super) manifest: Arc<Manifest>,
    /// The runs that are in memory, until they are in the store.
    pub(super) arriving: BTreeMap<u64, watch::Receiver<Arriving>>,
    pub(super) downloads: Vec<PendingRuns>,
    pub(super) is_unsaved: bool,
    pub(super) is_saving: bool,
    /// It was purged, evicted or replaced.
    pub(super) is_gone: bool,
}

/// The bytes of a run that have arrived so far.
pub(super) struct Arriving {
    pub(super) bytes: Vec<u8>,
    pub(super) _room: OwnedSemaphorePermit,
}

/// What a download has still to fetch.
pub(super) struct PendingRuns {
    pub(super) runs: Range<u64>,
    /// The origin does not support ranges, so no other download could reach these runs sooner.
    pub(super) origin_lacks_ranges: bool,
    /// It also tells one download from another.
    pub(super) position: Weak<ReadPosition>,
}

/// The furthest run that a download's readers have come to. The download ends soon after they let go of it.
pub(super) type ReadPosition = watch::Sender<u64>;

/// Where the start of a range can be read from.
pub(super) enum Location {
    Arriving(watch::Receiver<Arriving>),
    /// In the store, up to this offset.
    Stored(Arc<Manifest>, u64),
    Coming(Option<Arc<ReadPosition>>),
    /// No one has these runs, or is about to fetch them.
    Missing(Range<u64>),
}

impl LargeBody {
    pub(super) fn new(manifest: Manifest) -> Arc<Self> {
        let (edition, length) = (manifest.edition, manifest.length);
        let state = State {
            manifest: Arc::new(manifest),
            arriving: BTreeMap::new(),
            downloads: Vec::new(),
            is_unsaved: false,
            is_saving: false,
            is_gone: false,
        };
        let state = watch::Sender::new(state);
        Arc::new(Self { edition, length, state, is_joining: false.into() })
    }

    pub(in crate::cache) fn manifest(&self) -> Arc<Manifest> {
        Arc::clone(&self.state.borrow().manifest)
    }

    /// Merges in another manifest of the same edition.
    pub(super) fn merge(&self, other: Manifest) {
        self.state.send_modify(|state| state.manifest = Arc::new(state.manifest.merged(&other)));
    }

    pub(super) fn is_gone(&self) -> bool {
        self.state.borrow().is_gone
    }

    pub(super) fn set_gone(&self) {
        self.state.send_modify(|state| state.is_gone = true);
    }
}

impl State {
    pub(super) fn find(&self, range: &Range<u64>) -> Location {
        let geometry = self.manifest.edition.geometry();
        let wanted = geometry.runs(range.clone());
        if let Some(run) = self.arriving.get(&wanted.start) {
            return Location::Arriving(run.clone());
        }
        let missing = self.manifest.first_missing(range.clone()).unwrap_or(range.end..range.end);
        if missing.start > range.start {
            return Location::Stored(Arc::clone(&self.manifest), missing.start);
        }
        for pending in self.downloads.iter().filter(|pending| pending.runs.contains(&wanted.start)) {
            let position = pending.position.upgrade();
            if pending.origin_lacks_ranges
                || position.is_some() && wanted.start <= pending.runs.start + MAX_RUNS_TO_WAIT
            {
                return Location::Coming(position);
            }
        }
        let taken =
            self.arriving.keys().copied().chain(self.downloads.iter().map(|pending| pending.runs.start));
        let end = taken.filter(|&run| run > wanted.start).fold(geometry.runs(missing).end, u64::min);
        Location::Missing(wanted.start..end)
    }
}

impl PendingRuns {
    /// Whether this download will reach the run, and no other could reach it sooner.
    pub(super) fn is_only_source_of(&self, run: u64) -> bool {
        self.origin_lacks_ranges && self.runs.contains(&run)
    }
}
