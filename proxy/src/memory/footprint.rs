//! How much memory the process holds, and giving back what it has freed.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use argot_dictionaries::internal::release_unused_coders;
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::system::resident_bytes;

const MIB: usize = 1 << 20;
/// The proxy looks again before memory could run out at this many bytes a millisecond.
const FASTEST_GROWTH: usize = MIB;
const SHORTEST_WAIT: Duration = Duration::from_millis(5);
const LONGEST_WAIT: Duration = Duration::from_secs(1);
/// Memory that is given back must be cleared again before its next use, so that is not done at once.
const TRIM_INTERVAL: Duration = Duration::from_secs(4);
const URGENT_TRIM_INTERVAL: Duration = Duration::from_millis(50);
const WARNING_INTERVAL: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Headroom {
    Ample,
    /// Nothing new is started or kept that would take much.
    Tight,
    /// The limit is reached, so connections wait to be accepted.
    Gone,
}

/// All threads share one, which outlasts reloads.
pub(crate) struct Footprint {
    limit: usize,
    resident: AtomicUsize,
    /// How many times that has been read from the system.
    readings: AtomicUsize,
    /// Has the allocator give back what the calling thread has freed.
    allocator: OnceLock<fn()>,
    trims: watch::Sender<()>,
}

impl Footprint {
    pub(crate) fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            resident: 0.into(),
            readings: 0.into(),
            allocator: OnceLock::new(),
            trims: watch::Sender::default(),
        })
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit
    }

    pub(crate) fn headroom(&self) -> Headroom {
        match self.resident.load(Relaxed) {
            resident if resident < self.tight_from() => Headroom::Ample,
            resident if resident < self.limit => Headroom::Tight,
            _ => Headroom::Gone,
        }
    }

    /// What may yet be taken before memory is tight.
    pub(crate) fn spare(&self) -> usize {
        self.tight_from().saturating_sub(self.resident.load(Relaxed))
    }

    pub(crate) fn has_room_for(&self, bytes: usize) -> bool {
        self.resident.load(Relaxed).saturating_add(bytes) < self.limit
    }

    /// Whether so many bytes more would take the process a sixteenth past its limit.
    pub(super) fn would_be_overdrawn(&self, bytes: usize) -> bool {
        self.resident.load(Relaxed).saturating_add(bytes).saturating_sub(self.limit) >= self.limit / 16
    }

    fn tight_from(&self) -> usize {
        self.limit - (self.limit / 4).min(512 * MIB)
    }

    /// Follows the system's count for as long as it is polled. Before each trim it calls `tidy`.
    pub(crate) async fn follow(&self, tidy: impl Fn()) {
        // The first trim comes early, for what loading has left behind.
        let (mut trimmed, mut interval, mut warned) = (Instant::now(), LONGEST_WAIT, None::<Instant>);
        loop {
            self.note_reading(resident_bytes().unwrap_or(0));
            let is_tight = self.headroom() > Headroom::Ample;
            if trimmed.elapsed() >= if is_tight { URGENT_TRIM_INTERVAL } else { interval } {
                tidy();
                self.trims.send_replace(());
                self.trim();
                (trimmed, interval) = (Instant::now(), TRIM_INTERVAL);
            } else if self.headroom() > Headroom::Tight
                && warned.is_none_or(|time| time.elapsed() > WARNING_INTERVAL)
            {
                let limit = self.limit / MIB;
                tracing::warn!(
                    "holding back new clients because the memory limit of {limit} MiB has been reached; give the proxy more memory, or raise `limits.memory` if you have set it"
                );
                warned = Some(Instant::now());
            }
            let wait = Duration::from_millis((self.spare() / FASTEST_GROWTH) as u64);
            sleep(wait.clamp(SHORTEST_WAIT, LONGEST_WAIT)).await;
        }
    }

    pub(crate) fn trim_with(&self, allocator: fn()) {
        let _ = self.allocator.set(allocator);
    }

    /// Each thread that lasts must run this, as no other can give back what it has freed.
    pub(crate) async fn keep_trimming(self: Arc<Self>) {
        let mut trims = self.trims.subscribe();
        while trims.changed().await.is_ok() {
            self.trim();
        }
    }

    /// For a thread that will not [keep trimming](Self::keep_trimming), so that even its latest coders go.
    pub(crate) fn trim_for_sleep(&self) {
        release_unused_coders();
        self.trim();
    }

    /// Gives back what the calling thread has no use for.
    pub(super) fn trim(&self) {
        release_unused_coders();
        self.allocator.get().into_iter().for_each(|trim| trim());
    }

    pub(crate) fn note_reading(&self, resident: usize) {
        self.resident.store(resident, Relaxed);
        self.readings.fetch_add(1, Relaxed);
    }

    pub(super) fn readings(&self) -> usize {
        self.readings.load(Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use super::{Headroom::*, *};

    #[test]
    fn headroom_goes_by_stages() {
        for (limit, resident, headroom) in
            [(128, 95, Ample), (128, 96, Tight), (128, 128, Gone), (3072, 2559, Ample), (3072, 2560, Tight)]
        {
            let footprint = Footprint::new(limit * MIB);
            footprint.note_reading(resident * MIB);
            assert_eq!(footprint.headroom(), headroom, "{resident} of {limit}");
        }
    }
}
