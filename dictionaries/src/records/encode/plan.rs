//! Chooses the groups and the differences.
//!
//! Each *choice* is a way to code some neighbouring columns, with an estimate of its size. The plan is the
//! cheapest series of choices that covers the record. The levels differ in how many choices they weigh.

use std::ops::Range;

use super::{
    SEARCHED,
    estimate::{Estimate, Estimator},
    gather, numbers,
    sample::Sample,
};
use crate::{
    Level,
    records::{
        difference::Difference,
        layout::{Group, Layout},
    },
};

/// What a group costs in the layout, and in matches that stop at its edge.
const BITS_PER_GROUP: f32 = 32.0;
/// Two columns depend on each other if, when one changes, the other does at least this often.
const DEPENDENT: f32 = 0.8;
/// Columns of text that are shorter than this cannot pay for entropy tables of their own.
const SHORTEST_TEXT_COLUMN: usize = 1000;

pub(super) struct Plan {
    pub(super) layout: Layout,
    /// The likely size of each group.
    pub(super) bits: Vec<f32>,
    /// The likely size of the table as it stands.
    pub(super) bits_in_order: f32,
}

struct Choice {
    columns: Range<usize>,
    difference: Option<Difference>,
    /// One for all the columns, or one for each.
    groups: Vec<Estimate>,
}

struct Planner<'a> {
    sample: &'a Sample,
    estimator: Estimator,
    choices: Vec<Choice>,
    group: Vec<u8>,
}

/// The best layout that was found, unless it is unlikely to beat the records' own order.
pub(super) fn plan(sample: &Sample, level: Level, has_far_repeats: bool) -> Option<Plan> {
    let length = sample.length;
    let mut estimator = Estimator::new(sample.scale(), has_far_repeats || level == Level::Best);
    if sample.count < SHORTEST_TEXT_COLUMN && sample.is_text() {
        return by_fields(sample, estimator.group(&sample.bytes, length, |_, _, _| {}).bits);
    }
    let mut planner = Planner { sample, estimator, choices: Vec::new(), group: Vec::new() };
    (0..length).for_each(|column| planner.weigh_group(column..column + 1));
    let apart: Vec<_> = planner.choices.iter().map(Choice::bits).collect();
    let (bits_in_order, repeating) = planner.weigh_own_order(&apart);

    let (mut distances, rows) = match level {
        Level::Live => (vec![length], (sample.count / 32).clamp(128, 512)),
        Level::Best => (vec![length, 2 * length, 3 * length, 4 * length, 2, 4, 8, 12], 4096),
    };
    distances.sort_unstable();
    distances.dedup();
    for distance in distances {
        planner.weigh_differences(&numbers::suggest(sample, distance, rows));
    }

    let mut cuts = independent_columns(sample);
    let mut spans: Vec<_> = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
    spans.extend(repeating.iter().cloned());
    if level == Level::Best {
        cuts.extend(repeating.iter().flat_map(|span| [span.start, span.end]));
        cuts.sort_unstable();
        cuts.dedup();
        spans.extend(narrowest_spans(&Vec::from_iter(0..=length), 40 * length));
        spans.extend(narrowest_spans(&cuts, 60 * length));
    }
    spans.sort_by_key(|span| (span.start, span.end));
    spans.dedup();
    spans.into_iter().filter(|span| span.len() > 1).for_each(|span| planner.weigh_group(span));

    let plan = planner.cheapest(bits_in_order);
    (plan.bits.iter().sum::<f32>() < 0.98 * bits_in_order).then_some(plan)
}

impl Choice {
    fn bits(&self) -> f32 {
        let groups = self.groups.iter().map(|group| group.bits + BITS_PER_GROUP).sum::<f32>();
        groups + self.difference.map_or(0.0, |_| 2.0 * BITS_PER_GROUP)
    }
}

impl Planner<'_> {
    fn estimate(&mut self, rows: &[u8], columns: Range<usize>) -> Estimate {
        self.group.resize(self.sample.rows * columns.len(), 0);
        gather(rows, self.sample.length, columns.start, columns.len(), &mut self.group);
        self.estimator.group(&self.group, columns.len(), |_, _, _| {})
    }

    fn weigh_group(&mut self, columns: Range<usize>) {
        let groups = vec![self.estimate(&self.sample.bytes, columns.clone())];
        self.choices.push(Choice { columns, difference: None, groups });
    }

    fn weigh_differences(&mut self, differences: &[Difference]) {
        let mut rows = self.sample.bytes.clone();
        for &difference in differences {
            difference.take(&self.sample.bytes, 0, self.sample.length, &mut rows);
            let columns = difference.column..difference.column + difference.width;
            let groups = columns.clone().map(|column| self.estimate(&rows, column..column + 1)).collect();
            self.choices.push(Choice { columns, difference: Some(difference), groups });
        }
    }

    /// Estimates the records as they stand. Also returns the spans whose matches make them cheaper so than
    /// `apart`: a mesh's corners repeat one another across columns, which no test of two columns can see.
    fn weigh_own_order(&mut self, apart: &[f32]) -> (f32, Vec<Range<usize>>) {
        let Sample { bytes, length, rows, count } = self.sample;
        // Sums of `apart` up to each column, and steps in what the matches save in each.
        let mut before = vec![0.0];
        before.extend(apart.iter().scan(0.0, |sum, bits| {
            *sum += bits / *count as f32;
            Some(*sum)
        }));
        let mut steps = vec![0.0; length + 1];
        let whole = self.estimator.group(bytes, *length, |place, matched, bits| {
            let start = place % length;
            let end = start + matched.min(*length);
            let (end, wrapped) = (end.min(*length), end.saturating_sub(*length));
            let replaced = before[end] - before[start] + before[wrapped];
            let share = (1.0 - bits / replaced.max(0.1)).max(-1.0);
            for (column, step) in [(start, share), (end, -share), (0, share), (wrapped, -share)] {
                steps[column] += step;
            }
        });

        let (mut spans, mut share) = (Vec::new(), 0.0);
        let (mut span, mut saved, mut most) = (0..0, 0.0, 0.0);
        for column in 0..*length {
            share += steps[column];
            // Bytes that no match covers cost more among other columns than on their own.
            saved += (share / *rows as f32 - 0.1) * (before[column + 1] - before[column]);
            if saved > most {
                (span.end, most) = (column + 1, saved);
            }
            if saved <= (most - 8.0).max(0.0) || column + 1 == *length {
                spans.extend((most > 0.0).then_some(span));
                (span, saved, most) = (column + 1..column + 1, 0.0, 0.0);
            }
        }
        (whole.bits, spans)
    }

    fn cheapest(mut self, bits_in_order: f32) -> Plan {
        let Sample { length, count, .. } = *self.sample;
        self.choices.sort_by_key(|choice| choice.columns.end);
        // `best[end]` is the fewest bits for the columns before `end`, and the last choice on the way there.
        let mut best = vec![(f32::INFINITY, 0); length + 1];
        best[0].0 = 0.0;
        for (index, choice) in self.choices.iter().enumerate() {
            let bits = best[choice.columns.start].0 + choice.bits();
            if bits < best[choice.columns.end].0 {
                best[choice.columns.end] = (bits, index);
            }
        }
        let ending_at = |end: usize| (end > 0).then(|| &self.choices[best[end].1]);
        let path: Vec<_> =
            std::iter::successors(ending_at(length), |choice| ending_at(choice.columns.start)).collect();

        let (mut layout, mut bits) = (Layout::new(length, count, Vec::new()), Vec::new());
        for choice in path.into_iter().rev() {
            let width = choice.columns.len() / choice.groups.len();
            layout.groups.extend(choice.groups.iter().map(|group| Group { width, stream: group.stream }));
            layout.differences.extend(choice.difference);
            bits.extend(choice.groups.iter().map(|group| group.bits));
        }
        Plan { layout, bits, bits_in_order }
    }
}

/// Starts a group wherever padding ends. Short fields of text repeat one another so much that an estimate of
/// each on its own says nothing.
fn by_fields(sample: &Sample, bits_in_order: f32) -> Option<Plan> {
    let mut filled = vec![0u16; sample.length];
    for record in sample.bytes.chunks_exact(sample.length) {
        filled.iter_mut().zip(record).for_each(|(rows, &byte)| *rows += u16::from(byte > b' '));
    }
    let is_start =
        |&column: &usize| usize::from(filled[column].saturating_sub(filled[column - 1])) > sample.rows / 2;
    let cuts: Vec<_> =
        [0].into_iter().chain((1..sample.length).filter(is_start)).chain([sample.length]).collect();
    let groups: Vec<_> =
        cuts.windows(2).map(|pair| Group { width: pair[1] - pair[0], stream: SEARCHED }).collect();
    let bits = vec![0.7 * bits_in_order / groups.len() as f32; groups.len()];
    (groups.len() > 1).then(|| Plan {
        layout: Layout::new(sample.length, sample.count, groups),
        bits,
        bits_in_order,
    })
}

/// The fast dependency test: the columns that do not change in the same rows as their left neighbour, and
/// both ends of the record.
fn independent_columns(sample: &Sample) -> Vec<usize> {
    let length = sample.length;
    let (mut changes, mut shared) = (vec![0u16; length], vec![0u16; length]);
    let mut changed = vec![0u16; length];
    let records = || sample.bytes.chunks_exact(length);
    for (above, record) in records().zip(records().skip(1)).step_by((sample.rows / 256) | 1) {
        changed
            .iter_mut()
            .zip(above.iter().zip(record))
            .for_each(|(changed, (a, b))| *changed = u16::from(a != b));
        changes.iter_mut().zip(&changed).for_each(|(sum, changed)| *sum += changed);
        shared[1..].iter_mut().zip(changed.iter().zip(&changed[1..])).for_each(|(sum, (a, b))| *sum += a & b);
    }
    let is_cut = |&column: &usize| {
        let right = changes[column];
        // Padded text changes less and less towards its end, so there one direction is enough.
        f32::from(shared[column]) < DEPENDENT * f32::from(right)
    };
    [0].into_iter().chain((1..length).filter(is_cut)).chain([length]).collect()
}

/// Spans between `cuts`, those over the fewest first, until they add up to `budget` columns.
fn narrowest_spans(cuts: &[usize], mut budget: usize) -> impl Iterator<Item = Range<usize>> {
    let spans = (2..=cuts.len()).flat_map(|size| cuts.windows(size).map(move |cuts| cuts[0]..cuts[size - 1]));
    spans.take_while(move |span| {
        budget = budget.saturating_sub(span.len());
        budget > 0
    })
}
