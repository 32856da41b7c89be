//! The time that encoders take, on whichever thread they run.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Instant,
};

use argot_dictionaries::{Coding, Level};

use super::counts::coding_index;

const LEVELS: [&str; 2] = ["live", "best"];

/// Clones share their totals. The default one times nothing.
#[derive(Clone, Default)]
pub(crate) struct Stopwatch(Option<Arc<[[Work; LEVELS.len()]; Coding::ALL.len()]>>);

#[derive(Default)]
struct Work {
    nanoseconds: AtomicU64,
    bytes: AtomicU64,
}

impl Stopwatch {
    pub(super) fn running() -> Self {
        Self(Some(Arc::default()))
    }

    /// Times `encode`, which codes `length` bytes.
    pub(crate) fn time<T>(
        &self,
        coding: Coding,
        level: Level,
        length: usize,
        encode: impl FnOnce() -> T,
    ) -> T {
        let Some(totals) = &self.0 else { return encode() };
        let began = Instant::now();
        let coded = encode();
        let work = &totals[coding_index(Some(coding))][usize::from(level == Level::Best)];
        work.nanoseconds.fetch_add(began.elapsed().as_nanos() as u64, Relaxed);
        work.bytes.fetch_add(length as u64, Relaxed);
        coded
    }

    /// For each coding and level: the seconds taken, and the bytes read.
    pub(crate) fn read(&self) -> impl Iterator<Item = (Coding, &'static str, f64, u64)> {
        let codings = self.0.iter().flat_map(|totals| Coding::ALL.iter().zip(totals.iter()));
        codings.flat_map(|(&coding, levels)| {
            LEVELS.iter().zip(levels).map(move |(&level, work)| {
                (coding, level, work.nanoseconds.load(Relaxed) as f64 / 1e9, work.bytes.load(Relaxed))
            })
        })
    }
}
