//! Joins pieces without spelling out, by chance, a run that only one sample has.
//!
//! Each piece is whole in two samples, so only a run across a join can break the privacy rule. Such a run
//! has twelve bytes across the join, and here no twelve bytes across a join are left that any sample has.

use std::ops::Range;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// The shortest run that the privacy rule covers.
pub(super) const PRIVATE_RUN: usize = 12;

type Window = [u8; PRIVATE_RUN];

/// The pieces in order, with a separator where one is needed. A piece is left out if that does not help.
pub(super) fn join(pieces: &[&[u8]], samples: &[&[u8]]) -> Vec<u8> {
    let separator = rarest_byte(samples);
    let mut parts: Vec<Part> = pieces.iter().map(|&piece| Part { piece, separated: false }).collect();
    loop {
        let (text, seams) = lay_out(&parts, separator);
        let unsafe_joins = unsafe_joins(&text, &seams, samples);
        if unsafe_joins.is_empty() {
            return text;
        }
        let mut numbers = 0..;
        parts.retain_mut(|part| {
            let is_unsafe = numbers.next().is_some_and(|number| unsafe_joins.contains(&number));
            !is_unsafe || !std::mem::replace(&mut part.separated, true)
        });
    }
}

struct Part<'a> {
    piece: &'a [u8],
    /// Whether the separator comes before it.
    separated: bool,
}

/// The text, and the seam before each piece: its separator, or an empty range.
fn lay_out(parts: &[Part], separator: u8) -> (Vec<u8>, Vec<Range<usize>>) {
    let (mut text, mut seams) = (Vec::new(), Vec::new());
    for part in parts {
        let start = text.len();
        text.extend(part.separated.then_some(separator));
        seams.push(start..text.len());
        text.extend_from_slice(part.piece);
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

fn rarest_byte(samples: &[&[u8]]) -> u8 {
    let mut counts = [0_usize; 256];
    samples.iter().copied().flatten().for_each(|&byte| counts[usize::from(byte)] += 1);
    (0..=u8::MAX).min_by_key(|&byte| counts[usize::from(byte)]).unwrap_or(0)
}
