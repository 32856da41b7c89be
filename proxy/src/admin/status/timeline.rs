//! The last day of the saving, and the last minutes of errors.

use std::{collections::VecDeque, time::Duration};

use parking_lot::Mutex;

use super::{health::Errors, saving::Saving};
use crate::admin::snapshot::Snapshot;

pub(super) const BARS: usize = 48;
/// The ticks in one bar: from 5 seconds to 30 minutes. The shortest that shows all of the timeline is taken.
const STEPS: [usize; 7] = [1, 2, 6, 12, 24, 120, 360];
const MAX_TICKS: usize = BARS * STEPS[STEPS.len() - 1];
/// The ticks for which errors count as recent: five minutes.
const RECENT: usize = 60;

/// It takes about a megabyte once it is full.
#[derive(Default)]
pub(in crate::admin) struct Timeline(Mutex<Ticks>);

#[derive(Default)]
struct Ticks {
    /// The totals at each tick, the oldest first.
    totals: VecDeque<Saving>,
    forgotten: usize,
    /// The newest first.
    errors: VecDeque<Errors>,
}

pub(super) struct Series {
    /// The time that each covers.
    pub(super) step: Duration,
    /// Up to [`BARS`], the oldest first. The last is still growing.
    pub(super) savings: Vec<Saving>,
}

impl Timeline {
    pub(in crate::admin) const TICK: Duration = Duration::from_secs(5);

    /// To be called at the start, and then at every tick.
    pub(in crate::admin) fn note(&self, snapshot: &Snapshot) {
        self.push(Saving::of(snapshot));
        let errors = &mut self.0.lock().errors;
        errors.truncate(RECENT - 1);
        errors.push_front(Errors::of(snapshot));
    }

    /// The totals as they were five minutes ago, or at the start.
    pub(super) fn earlier_errors(&self) -> Errors {
        self.0.lock().errors.back().copied().unwrap_or_default()
    }

    fn push(&self, total: Saving) {
        let mut ticks = self.0.lock();
        if ticks.totals.len() == MAX_TICKS {
            ticks.totals.pop_front();
            ticks.forgotten += 1;
        }
        ticks.totals.push_back(total);
    }

    pub(super) fn bars(&self, now: Saving) -> Series {
        let Ticks { totals, forgotten, .. } = &*self.0.lock();
        let step = STEPS.into_iter().find(|step| totals.len() <= step * BARS).unwrap_or(1);
        // Bars begin at fixed ticks, so that a finished one never changes.
        let starts = totals.iter().skip(forgotten.next_multiple_of(step) - forgotten).step_by(step);
        let ends = starts.clone().skip(1).chain([&now]);
        let savings = starts.zip(ends).map(|(&start, end)| end.since(start)).collect();
        Series { step: Self::TICK * step as u32, savings }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_widen_with_time_and_end_at_a_day() {
        let (timeline, total) = (Timeline::default(), |sent| Saving { sent, ..Saving::default() });
        for tick in 0..2 * MAX_TICKS as u64 + 7 {
            timeline.push(total(tick));
            let Some(&(_, seconds, count)) =
                [(0, 5, 1), (47, 5, 48), (48, 10, 25), (34_566, 1800, 48)].iter().find(|case| case.0 == tick)
            else {
                continue;
            };
            let Series { step, savings } = timeline.bars(total(tick));
            assert_eq!((step.as_secs(), savings.len()), (seconds, count), "{tick}");
            assert!(savings[..count - 1].iter().all(|bar| bar.sent == seconds / 5));
        }
        assert_eq!(timeline.0.lock().totals.len(), MAX_TICKS);
    }
}
