//! How many requests one serving thread takes on, and what each may hold in buffers.

use std::{
    cell::{Cell, OnceCell},
    marker::PhantomData,
    sync::Arc,
    time::Duration,
};

use tokio::time::{sleep, timeout};

use super::{Footprint, Headroom};

pub(crate) const LONGEST_STEP: usize = 256 << 10;
const SHORTEST_STEP: usize = 8 << 10;
/// With no more than these, requests are not what has taken the memory, and refusing them would free none.
const FEW_TRANSFERS: usize = 16;
/// About the most that a response holds at the shortest step, coded and with both its connections' buffers.
const RESPONSE_MEMORY: usize = 64 << 10;
/// About what a request holds until it is answered.
const REQUEST_MEMORY: usize = 16 << 10;
/// How long a request waits for memory, and how often it looks.
const PATIENCE: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(50);

thread_local! {
    static FOOTPRINT: OnceCell<Arc<Footprint>> = const { OnceCell::new() };
    /// What one step of every transfer may come to.
    static BUFFERS: Cell<usize> = const { Cell::new(usize::MAX) };
    static THREADS: Cell<usize> = const { Cell::new(1) };
    static TRANSFERS: Cell<usize> = const { Cell::new(0) };
    /// Those whose responses have yet to begin, and so to take their memory.
    static UNANSWERED: Cell<usize> = const { Cell::new(0) };
    /// A reading of the footprint, and those that have been answered since. It shows nothing of what they hold.
    static UNSEEN: Cell<(usize, usize)> = const { Cell::new((0, 0)) };
    static PLACES: Cell<usize> = const { Cell::new(0) };
}

/// A stream of HTTP/2 or HTTP/3 holds one until it is answered. A few packets can open thousands of streams, and even those
/// that wait to be [admitted](Transfer::admit) take memory.
pub(crate) struct Place(PhantomData<*const ()>);

/// A request counts among its thread's until this is dropped.
pub(crate) struct Transfer {
    /// The footprint's latest reading when it was answered.
    answered: Option<usize>,
    _on_thread: PhantomData<*const ()>,
}

impl Place {
    /// A sixteenth of the limit is always there for them, and so is all that is not in use.
    pub(crate) fn is_free() -> bool {
        let held = PLACES.get() * REQUEST_MEMORY;
        held / 2 < BUFFERS.get() || !would_be_overdrawn(held)
    }

    pub(crate) fn take() -> Self {
        PLACES.set(PLACES.get() + 1);
        Self(PhantomData)
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        PLACES.set(PLACES.get() - 1);
    }
}

impl Transfer {
    /// Waits until there will be memory for its response, and gives nothing if that takes too long.
    pub(crate) async fn admit() -> Option<Self> {
        if is_swamped() {
            let waiting = async {
                while is_swamped() {
                    sleep(POLL_INTERVAL).await;
                }
            };
            // Boxed, as it is rare and would enlarge the future of every request.
            Box::pin(timeout(PATIENCE, waiting)).await.ok()?;
        }
        TRANSFERS.set(TRANSFERS.get() + 1);
        UNANSWERED.set(UNANSWERED.get() + 1);
        Some(Self { answered: None, _on_thread: PhantomData })
    }

    /// From the next reading on, what it holds shows in the footprint.
    pub(crate) fn note_answered(&mut self) {
        if self.answered.is_none() {
            let reading = *self.answered.insert(readings());
            UNANSWERED.set(UNANSWERED.get() - 1);
            UNSEEN.set((reading, unseen_by(reading) + 1));
        }
    }
}

impl Drop for Transfer {
    fn drop(&mut self) {
        match self.answered {
            None => UNANSWERED.set(UNANSWERED.get() - 1),
            Some(own) => {
                UNSEEN.with(|it| it.update(|(reading, count)| (reading, count - usize::from(own == reading))))
            }
        }
        TRANSFERS.set(TRANSFERS.get() - 1);
    }
}

/// Makes this thread one of so many that serve within `footprint`.
pub(crate) fn adopt(footprint: &Arc<Footprint>, threads: usize) {
    // A client that stalls keeps the steps that it had then, so together they come to several times this.
    BUFFERS.set(footprint.limit() / 32 / threads);
    THREADS.set(threads);
    FOOTPRINT.with(|own| drop(own.set(Arc::clone(footprint))));
}

/// How much of a body to read, code or decode before its receiver must take it. It is a power of two.
pub(crate) fn step() -> usize {
    let longest = match headroom() {
        Headroom::Ample => LONGEST_STEP,
        Headroom::Tight => LONGEST_STEP / 4,
        Headroom::Gone => SHORTEST_STEP,
    };
    1 << (BUFFERS.get() / TRANSFERS.get().max(1)).clamp(SHORTEST_STEP, longest).ilog2()
}

pub(crate) fn is_tight() -> bool {
    headroom() > Headroom::Ample
}

/// For a helper to call after its work. While there is work it never ends, and nothing else would have it trim.
pub(crate) fn helper_trim() -> impl FnOnce() + Send {
    let tight = FOOTPRINT.with(|own| own.get().filter(|_| is_tight()).cloned());
    move || tight.iter().for_each(|footprint| footprint.trim())
}

fn is_swamped() -> bool {
    TRANSFERS.get() >= FEW_TRANSFERS
        && would_be_overdrawn((UNANSWERED.get() + unseen_by(readings())) * RESPONSE_MEMORY)
}

/// Connections are dealt evenly, so each of the other threads is taken to need as many bytes as this one.
fn would_be_overdrawn(bytes: usize) -> bool {
    FOOTPRINT.with(|own| own.get().is_some_and(|it| it.would_be_overdrawn(bytes * THREADS.get())))
}

fn unseen_by(reading: usize) -> usize {
    let (own, count) = UNSEEN.get();
    if own == reading { count } else { 0 }
}

fn readings() -> usize {
    FOOTPRINT.with(|own| own.get().map_or(0, |footprint| footprint.readings()))
}

fn headroom() -> Headroom {
    FOOTPRINT.with(|own| own.get().map_or(Headroom::Ample, |footprint| footprint.headroom()))
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    /// As many as are admitted at once, up to `most`.
    fn admitted(most: usize) -> Vec<Transfer> {
        std::iter::from_fn(|| Transfer::admit().now_or_never().flatten()).take(most).collect()
    }

    #[test]
    fn steps_shrink_with_more_transfers_and_with_less_headroom() {
        let footprint = Footprint::new(128 << 20);
        adopt(&footprint, 2);
        let step_among = |count| (admitted(count), step() >> 10).1;
        assert_eq!([0, 8, 9, 100, 1000].map(step_among), [256, 256, 128, 16, 8]);
        footprint.note_reading(100 << 20);
        assert_eq!([1, 100].map(step_among), [64, 16]);
        footprint.note_reading(128 << 20);
        assert_eq!(step_among(1), 8);
    }

    #[test]
    fn there_are_places_for_the_memory_that_is_free_and_always_some() {
        let footprint = Footprint::new(128 << 20);
        adopt(&footprint, 2);
        let places = [36, 200].map(|resident| {
            footprint.note_reading(resident << 20);
            std::iter::from_fn(|| Place::is_free().then(Place::take)).collect::<Vec<_>>().len()
        });
        assert_eq!(places, [100 << 20, 8 << 20].map(|bytes| bytes / REQUEST_MEMORY / 2));
    }

    #[tokio::test(start_paused = true)]
    async fn a_request_waits_for_the_memory_that_its_response_will_take() {
        let footprint = Footprint::new(128 << 20);
        adopt(&footprint, 2);
        footprint.note_reading(126 << 20);
        let mut burst = admitted(5000);
        assert_eq!(burst.len(), (10 << 20) / RESPONSE_MEMORY / 2);
        assert!(Transfer::admit().await.is_none());
        burst[0].note_answered();
        assert!(Transfer::admit().await.is_none(), "no reading shows what the first has taken");
        let reading = async { footprint.note_reading(126 << 20) };
        assert!(tokio::join!(biased; Transfer::admit(), reading).0.is_some());

        drop(burst);
        footprint.note_reading(1 << 30);
        assert_eq!(admitted(5000).len(), FEW_TRANSFERS);
    }
}
