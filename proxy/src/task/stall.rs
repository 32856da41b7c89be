//! Limits on how long a transfer may stand still.

use std::{
    cell::Cell,
    future::poll_fn,
    pin::{Pin, pin},
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::time::{Instant, Sleep, sleep, timeout_at};

/// Times the waits of something that is polled. It costs nothing while there is no wait.
pub(crate) struct StallTimer {
    limit: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

impl StallTimer {
    pub(crate) fn new(limit: Duration) -> Self {
        Self { limit, timer: None }
    }

    /// Passes `poll` on, or gives `None` once it has been pending for the whole limit.
    pub(crate) fn watch<T>(&mut self, cx: &mut Context<'_>, poll: Poll<T>) -> Poll<Option<T>> {
        if poll.is_ready() {
            self.timer = None;
            return poll.map(Some);
        }
        ready!(self.timer.get_or_insert_with(|| Box::pin(sleep(self.limit))).as_mut().poll(cx));
        Poll::Ready(None)
    }
}

/// Awaits `future`, or gives `None` once `progress` has not been moved on for `limit`.
pub(crate) async fn unless_stalled<F: Future>(
    progress: &Cell<Instant>,
    limit: Duration,
    future: F,
) -> Option<F::Output> {
    let mut future = pin!(future);
    loop {
        let seen = progress.get();
        match timeout_at(seen + limit, &mut future).await {
            Ok(output) => return Some(output),
            Err(_) if progress.get() == seen => return None,
            Err(_) => {}
        }
    }
}

/// Runs `future`, and drops it if nothing wakes it for `limit`.
pub(crate) async fn unless_forgotten<F: Future>(limit: Duration, future: F) -> Option<F::Output> {
    let (mut future, mut timer) = (pin!(future), pin!(sleep(limit)));
    poll_fn(|cx| {
        if timer.as_mut().poll(cx).is_ready() {
            return Poll::Ready(None);
        }
        timer.as_mut().reset(Instant::now() + limit);
        future.as_mut().poll(cx).map(Some)
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn the_limit_counts_from_the_last_progress() {
        let (limit, progress) = (Duration::from_secs(10), Cell::new(Instant::now()));
        let moving_twice = || async {
            for _ in 0..2 {
                sleep(Duration::from_secs(9)).await;
                progress.set(Instant::now());
            }
            std::future::pending::<()>().await;
        };
        let began = Instant::now();
        assert_eq!(unless_stalled(&progress, limit, moving_twice()).await, None);
        assert_eq!(began.elapsed().as_secs(), 28);
        unless_forgotten(limit, moving_twice()).await;
        assert_eq!(began.elapsed().as_secs(), 2 * 28);
    }
}
