//! Whether an address is fit to serve, by what requests and checks have shown. There is no clock here.

use std::time::{Duration, Instant};

/// How long an address that fails is passed over.
const REST: Duration = Duration::from_secs(3);
/// One failed exchange may be the request's own fault.
const MAX_FAILED_EXCHANGES: u8 = 3;
const MAX_FAILED_CHECKS: u8 = 2;

#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    /// A request is about to be sent to it.
    Chosen,
    Answered,
    Unreachable,
    /// It took a request, and then closed the connection, took too long or made no sense.
    ExchangeFailed,
    CheckPassed,
    CheckFailed,
}

/// The default is an address against which nothing is known. Failures count only in a row.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Health {
    failed_exchanges: u8,
    failed_checks: u8,
    /// It stays, though past, until the address answers.
    rests_until: Option<Instant>,
}

impl Health {
    pub(super) fn handle(&mut self, event: Event, now: Instant) {
        match event {
            // After a rest one request finds out, so that the others do not wait on a dead address too.
            Event::Chosen => self.rests_until = self.rests_until.map(|_| now + REST),
            Event::Answered => (self.failed_exchanges, self.rests_until) = (0, None),
            Event::Unreachable => self.rests_until = Some(now + REST),
            Event::ExchangeFailed => {
                self.failed_exchanges = self.failed_exchanges.saturating_add(1);
                if self.failed_exchanges >= MAX_FAILED_EXCHANGES {
                    self.rests_until = Some(now + REST);
                }
            }
            Event::CheckPassed => self.failed_checks = 0,
            Event::CheckFailed => self.failed_checks = self.failed_checks.saturating_add(1),
        }
    }

    /// Whether it should be given a request.
    pub(super) fn is_up(&self, now: Instant) -> bool {
        self.failed_checks < MAX_FAILED_CHECKS && self.rests_until.is_none_or(|until| until <= now)
    }

    /// Whether it has gone down and not yet shown that it is back.
    pub(super) fn is_failing(&self) -> bool {
        self.failed_checks >= MAX_FAILED_CHECKS || self.rests_until.is_some()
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
