//! Joins runs without spelling out, by chance, a run that too few samples have.
//!
//! Each run is whole in enough samples, so only a run across a join can break the privacy rule. Such a run
//! has twelve bytes across the join, and here no twelve bytes across a join are left that any sample has.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::privacy::PRIVATE_RUN;

type Window = [u8; PRIVATE_RUN];

/// A run that is whole in enough samples.
pub(super) struct Part<'a> {
    /// The number of the piece that it belongs to.
    pub(super) piece: usize,
    /// How many filler bytes come before it.
    pub(super) gap: usize,
    pub(super) run: &'a [u8],
}

/// The parts in order, with a filler byte where one is needed. A part is left out if filler does not help.
pub(super) fn join(mut parts: Vec<Part>, samples: &[&[u8]]) -> Vec<u8> {
    let (filler, is_in_samples) = rarest_byte(samples);
    loop {
        let (text, seams) = lay_out(&parts, filler);
        let unsafe_joins = unsafe_joins(&text, &seams, samples);
        if unsafe_joins.is_empty() {
            return text;
        }
        let mut numbers = 0..;
        parts.retain_mut(|part| {
            let is_unsafe = numbers.next().is_some_and(|number| unsafe_joins.contains(&number));
            !is_unsafe || std::mem::replace(&mut part.gap, 1) == 0
        });
        if !is_in_samples {
            return lay_out(&parts, filler).0;
        }
    }
}

/// The text, and the seam before each run: its filler, or an empty range.
pub(super) fn lay_out(parts: &[Part], filler: u8) -> (Vec<u8>, Vec<Range<usize>>) {
    let (mut text, mut seams) = (Vec::new(), Vec::new());
    for part in parts {
        let start = text.len();
        text.resize(start + part.gap, filler);
        seams.push(start..text.len());
        text.extend_from_slice(part.run);
    }
    (text, seams)
}

/// The parts whose seam lies in a window that a sample has.
fn unsafe_joins(text: &[u8], seams: &[Range<usize>], samples: &[&[u8]]) -> FxHashSet<usize> {
    let mut joins = FxHashMap::<&Window, Vec<usize>>::default();
    for (part, seam) in seams.iter().enumerate().filter(|(_, seam)| seam.end > 0) {
        let end = (seam.end + PRIVATE_RUN - 1).min(text.len());
        for window in text[seam.start.saturating_sub(PRIVATE_RUN - 1)..end].array_windows() {
            joins.entry(window).or_default().push(part);
        }
    }
    let windows = samples.par_iter().flat_map_iter(|sample| sample.array_windows());
    let found: FxHashSet<&Window> = windows.filter(|window| joins.contains_key(window)).collect();
    found.into_iter().flat_map(|window| &joins[window]).copied().collect()
}

/// The byte that the samples have least, and whether they have it at all.
fn rarest_byte(samples: &[&[u8]]) -> (u8, bool) {
    let mut counts = [0_usize; 256];
    samples.iter().copied().flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
    let rarest = (0..=u8::MAX).min_by_key(|&byte| counts[usize::from(byte)]).unwrap_or(0);
    (rarest, counts[usize::from(rarest)] > 0)
}
