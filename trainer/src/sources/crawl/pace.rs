//! When the next request may start.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::time::{Instant, sleep_until};

/// Shared by all requests to one origin, retries included.
pub(super) struct Pace {
    /// The least time from one request's start to the next.
    interval: Duration,
    next: Mutex<Instant>,
}

impl Pace {
    pub(super) fn new(interval: Duration) -> Self {
        Self { interval, next: Mutex::new(Instant::now()) }
    }

    pub(super) async fn take_turn(&self) {
        loop {
            let next = {
                let (mut next, now) = (self.next(), Instant::now());
                if *next <= now {
                    *next = now + self.interval;
                    return;
                }
                *next
            };
            sleep_until(next).await;
        }
    }

    /// No request starts for this long.
    pub(super) fn pause(&self, length: Duration) {
        let mut next = self.next();
        *next = (Instant::now() + length).max(*next);
    }

    fn next(&self) -> MutexGuard<'_, Instant> {
        self.next.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
