//! Counting what the proxy does. The admin listener reads the counts, and without one nothing is counted.
//!
//! Each serving thread has a [`Meter`] of its own for each route, and labels are indexes into its arrays. So
//! counting a request takes no lock, no allocation and no atomic operation that another processor could delay.
//! Only the time of encoding is added to counters that the threads share.

mod areas;
mod counts;
mod gzip;
mod meter;
mod route;
mod stopwatch;
mod training;

use std::{io, sync::Arc};

use self::gzip::Sampler;
pub use self::training::{Training, TrainingMeter, TrainingOutcome};
pub(crate) use self::{
    areas::{AreaLabel, AreaNames},
    counts::{Counts, Histogram, ORIGIN_OUTCOMES, STATUSES},
    gzip::Tap,
    meter::Meter,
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
