//! The queues in which a serving thread's work waits: its own tasks, those for its helpers, and large bodies' turns.

use std::{cell::RefCell, future::poll_fn, mem, sync::Arc, task::Poll, time::Duration};

use tokio::{
    sync::Semaphore,
    task::{JoinError, spawn_blocking, spawn_local},
    time::{Instant, sleep},
};

use super::gauge::{Gauge, Pressure};
use crate::memory;

/// For each serving thread: they code large bodies and look up origins' names.
pub(crate) const HELPERS: usize = 4;
/// A helper that is idle for this long ends, which frees its coders and all that the allocator keeps for it.
pub(crate) const HELPER_IDLE: Duration = Duration::from_millis(500);
const PROBE_INTERVAL: Duration = Duration::from_millis(20);

thread_local! {
    /// All routes of a thread wait in the same queues.
    static QUEUES: RefCell<Queues> = RefCell::default();
    static BULK_TURNS: Arc<Semaphore> = Arc::new(Semaphore::new(HELPERS / 2));
}

#[derive(Default)]
struct Queues {
    tasks: Gauge,
    off_thread: Gauge,
    bulk: Gauge,
    probing: bool,
    /// The pressure was asked for since the probe last ran.
    asked: bool,
}

/// Lets the thread's other ready tasks run first. Called before a write, it has the writes of many requests follow one
/// another. A peer on the same machine is then woken once for all of them, and waking it costs as much as a write.
///
/// tokio's `yield_now` would also ask the system for new events.
pub(crate) async fn go_last() {
    let mut has_waited = false;
    poll_fn(|cx| {
        if mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Runs heavy coding where it holds up no connection.
pub(crate) async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    let (queued, trim) = (Instant::now(), memory::helper_trim());
    let (wait, result, ()) = spawn_blocking(move || (queued.elapsed(), work(), trim())).await?;
    QUEUES.with_borrow_mut(|queues| queues.off_thread.observe(Instant::now(), wait));
    Ok(result)
}

/// The same for one step of a large body. Those take turns on half of the helpers, and leave the others to pages.
pub(crate) async fn in_bulk<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    let queued = Instant::now();
    // A task holds the turn, as a caller whose client stalls may not be polled again.
    let task = spawn_local(async move {
        let _turn = BULK_TURNS.with(Arc::clone).acquire_owned().await;
        QUEUES.with_borrow_mut(|queues| queues.bulk.observe(Instant::now(), queued.elapsed()));
        off_thread(work).await
    });
    task.await?
}

/// What this thread can afford now, for a body that `is_bulk` or for a page.
pub(crate) fn pressure(is_bulk: bool) -> Pressure {
    let now = Instant::now();
    QUEUES.with_borrow_mut(|queues| {
        queues.asked = true;
        if !mem::replace(&mut queues.probing, true) {
            spawn_local(probe());
        }
        let bulk = if is_bulk { queues.bulk.pressure(now) } else { Pressure::Normal };
        queues.tasks.pressure(now).max(queues.off_thread.pressure(now)).max(bulk)
    })
}

/// Measures the task queue's delay by how late a timer's task runs. It stops when nothing is being coded.
async fn probe() {
    loop {
        let due = Instant::now() + PROBE_INTERVAL;
        sleep(PROBE_INTERVAL).await;
        let now = Instant::now();
        let goes_on = QUEUES.with_borrow_mut(|queues| {
            queues.tasks.observe(now, now - due);
            queues.probing = mem::take(&mut queues.asked);
            queues.probing
        });
        if !goes_on {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_thread_whose_tasks_wait_is_seen_to_be_overloaded() {
        let held_up = async {
            for _ in 0..200 {
                if pressure(false) == Pressure::Overloaded {
                    return true;
                }
                tokio::time::advance(Duration::from_millis(80)).await;
                tokio::task::yield_now().await;
            }
            false
        };
        assert!(tokio::task::LocalSet::new().run_until(held_up).await);
    }

    #[tokio::test(flavor = "local", start_paused = true)]
    async fn a_queue_of_large_bodies_is_no_pressure_on_pages() {
        while pressure(true) == Pressure::Normal {
            QUEUES.with_borrow_mut(|queues| queues.bulk.observe(Instant::now(), Duration::from_secs(1)));
            sleep(PROBE_INTERVAL).await;
        }
        assert_eq!([true, false].map(pressure), [Pressure::Strained, Pressure::Normal]);
    }

    #[tokio::test(flavor = "local")]
    async fn callers_that_are_no_longer_polled_keep_no_turn() {
        let mut stalled: Vec<_> = (0..2 * HELPERS).map(|_| Box::pin(in_bulk(|| ()))).collect();
        assert!(stalled.iter_mut().all(|caller| futures_util::FutureExt::now_or_never(caller).is_none()));
        let served = tokio::time::timeout(Duration::from_secs(60), in_bulk(|| 7)).await;
        assert_eq!(served.unwrap().unwrap(), 7);
    }
}
