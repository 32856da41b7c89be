//! A large body as one proxy sees it: the runs that are stored, those that are arriving and those to come.

use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Weak, atomic::AtomicBool},
    time::{Duration, SystemTime},
};

use argot_store::{BodyHead, Edition, Manifest};
use http::StatusCode;
use tokio::sync::{OwnedSemaphorePermit, watch};

use crate::cache::rules::{Demands, Policy, Validators};

/// A reader waits for a download that is no more runs than this short of what it wants.
const NEAR: u64 = 4;

/// One edition of a body. All threads share it.
pub(super) struct Large {
    pub(super) edition: Edition,
    pub(super) length: u64,
    pub(super) state: watch::Sender<State>,
    pub(super) is_revalidating: AtomicBool,
    pub(super) is_joining: AtomicBool,
}

pub(super) struct State {
    /// The store's, with what this proxy has still to save.
    pub(super) manifest: Arc<Manifest>,
    /// The runs that are in memory, until they are in the store.
    pub(super) arriving: BTreeMap<u64, watch::Receiver<Arriving>>,
    pub(super) courses: Vec<Course>,
    pub(super) is_unsaved: bool,
    pub(super) is_saving: bool,
    /// It was purged, evicted or replaced.
    pub(super) is_gone: bool,
}

/// As much of a run as has come.
pub(super) struct Arriving {
    pub(super) bytes: Vec<u8>,
    pub(super) _room: OwnedSemaphorePermit,
}

/// What a download has still to fetch.
pub(super) struct Course {
    pub(super) runs: Range<u64>,
    /// The origin has no ranges, so there is no quicker way to any of these runs.
    pub(super) is_only_way: bool,
    /// It also tells one download from another.
    pub(super) demand: Weak<Demand>,
}

/// The furthest run that a download's readers have come to. The download ends soon after they let go of it.
pub(super) type Demand = watch::Sender<u64>;

/// Where the start of a range is to be had.
pub(super) enum Whereabouts {
    Arriving(watch::Receiver<Arriving>),
    /// In the store, up to this offset.
    Stored(Arc<Manifest>, u64),
    Coming(Option<Arc<Demand>>),
    /// No one has these runs, or is about to fetch them.
    Missing(Range<u64>),
}

/// The terms of a stored head, as the first tier has them for its own.
pub(super) struct Freshness {
    pub(super) policy: Policy,
    pub(super) validators: Validators,
    pub(super) age: Duration,
}

impl Large {
    pub(super) fn new(manifest: Manifest) -> Arc<Self> {
        let (edition, length) = (manifest.edition, manifest.length);
        let state = State {
            manifest: Arc::new(manifest),
            arriving: BTreeMap::new(),
            courses: Vec::new(),
            is_unsaved: false,
            is_saving: false,
            is_gone: false,
        };
        let state = watch::Sender::new(state);
        Arc::new(Self { edition, length, state, is_revalidating: false.into(), is_joining: false.into() })
    }

    pub(super) fn manifest(&self) -> Arc<Manifest> {
        Arc::clone(&self.state.borrow().manifest)
    }

    /// Takes in a manifest of the same edition.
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
    pub(super) fn find(&self, range: &Range<u64>) -> Whereabouts {
        let geometry = self.manifest.edition.geometry();
        let wanted = geometry.runs(range.clone());
        if let Some(run) = self.arriving.get(&wanted.start) {
            return Whereabouts::Arriving(run.clone());
        }
        let missing = self.manifest.first_missing(range.clone()).unwrap_or(range.end..range.end);
        if missing.start > range.start {
            return Whereabouts::Stored(Arc::clone(&self.manifest), missing.start);
        }
        for course in self.courses.iter().filter(|course| course.runs.contains(&wanted.start)) {
            let demand = course.demand.upgrade();
            if course.is_only_way || demand.is_some() && wanted.start <= course.runs.start + NEAR {
                return Whereabouts::Coming(demand);
            }
        }
        let taken = self.arriving.keys().copied().chain(self.courses.iter().map(|course| course.runs.start));
        let end = taken.filter(|&run| run > wanted.start).fold(geometry.runs(missing).end, u64::min);
        Whereabouts::Missing(wanted.start..end)
    }
}

impl Course {
    /// Whether it will come to this run, and nothing could get there sooner.
    pub(super) fn leads_alone_to(&self, run: u64) -> bool {
        self.is_only_way && self.runs.contains(&run)
    }
}

impl Freshness {
    /// Nothing if the request may neither store nor get such a response.
    pub(super) fn of(head: &BodyHead, demands: &Demands) -> Option<Self> {
        let since = |earlier, later: SystemTime| later.duration_since(earlier).unwrap_or_default();
        let delay = since(head.asked, head.received);
        let policy = Policy::of(StatusCode::OK, &head.headers, demands, head.received, delay)?;
        let age = policy.initial_age + since(head.received, SystemTime::now());
        Some(Self { policy, validators: Validators::of(&head.headers), age })
    }
}
