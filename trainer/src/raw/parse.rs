//! Parses a sample against a dictionary about as brotli's best level would, at a fraction of its cost.
//!
//! Positions count from the dictionary's start, and the sample follows it. Costs are in quarters of a bit.

use std::{iter, ops::Range};

/// Brotli finds a place in a dictionary by this many bytes.
const HASHED: usize = 5;
/// It tries only the last so many places, so text that starts commonly is found only near the dictionary's end.
const DICTIONARY_TRIES: usize = 32;
const SAMPLE_TRIES: usize = 6;
const SHORTEST_COPY: usize = 4;
/// A copy this long is taken without a look at what starts inside it.
const LONG_COPY: usize = 40;
/// What a copy costs besides the extra bits of its distance and its length.
const COPY_COST: u32 = 28;
const ALMOST_FREE: u32 = 2;

/// Bytes of the sample that repeat earlier ones.
#[derive(Clone)]
pub(super) struct Copy {
    pub(super) span: Range<usize>,
    pub(super) distance: usize,
    pub(super) cost: u32,
}

impl Copy {
    /// Where its bytes come from.
    pub(super) fn source(&self) -> usize {
        self.span.start - self.distance
    }
}

/// A text, with the places of each of its strings of [`HASHED`] bytes.
pub(super) struct Places<'a> {
    text: &'a [u8],
    /// In order of their strings' hashes, and then of position.
    places: Vec<u32>,
    /// Where those of each hash start, and where the last end.
    starts: Vec<u32>,
    /// For each position, where it is in `places`.
    ranks: Vec<u32>,
}

pub(super) struct Parser<'a> {
    dictionary: &'a Places<'a>,
    sample: Places<'a>,
    /// For each position of the latest span, the cheapest way there.
    steps: Vec<Step>,
}

#[derive(Clone, Copy)]
struct Step {
    /// Of all steps up to here.
    cost: u32,
    /// 1 for a literal.
    length: u32,
    /// Of the latest copy.
    distance: u32,
}

impl<'a> Parser<'a> {
    pub(super) fn new(dictionary: &'a Places<'a>, sample: &'a [u8]) -> Self {
        Self { dictionary, sample: Places::new(sample), steps: Vec::new() }
    }

    /// The copies of the cheapest parse, in order.
    pub(super) fn copies(&mut self) -> Vec<Copy> {
        let (offset, mut end) = (self.dictionary.text.len(), self.sample.text.len());
        self.cost(offset..offset + end, &(0..0), 0);
        let mut copies = Vec::new();
        while end > 0 {
            let step = self.steps[end];
            let start = end - step.length as usize;
            if step.length > 1 {
                let cost = step.cost - self.steps[start].cost;
                copies.push(Copy {
                    span: offset + start..offset + end,
                    distance: step.distance as usize,
                    cost,
                });
            }
            end = start;
        }
        copies.reverse();
        copies
    }

    /// Whether a copy at `distance` could give the byte at `position`.
    pub(super) fn repeats(&self, position: usize, distance: usize) -> bool {
        position >= distance && self.text_at(position)[0] == self.text_at(position - distance)[0]
    }

    /// The least that `span` costs after a copy at `distance`, if no copy may start in `banned`.
    pub(super) fn cost(&mut self, span: Range<usize>, banned: &Range<usize>, distance: usize) -> u32 {
        let offset = self.dictionary.text.len();
        let mut steps = std::mem::take(&mut self.steps);
        steps.clear();
        steps.resize(span.len() + 1, Step { cost: u32::MAX, length: 0, distance: distance as u32 });
        steps[0].cost = 0;
        let mut position = span.start;
        while position < span.end {
            let rest = &self.sample.text[position - offset..span.end - offset];
            let steps = &mut steps[position - span.start..];
            let here = steps[0];
            // Where the next byte comes almost free, most copies from here are found from there too.
            if steps[1].cost <= here.cost + ALMOST_FREE {
                position += 1;
                continue;
            }
            steps[1].offer(Step { cost: here.cost + literal_cost(rest[0]), length: 1, ..here });

            let mut longest = SHORTEST_COPY - 1;
            let mut try_copy = |source: usize, text: &[u8], is_resumed: bool| {
                // Most places fail this test, so it is all that is inlined.
                if text.get(longest).is_some_and(|byte| rest.get(longest) == Some(byte))
                    && !banned.contains(&source)
                {
                    longest = offer_copies(steps, longest, [text, rest], position - source, is_resumed);
                }
            };
            if here.length <= 1 && here.distance > 0 {
                let source = position - here.distance as usize;
                try_copy(source, self.text_at(source), true);
            }
            for place in self.sample.of(rest, Some(position - offset)).take(SAMPLE_TRIES) {
                try_copy(offset + place, &self.sample.text[place..], false);
            }
            for place in self.dictionary.of(rest, None).take(DICTIONARY_TRIES) {
                try_copy(place, &self.dictionary.text[place..], false);
            }
            position += if longest < LONG_COPY { 1 } else { longest };
        }
        self.steps = steps;
        self.steps[span.len()].cost
    }

    /// The rest of the dictionary or of the sample.
    fn text_at(&self, position: usize) -> &'a [u8] {
        match position.checked_sub(self.dictionary.text.len()) {
            Some(position) => &self.sample.text[position..],
            None => &self.dictionary.text[position..],
        }
    }
}

impl Step {
    fn offer(&mut self, other: Self) {
        if other.cost < self.cost {
            *self = other;
        }
    }
}

impl<'a> Places<'a> {
    pub(super) fn new(text: &'a [u8]) -> Self {
        let mut starts = vec![0; text.len().next_power_of_two() + 1];
        let mut ranks: Vec<u32> = text.array_windows().map(|start| hash(start, &starts) as u32).collect();
        ranks.iter().for_each(|&hash| starts[hash as usize] += 1);
        for hash in 1..starts.len() {
            starts[hash] += starts[hash - 1];
        }
        let mut places = vec![0; ranks.len()];
        for (place, rank) in ranks.iter_mut().enumerate().rev() {
            let start = &mut starts[*rank as usize];
            *start -= 1;
            (places[*start as usize], *rank) = (place as u32, *start);
        }
        Self { text, places, starts, ranks }
    }

    /// The places that may start as `text` does, the last first. With `before`, a place of `text`, only earlier ones.
    fn of(&self, text: &[u8], before: Option<usize>) -> impl Iterator<Item = usize> {
        let found = text.first_chunk().map_or(0..0, |start| {
            let hash = hash(start, &self.starts);
            self.starts[hash] as usize
                ..before.map_or(self.starts[hash + 1], |place| self.ranks[place]) as usize
        });
        self.places[found].iter().rev().map(|&place| place as usize)
    }
}

fn hash(&[a, b, c, d, e]: &[u8; HASHED], starts: &[u32]) -> usize {
    let hash = u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (hash >> 36) as usize & (starts.len() - 2)
}

/// Offers each copy from the first of `steps` that is longer than `longest`, and returns the longest now.
#[inline(never)]
fn offer_copies(
    steps: &mut [Step],
    longest: usize,
    [a, b]: [&[u8]; 2],
    distance: usize,
    is_resumed: bool,
) -> usize {
    let most = common_start(a, b);
    let cost = steps[0].cost + COPY_COST + if is_resumed { 0 } else { extra_bits(distance) };
    let least = (longest + 1).max(if most < LONG_COPY { 0 } else { most });
    for (length, step) in steps[..=most].iter_mut().enumerate().skip(least) {
        step.offer(Step {
            cost: cost + extra_bits(length),
            length: length as u32,
            distance: distance as u32,
        });
    }
    longest.max(most)
}

fn literal_cost(byte: u8) -> u32 {
    if matches!(byte, b'a'..=b'z' | b' ' | 0x80..) { 20 } else { 25 }
}

/// About the logarithm of `number`.
fn extra_bits(number: usize) -> u32 {
    let number = number as u32 + 4;
    let bits = number.ilog2();
    4 * bits + (number >> (bits - 2) & 3)
}

fn common_start(a: &[u8], b: &[u8]) -> usize {
    let words = iter::zip(a.as_chunks::<8>().0, b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count();
    8 * words + iter::zip(&a[8 * words..], &b[8 * words..]).take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn sources(dictionary: &str, sample: &str) -> Vec<usize> {
        let dictionary = Places::new(dictionary.as_bytes());
        Parser::new(&dictionary, sample.as_bytes()).copies().iter().map(Copy::source).collect()
    }

    #[test]
    fn resumes_after_a_slot_though_a_nearer_copy_is_there() {
        assert_eq!(sources("the first:__, the rest|, the rest", "the first:42, the rest"), [0, 12]);
    }

    #[test]
    fn misses_what_brotli_would_miss() {
        let dictionary = |rivals| format!("href=a{}", "href=|".repeat(rivals));
        assert_eq!(sources(&dictionary(DICTIONARY_TRIES - 1), "href=a"), [0]);
        assert_ne!(sources(&dictionary(DICTIONARY_TRIES), "href=a"), [0]);
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn copies_are_true_and_in_order(dictionary in "(ab|b|c{30}){0,40}", sample in "(ab|b|c{30}|d){0,60}") {
            let (all, places) = (dictionary.clone() + &sample, Places::new(dictionary.as_bytes()));
            let mut end = dictionary.len();
            for copy in Parser::new(&places, sample.as_bytes()).copies() {
                prop_assert!(copy.span.start >= end && copy.distance > 0);
                prop_assert_eq!(&all[copy.span.clone()], &all[copy.source()..][..copy.span.len()]);
                end = copy.span.end;
            }
        }
    }
}
