//! The record of each request, and the counters and the access log that it goes to.
//!
//! Nothing is counted without an admin listener to read it.
//! Each serving thread has a [`Meter`] of its own for each route, and labels are indexes into its arrays. So
//! counting a request takes no lock, no allocation and no atomic operation that another processor could delay.
//! Only the time of encoding is added to counters that the threads share.

mod access_log;
mod counts;
mod estimate;
mod labels;
mod link;
mod log_entry;
mod meter;
mod outcome;
pub(crate) mod process;
mod reason;
mod record;
mod route;
mod stopwatch;
mod training;

use std::{io, sync::Arc};

use self::estimate::Sampler;
pub use self::training::{Training, TrainingOutcome};
pub(crate) use self::{
    access_log::AccessLog,
    counts::{Counter, Counts, Histogram, ORIGIN_OUTCOMES, Part, STATUSES},
    labels::{AreaLabel, AreaNames, Kind},
    link::Crossing,
    log_entry::LogEntry,
    meter::Meter,
    outcome::Outcome,
    reason::Reason,
    record::{Record, Recorded},
    route::{AreaReading, RouteMetrics, Traffic},
    stopwatch::Stopwatch,
    training::Trainings,
};

/// What a proxy's routes share. It outlasts reloads.
#[derive(Clone)]
pub(crate) struct Metrics {
    pub(crate) stopwatch: Stopwatch,
    /// For requests that no route takes.
    pub(crate) unrouted: Arc<RouteMetrics>,
    sampler: Sampler,
}

impl Metrics {
    pub(crate) fn start() -> io::Result<Self> {
        let sampler = Sampler::start()?;
        Ok(Self { stopwatch: Stopwatch::running(), unrouted: RouteMetrics::new(sampler.clone()), sampler })
    }

    pub(crate) fn new_route(&self) -> Arc<RouteMetrics> {
        RouteMetrics::new(self.sampler.clone())
    }
}
