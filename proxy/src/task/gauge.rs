//! Detecting from queueing delays whether a thread has the CPU time to compress. The caller passes in the time.

use std::time::Duration;

use tokio::time::Instant;

/// Work that waits this long is queueing. A processor that is merely busy gets to each task sooner.
const LONG_WAIT: Duration = Duration::from_millis(50);
/// Waits must stay long for this time, and this many times in a row, so that a short burst is ignored.
const SUSTAINED: Duration = Duration::from_millis(500);
const SUSTAINED_WAITS: u32 = 4;
/// Waits that are further apart than this belong to separate backlogs.
const LONGEST_GAP: Duration = Duration::from_secs(1);
/// How long a step down lasts once the queue has gone.
const RECOVERY: Duration = Duration::from_secs(2);

/// How much coding a thread can afford.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Pressure {
    /// The smallest coding.
    #[default]
    Normal,
    /// A quicker one, if the client accepts any.
    Strained,
    /// No compression.
    Overloaded,
}

/// Follows one queue.
#[derive(Debug, Default)]
pub(super) struct Gauge {
    /// The last step down, and when it was taken.
    step: Option<(Pressure, Instant)>,
    run: Option<Run>,
}

/// Long waits with no short one between them.
#[derive(Debug)]
struct Run {
    first: Instant,
    last: Instant,
    waits: u32,
}

impl Gauge {
    /// Notes that work which started at `now` had waited for `wait`.
    pub(super) fn observe(&mut self, now: Instant, wait: Duration) {
        self.run.take_if(|run| wait < LONG_WAIT || now - run.last > wait + LONGEST_GAP);
        if wait < LONG_WAIT {
            return;
        }
        let run = self.run.get_or_insert(Run { first: now, last: now, waits: 0 });
        (run.last, run.waits) = (now, run.waits + 1);
        if run.waits >= SUSTAINED_WAITS && now - run.first >= SUSTAINED {
            let pressure = if self.pressure(now) == Pressure::Normal {
                Pressure::Strained
            } else {
                Pressure::Overloaded
            };
            (self.step, self.run) = (Some((pressure, now)), None);
        }
    }

    pub(super) fn pressure(&self, now: Instant) -> Pressure {
        match self.step {
            Some((pressure, taken)) if now - taken < RECOVERY => pressure,
            Some((Pressure::Overloaded, taken)) if now - taken < 2 * RECOVERY => Pressure::Strained,
            _ => Pressure::Normal,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Pressure::*, *};

    /// The pressure after each phase. A phase repeats its waits, one every `gap`, for `length`; all in milliseconds.
    fn pressures(phases: &[(u64, u64, &[u64])]) -> Vec<Pressure> {
        let (mut gauge, mut now) = (Gauge::default(), Instant::now());
        let after = |&(length, gap, waits): &(u64, u64, &[u64])| {
            let end = now + Duration::from_millis(length);
            for &wait in waits.iter().cycle().take((length / gap) as usize) {
                now += Duration::from_millis(gap);
                gauge.observe(now, Duration::from_millis(wait));
            }
            now = end;
            gauge.pressure(now)
        };
        phases.iter().map(after).collect()
    }

    #[test]
    fn a_busy_thread_keeps_its_codings() {
        assert_eq!(pressures(&[(60_000, 20, &[49])]), [Normal]);
        assert_eq!(pressures(&[(60_000, 100, &[90, 90, 90, 90, 10])]), [Normal]);
    }

    #[test]
    fn hiccups_are_no_queue() {
        assert_eq!(pressures(&[(5000, 5000, &[5000]), (20, 20, &[1])]), [Normal, Normal]);
        assert_eq!(pressures(&[(60_000, 2000, &[60])]), [Normal]);
    }

    #[test]
    fn a_standing_queue_steps_down_and_its_end_steps_up() {
        let queue = |length| (length, 100, &[80][..]);
        assert_eq!(
            pressures(&[queue(500), queue(100), queue(600), queue(6000), (2000, 20, &[1]), (2000, 20, &[1])]),
            [Normal, Strained, Overloaded, Overloaded, Strained, Normal]
        );
    }

    #[test]
    fn an_idle_thread_recovers() {
        assert_eq!(pressures(&[(1200, 100, &[80]), (4000, 1, &[])]), [Overloaded, Normal]);
    }
}
