//! Trainings, which run outside the proxy and are counted in it.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::RouteMetrics;

/// A training that is under way. Dropping it means that it was called off, which has no outcome.
#[must_use]
pub struct Training {
    route: Option<Arc<RouteMetrics>>,
    began: Instant,
}

/// How a training ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrainingOutcome {
    /// It published new dictionaries.
    Published,
    /// It kept the current ones.
    Unchanged,
    /// It made none.
    Failed,
}

/// Those of one route.
#[derive(Clone, Copy, Default)]
pub(crate) struct Trainings {
    ended: [u64; 3],
    pub(crate) last: Option<TrainingOutcome>,
    pub(crate) running: u64,
    pub(crate) time: Duration,
}

impl Training {
    pub(crate) fn begin(route: Option<Arc<RouteMetrics>>) -> Self {
        route.iter().for_each(|route| route.trainings.lock().running += 1);
        Self { route, began: Instant::now() }
    }

    /// Notes how it ended.
    pub fn end(self, outcome: TrainingOutcome) {
        if let Some(route) = &self.route {
            let mut trainings = route.trainings.lock();
            trainings.ended[outcome as usize] += 1;
            trainings.last = Some(outcome);
        }
    }
}

impl Drop for Training {
    fn drop(&mut self) {
        if let Some(route) = &self.route {
            let mut trainings = route.trainings.lock();
            trainings.running -= 1;
            trainings.time += self.began.elapsed();
        }
    }
}

impl Trainings {
    pub(crate) fn by_outcome(&self) -> impl Iterator<Item = (&str, u64)> {
        ["published", "unchanged", "failed"].into_iter().zip(self.ended)
    }
}
