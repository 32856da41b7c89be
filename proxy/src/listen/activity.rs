//! How long a connection has had no request in flight.

use std::{cell::Cell, rc::Rc, time::Duration};

use argot_config::Timeouts;
use http::{HeaderMap, header};
use tokio::time::{Instant, sleep_until};

use crate::http::fields;

pub(super) struct Activity {
    in_flight: Cell<usize>,
    /// When the last request ended, once one has.
    ended: Cell<Option<Instant>>,
    opened: Instant,
    limit: Cell<Duration>,
    balancer_limit: Duration,
}

/// A request is in flight until this is dropped.
pub(super) struct InFlight(Rc<Activity>);

impl Activity {
    pub(super) fn new(timeouts: &Timeouts) -> Rc<Self> {
        Rc::new(Self {
            in_flight: Cell::new(0),
            ended: Cell::new(None),
            opened: Instant::now(),
            limit: Cell::new(timeouts.idle),
            balancer_limit: timeouts.balancer_idle.max(timeouts.idle),
        })
    }

    /// A load balancer answers 502 if we close a connection just as it sends on it. So it must be the one to close.
    pub(super) fn begin(self: &Rc<Self>, request: &HeaderMap) -> InFlight {
        let names = [&fields::X_FORWARDED_FOR, &header::FORWARDED];
        if self.is_unused() && names.into_iter().any(|name| request.contains_key(name)) {
            self.limit.set(self.balancer_limit);
        }
        self.in_flight.update(|count| count + 1);
        InFlight(Rc::clone(self))
    }

    pub(super) fn is_busy(&self) -> bool {
        self.in_flight.get() > 0
    }

    pub(super) fn is_unused(&self) -> bool {
        self.ended.get().is_none() && !self.is_busy()
    }

    /// Completes once the connection has been idle for its limit plus `longer`.
    pub(super) async fn expiry(&self, longer: Duration) {
        loop {
            let now = Instant::now();
            let since = if self.is_busy() { now } else { self.ended.get().unwrap_or(self.opened) };
            let deadline = since + self.limit.get() + longer;
            if deadline <= now {
                return;
            }
            sleep_until(deadline).await;
        }
    }
}

impl Drop for InFlight {
    fn drop(&mut self) {
        self.0.in_flight.update(|count| count - 1);
        self.0.ended.set(Some(Instant::now()));
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::sleep;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn idleness_counts_from_the_end_of_a_request_and_a_balancer_is_given_longer() {
        for (headers, seconds) in
            [("", 1075), ("x-forwarded-for: 192.0.2.1", 1620), ("forwarded: for=a", 1620)]
        {
            let (activity, began) = (Activity::new(&Timeouts::default()), Instant::now());
            let in_flight = activity.begin(&fields::parse(headers));
            let request = async {
                sleep(Duration::from_secs(1000)).await;
                drop(in_flight);
            };
            tokio::join!(request, activity.expiry(Duration::ZERO));
            assert_eq!(began.elapsed().as_secs(), seconds, "{headers}");
        }
    }
}
