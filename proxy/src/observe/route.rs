//! One route's counts, over all serving threads.

use std::{
    array,
    collections::{BTreeMap, HashMap},
    iter::Sum,
    sync::Arc,
    thread::{self, ThreadId},
};

use argot_dictionaries::Coding;
use parking_lot::Mutex;

use super::{
    AreaLabel, AreaNames, Counts, Kind, Trainings,
    counts::{AreaCounts, Bodies, CODINGS, ThreadCounts, coding_index},
    gzip::{Estimate, Sampler},
};

/// A route keeps it for as long as it keeps its name.
pub(crate) struct RouteMetrics {
    threads: Mutex<HashMap<ThreadId, Arc<ThreadCounts>>>,
    /// By area and the index of a coding.
    estimates: Mutex<BTreeMap<(AreaLabel, usize), Estimate>>,
    pub(super) trainings: Mutex<Trainings>,
    pub(super) sampler: Sampler,
}

pub(crate) struct AreaReading {
    pub(crate) label: AreaLabel,
    pub(crate) name: String,
    /// By the coding that the proxy applied.
    pub(crate) codings: [(Option<Coding>, Traffic); CODINGS],
    pub(crate) downloads: [(Kind, Traffic); Kind::ALL.len()],
}

/// Some responses, and the bytes of their bodies.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub(crate) count: u64,
    pub(crate) plain: u64,
    pub(crate) sent: u64,
    /// An estimate of what would have been sent with gzip alone.
    pub(crate) gzip: u64,
}

impl RouteMetrics {
    pub(super) fn new(sampler: Sampler) -> Arc<Self> {
        let (threads, estimates, trainings) = Default::default();
        Arc::new(Self { threads, estimates, trainings, sampler })
    }

    pub(super) fn of_this_thread(&self) -> Arc<ThreadCounts> {
        Arc::clone(self.threads.lock().entry(thread::current().id()).or_default())
    }

    pub(super) fn add_sample(&self, area: AreaLabel, coding: Coding, ratio: f64, weight: u64) {
        self.estimates
            .lock()
            .entry((area, coding_index(Some(coding))))
            .or_default()
            .add_sample(ratio, weight);
    }

    pub(crate) fn counts(&self) -> Counts {
        let sum = Counts::default();
        self.threads.lock().values().for_each(|thread| sum.absorb(&thread.counts));
        sum
    }

    pub(crate) fn trainings(&self) -> Trainings {
        *self.trainings.lock()
    }

    pub(crate) fn areas(&self, names: &AreaNames) -> Vec<AreaReading> {
        let (threads, mut estimates) = (self.threads.lock(), self.estimates.lock());
        let read = |(label, name): (AreaLabel, &str)| {
            let counts: Vec<&AreaCounts> = threads
                .values()
                .filter_map(|thread| thread.areas[label.index()].get())
                .map(|area| &**area)
                .collect();
            let codings = array::from_fn(|index| {
                let mut traffic: Traffic = counts.iter().map(|area| Traffic::of(&area.codings[index])).sum();
                if traffic.count > 0 {
                    traffic.gzip =
                        estimates.entry((label, index)).or_default().settle(traffic.plain, traffic.sent);
                }
                (Coding::ALL.get(index).copied(), traffic)
            });
            let downloads = Kind::ALL.map(|kind| {
                (kind, counts.iter().map(|area| Traffic::of(&area.downloads[kind as usize])).sum())
            });
            AreaReading { label, name: name.into(), codings, downloads }
        };
        names.iter().map(read).collect()
    }
}

impl Traffic {
    fn of(bodies: &Bodies) -> Self {
        Self { count: bodies.count.get(), plain: bodies.plain.get(), sent: bodies.sent.get(), gzip: 0 }
    }
}

impl Sum for Traffic {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            count: sum.count + part.count,
            plain: sum.plain + part.plain,
            sent: sum.sent + part.sent,
            gzip: sum.gzip + part.gzip,
        })
    }
}
