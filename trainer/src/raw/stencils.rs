//! Finds templates with slots of a steady width, such as `"id":______,"lat":__`.
//!
//! After a slot, brotli and zstd can resume a copy at the distance that they just used, which costs far
//! less than a new one. That works only if the dictionary has the slot too. Its content belongs to one
//! sample, so a stencil keeps the template's runs at their distances and has filler between them.

use std::{cmp::Reverse, ops::Range};

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    index::Index,
    select::{PRICE_UNIT, overhead, uses},
};

/// Text is a template's if one sample in this many has it, and at least `MIN_TEMPLATE_SAMPLES`.
const TEMPLATE_ONE_IN: usize = 8;
const MIN_TEMPLATE_SAMPLES: usize = 4;
/// Which of the index's grams tell that. The shortest are common in any text.
const TEMPLATE_GRAMS: usize = 1;
const MAX_SLOT_WIDTH: usize = 40;
/// What one resumed copy saves, in the units of the grams' weights. It is low, as encoders miss most chances.
const SLOT_WEIGHT: i64 = 15;

pub(super) struct Stencil {
    /// Runs of one sample, in order, each whole in enough samples.
    pub(super) runs: Vec<Range<usize>>,
    /// What its slots save, beyond what the runs would alone.
    pub(super) gain: i64,
}

/// The stencils that are worth their download, with no slot counted twice.
pub(super) fn find(index: &Index) -> Vec<Stencil> {
    let templates: Vec<_> = index.samples.par_iter().map(|sample| Template::of(index, sample)).collect();
    let mut counts = FxHashMap::<Slot, u16>::default();
    for template in &templates {
        let mut slots: Vec<_> = template.slots.iter().flatten().collect();
        slots.sort_unstable();
        slots.dedup();
        for &slot in slots {
            let count = counts.entry(slot).or_default();
            *count = count.saturating_add(1);
        }
    }

    // The most typical samples go first, and leave little for the others.
    let mut templates: Vec<_> = templates.iter().collect();
    templates.sort_by_cached_key(|template| {
        let total: i64 = template.slots.iter().flatten().map(|slot| uses(counts[slot])).sum();
        Reverse(total / (template.slots.len() as i64 + 1))
    });
    let mut stencils = Vec::new();
    for template in templates {
        let mut is_open = false;
        for (slot, [before, after]) in template.slots.iter().zip(template.runs.array_windows()) {
            let new_runs = if is_open { &[after][..] } else { &[before, after] };
            let cost: i64 = new_runs.iter().map(|run| overhead(run)).sum();
            let gain = slot.and_then(|slot| counts.get(&slot)).map_or(0, |&count| SLOT_WEIGHT * uses(count));
            let pays = gain > cost * PRICE_UNIT;
            if pays && !is_open {
                stencils.push(Stencil { runs: vec![before.clone()], gain: 0 });
            }
            if pays && let (Some(slot), Some(stencil)) = (slot, stencils.last_mut()) {
                counts.remove(slot);
                stencil.runs.push(after.clone());
                stencil.gain += gain;
            }
            is_open = pays;
        }
    }
    stencils
}

/// A gap in a template, named by the grams on either side.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Slot {
    before: u32,
    width: usize,
    after: u32,
}

/// The parts of one sample that many samples have.
struct Template {
    runs: Vec<Range<usize>>,
    /// What lies between each run and the next, unless it is too wide.
    slots: Vec<Option<Slot>>,
}

impl Template {
    fn of(index: &Index, sample: &Range<usize>) -> Self {
        let grams = &index.grams[TEMPLATE_GRAMS];
        let enough = (index.samples.len() / TEMPLATE_ONE_IN)
            .clamp(MIN_TEMPLATE_SAMPLES.max(index.min_samples), u16::MAX.into());
        let mut runs: Vec<Range<usize>> = Vec::new();
        for (start, &gram) in sample.clone().zip(grams.within(sample)) {
            let end = start + grams.kind.length;
            match runs.last_mut() {
                _ if usize::from(grams.samples[gram as usize]) < enough => {}
                Some(run) if start <= run.end => {
                    if end - run.start <= index.reach[run.start] as usize {
                        run.end = end;
                    }
                }
                _ => runs.push(start..end),
            }
        }
        let slot = |[before, after]: &[Range<usize>; 2]| {
            let width = after.start - before.end;
            let (before, after) = (grams.first[before.end - grams.kind.length], grams.first[after.start]);
            (width <= MAX_SLOT_WIDTH).then_some(Slot { before, width, after })
        };
        Self { slots: runs.array_windows().map(slot).collect(), runs }
    }
}
