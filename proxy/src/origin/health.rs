//! Whether an address is healthy, judged from requests and health checks. The caller passes in the time.

use std::time::{Duration, Instant};

/// How long a failing address is skipped.
const COOLDOWN: Duration = Duration::from_secs(3);
/// One failed exchange may be the request's own fault.
const MAX_FAILED_EXCHANGES: u8 = 3;
const MAX_FAILED_CHECKS: u8 = 2;

#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    /// A request is about to be sent to it.
    Chosen,
    Answered,
    Unreachable,
    /// The address took a request, and then closed the connection, timed out or sent a malformed response.
    ExchangeFailed,
    CheckPassed,
    CheckFailed,
}

/// The default has no failures on record. Only consecutive failures count.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Health {
    failed_exchanges: u8,
    failed_checks: u8,
    /// The end of the cooldown. It stays set after that time, until the address answers.
    cooldown_until: Option<Instant>,
}

impl Health {
    pub(super) fn handle(&mut self, event: Event, now: Instant) {
        match event {
            // After a cooldown only one request tries the address, so that the others do not wait on it if it is still
            // dead.
            Event::Chosen => self.cooldown_until = self.cooldown_until.map(|_| now + COOLDOWN),
            Event::Answered => (self.failed_exchanges, self.cooldown_until) = (0, None),
            Event::Unreachable => self.cooldown_until = Some(now + COOLDOWN),
            Event::ExchangeFailed => {
                self.failed_exchanges = self.failed_exchanges.saturating_add(1);
                if self.failed_exchanges >= MAX_FAILED_EXCHANGES {
                    self.cooldown_until = Some(now + COOLDOWN);
                }
            }
            Event::CheckPassed => self.failed_checks = 0,
            Event::CheckFailed => self.failed_checks = self.failed_checks.saturating_add(1),
        }
    }

    /// Whether it should be given a request.
    pub(super) fn is_up(&self, now: Instant) -> bool {
        self.failed_checks < MAX_FAILED_CHECKS && self.cooldown_until.is_none_or(|until| until <= now)
    }

    /// Whether it has gone down and not yet shown that it is back.
    pub(super) fn is_failing(&self) -> bool {
        self.failed_checks >= MAX_FAILED_CHECKS || self.cooldown_until.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::{Event::*, *};

    #[test]
    fn what_takes_an_address_down_and_brings_it_back() {
        // Each event has its second, and the question is asked at second 10.
        for (events, is_up) in [
            (&[(9, Chosen)][..], true),
            (&[(9, Unreachable)], false),
            (&[(7, Unreachable)], true),
            (&[(1, Unreachable), (9, Chosen)], false),
            (&[(1, Unreachable), (9, Chosen), (9, Answered)], true),
            (&[(9, ExchangeFailed); 2], true),
            (&[(9, ExchangeFailed); 3], false),
            (&[(9, ExchangeFailed), (9, ExchangeFailed), (9, Answered), (9, ExchangeFailed)], true),
            (&[(1, CheckFailed), (2, CheckPassed), (3, CheckFailed)], true),
            (&[(1, CheckFailed), (2, CheckFailed), (3, Answered)], false),
            (&[(1, CheckFailed), (2, CheckFailed), (3, CheckPassed)], true),
        ] {
            let (mut health, start) = (Health::default(), Instant::now());
            let at = |second| start + Duration::from_secs(second);
            events.iter().for_each(|&(second, event)| health.handle(event, at(second)));
            assert_eq!(health.is_up(at(10)), is_up, "{events:?}");
        }
    }
}
