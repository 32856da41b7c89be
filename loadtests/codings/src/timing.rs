//! Times work in thread CPU time, which other programs disturb less than wall-clock time.

use std::{ops::AddAssign, time::Duration};

use anyhow::Result;
use rustix::time::{ClockId, clock_gettime};

/// The fastest of the passes so far over one piece of work.
#[derive(Clone, Copy)]
pub(crate) struct Fastest {
    time: Duration,
    spent: Duration,
}

impl Fastest {
    pub(crate) const NEW: Self = Self { time: Duration::MAX, spent: Duration::ZERO };

    /// The time of the fastest pass among those that fit in `time_budget`. There is at least one.
    pub(crate) fn within<T>(time_budget: Duration, mut pass: impl FnMut() -> Result<T>) -> Result<f64> {
        let mut fastest = Self::NEW;
        fastest.repeat_until(time_budget, &mut pass)?;
        Ok(fastest.seconds())
    }

    pub(crate) fn time<T>(&mut self, pass: impl FnOnce() -> Result<T>) -> Result<T> {
        let start = thread_time()?;
        let result = std::hint::black_box(pass()?);
        let time = thread_time()? - start;
        *self = Self { time: self.time.min(time), spent: self.spent + time };
        Ok(result)
    }

    /// Makes passes until all of them together, earlier ones included, have taken `total`.
    pub(crate) fn repeat_until<T>(
        &mut self,
        total: Duration,
        mut pass: impl FnMut() -> Result<T>,
    ) -> Result<()> {
        while self.spent < total {
            self.time(&mut pass)?;
        }
        Ok(())
    }

    pub(crate) fn seconds(self) -> f64 {
        self.time.as_secs_f64()
    }
}

/// The sum of the times of steps that have other work between them.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stopwatch(Duration);

impl Stopwatch {
    pub(crate) fn time<T>(&mut self, step: impl FnOnce() -> Result<T>) -> Result<T> {
        let start = thread_time()?;
        let result = step()?;
        self.0 += thread_time()? - start;
        Ok(result)
    }

    pub(crate) fn seconds(self) -> f64 {
        self.0.as_secs_f64()
    }
}

impl AddAssign for Stopwatch {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

fn thread_time() -> Result<Duration> {
    Ok(clock_gettime(ClockId::ThreadCPUTime).try_into()?)
}
