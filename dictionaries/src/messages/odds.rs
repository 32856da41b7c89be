//! The odds of the answers to each question. They start from the dictionary and follow the frame.

use rustc_hash::FxHashMap;

use super::question::Question;
use crate::phrases::Weight;

/// The most answers to one question.
pub(super) const ANSWERS: usize = 16;
/// The answers to a question share `1 << SLOT_BITS` slots.
pub(super) const SLOT_BITS: u32 = 12;
/// What an answer adds to its count. Counts start at one, so the first answer already outweighs them.
const INCREMENT: u16 = 16;
/// Past this, a question's counts are halved, and so follow a stream that changes.
const LARGEST_COUNT: u32 = 2048;
/// More questions than this are forgotten between segments.
const MOST_REMEMBERED: usize = 1 << 14;

/// What a dictionary expects of one question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prior {
    /// The question's name.
    pub question: u32,
    /// The likely answers in order, each with its weight.
    pub answers: Vec<(u8, Weight)>,
}

impl Prior {
    /// The most priors in a dictionary.
    pub const MAX_COUNT: usize = 1 << 16;
    /// One more than the last name of a question.
    pub const NAMES: u32 = 1 << Question::BITS;
    /// The largest weight of an answer.
    pub const MAX_WEIGHT: Weight = Weight(15);

    /// What it costs to give `answers`, each below `choices`, after starting from this.
    #[cfg(feature = "encode")]
    pub fn bits(&self, choices: usize, answers: &[u8]) -> f32 {
        let mut counts = Counts::of(self);
        let cost = |&answer: &u8| {
            let (_, slots) = counts.share(choices, answer.into());
            counts.learn(answer.into());
            SLOT_BITS as f32 - (slots as f32).log2()
        };
        answers.iter().map(cost).sum()
    }
}

#[derive(Default)]
pub(super) struct Priors(FxHashMap<u32, Counts>);

impl Priors {
    pub(super) fn new(priors: &[Prior]) -> Self {
        Self(priors.iter().map(|prior| (prior.question, Counts::of(prior))).collect())
    }
}

/// The questions that a run has asked.
#[derive(Default)]
pub(super) struct Odds(FxHashMap<u32, Counts>);

impl Odds {
    #[inline]
    pub(super) fn of(&mut self, question: Question, priors: &Priors) -> &mut Counts {
        let name = question.name();
        self.0.entry(name).or_insert_with(|| priors.0.get(&name).copied().unwrap_or(Counts::EVEN))
    }

    /// The odds as they are, without counting as an asking.
    #[cfg(feature = "encode")]
    pub(super) fn peek(&self, question: Question, priors: &Priors) -> Counts {
        let name = question.name();
        self.0.get(&name).or_else(|| priors.0.get(&name)).copied().unwrap_or(Counts::EVEN)
    }

    pub(super) fn trim(&mut self) {
        if self.0.len() > MOST_REMEMBERED {
            self.0 = FxHashMap::default();
        }
    }

    pub(super) fn clear(&mut self) {
        self.trim();
        self.0.clear();
    }
}

/// For each answer, its count and those of all before it. Sixteen of the largest fit in 16 bits.
#[derive(Clone, Copy)]
pub(super) struct Counts([u16; ANSWERS]);

impl Counts {
    const EVEN: Self = Self([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]);

    fn of(prior: &Prior) -> Self {
        let mut counts = Self::EVEN;
        for &(answer, weight) in &prior.answers {
            counts.0[answer.into()..].iter_mut().for_each(|sum| *sum += weight.mass() as u16);
        }
        counts
    }

    /// The first slot of `answer` among `choices`, and how many it has.
    #[cfg(feature = "encode")]
    #[inline]
    pub(super) fn share(&self, choices: usize, answer: usize) -> (u32, u32) {
        self.scaled_share(choices, answer, self.scale(choices))
    }

    /// What `answer` would cost, to within a bit.
    #[cfg(feature = "encode")]
    pub(super) fn rough_bits(&self, choices: usize, answer: usize) -> u32 {
        (self.before(choices) / self.count(answer)).ilog2()
    }

    /// The answer that owns `slot`, and its share.
    #[inline]
    pub(super) fn find(&self, choices: usize, slot: u32) -> (usize, u32, u32) {
        let scale = self.scale(choices);
        let answer = (1..choices).find(|&next| slot < self.start(next, scale)).unwrap_or(choices) - 1;
        let (start, slots) = self.scaled_share(choices, answer, scale);
        (answer, start, slots)
    }

    #[inline]
    pub(super) fn learn(&mut self, answer: usize) {
        const STEP: [[u16; ANSWERS]; 2] = [[0; _], [INCREMENT; _]];
        let is_full = self.count(answer) + u32::from(INCREMENT) > LARGEST_COUNT;
        let step = &STEP.as_flattened()[ANSWERS - answer..][..ANSWERS];
        self.0 = std::array::from_fn(|index| self.0[index] + step[index]);
        if is_full {
            self.halve();
        }
    }

    #[cold]
    fn halve(&mut self) {
        let mut sum = 0;
        self.0 = std::array::from_fn(|answer| {
            sum += self.count(answer).div_ceil(2);
            sum as u16
        });
    }

    #[inline]
    fn before(&self, answer: usize) -> u32 {
        self.0.get(answer.wrapping_sub(1)).map_or(0, |&sum| sum.into())
    }

    #[inline]
    fn count(&self, answer: usize) -> u32 {
        self.before(answer + 1) - self.before(answer)
    }

    /// Slots for each count, in 65,536ths, after each answer has had one.
    #[inline]
    fn scale(&self, choices: usize) -> u32 {
        (((1 << SLOT_BITS) - choices as u32) << 16) / self.before(choices)
    }

    #[inline]
    fn start(&self, answer: usize, scale: u32) -> u32 {
        ((self.before(answer) * scale) >> 16) + answer as u32
    }

    /// The last answer takes what rounding left.
    #[inline]
    fn scaled_share(&self, choices: usize, answer: usize, scale: u32) -> (u32, u32) {
        let start = self.start(answer, scale);
        let end = if answer + 1 == choices { 1 << SLOT_BITS } else { self.start(answer + 1, scale) };
        (start, end - start)
    }
}

/// An amount's bucket is coded in two answers. The buckets reach 2⁵⁰, which is past fifteen digits.
pub(super) const AMOUNT_BUCKETS: usize = 13 * ANSWERS;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::buckets::Buckets;

    #[test]
    fn the_answers_tile_the_slots_whatever_was_learned() {
        let mut random = fastrand::Rng::with_seed(1);
        for choices in 1..=ANSWERS {
            let mut counts = Counts::EVEN;
            for round in 0..3000 {
                // Questions may share counts, so any answer may have been learned.
                counts.learn(if round < 500 { 0 } else { random.usize(..ANSWERS) });
                let mut next = 0;
                for answer in 0..choices {
                    let (start, slots) = counts.share(choices, answer);
                    assert!(start == next && slots > 0);
                    assert_eq!(counts.find(choices, start + random.u32(..slots)), (answer, start, slots));
                    next += slots;
                }
                assert_eq!(next, 1 << SLOT_BITS);
            }
        }
    }

    #[test]
    fn amounts_reach_past_fifteen_digits_and_are_exact_in_javascript() {
        let (end, _) = Buckets::AMOUNTS.range(AMOUNT_BUCKETS as u32);
        assert!(10u64.pow(15) < end && end <= 1 << 53);
    }
}
