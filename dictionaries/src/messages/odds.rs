//! The odds of the answers to each question. They start from the dictionary and follow the frame.

use wide::u16x16;

use super::{question::Question, question_map::QuestionMap};
use crate::phrases::Weight;

/// The most answers to one question.
pub(super) const ANSWERS: usize = 16;
/// The answers to a question share `1 << SLOT_BITS` slots.
pub(super) const SLOT_BITS: u32 = 12;
/// The last answer takes those that rounding leaves.
const SLOTS: u32 = 1 << SLOT_BITS;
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
pub(super) struct Priors(QuestionMap<Counts>);

impl Priors {
    pub(super) fn new(priors: &[Prior]) -> Self {
        let mut map = QuestionMap::default();
        for prior in priors {
            map.get_or_insert_with(prior.question, || Counts::of(prior));
        }
        Self(map)
    }

    #[inline(always)]
    fn of(&self, name: u32) -> &Counts {
        self.0.get(name).unwrap_or(&Counts::EVEN)
    }
}

/// The questions that a run has asked.
#[derive(Default)]
pub(super) struct Odds(QuestionMap<Counts>);

impl Odds {
    #[inline(always)]
    pub(super) fn of(&mut self, question: Question, priors: &Priors) -> &mut Counts {
        let name = question.name();
        self.0.get_or_insert_with(name, move || *priors.of(name))
    }

    /// The odds as they are, without counting as an asking.
    #[cfg(feature = "encode")]
    pub(super) fn peek(&self, question: Question, priors: &Priors) -> Counts {
        let name = question.name();
        *self.0.get(name).unwrap_or_else(|| priors.of(name))
    }

    pub(super) fn trim(&mut self) {
        if self.0.len() > MOST_REMEMBERED {
            self.0 = QuestionMap::default();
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
    #[inline(always)]
    pub(super) fn share(&self, choices: usize, answer: usize) -> (u32, u32) {
        let scale = self.scale(choices);
        let start = self.start(answer, scale);
        let end = if answer + 1 == choices { SLOTS } else { self.start(answer + 1, scale) };
        (start, end - start)
    }

    /// What `answer` would cost, to within a bit.
    #[cfg(feature = "encode")]
    pub(super) fn rough_bits(&self, choices: usize, answer: usize) -> u32 {
        (self.before(choices) / self.count(answer)).ilog2()
    }

    /// The answer that owns `slot`, and its share.
    #[inline(always)]
    pub(super) fn find(&self, choices: usize, slot: u32) -> (usize, u32, u32) {
        let (scale, mut start) = (self.scale(choices), 0);
        for answer in 0..choices.min(ANSWERS) - 1 {
            let end = self.start(answer + 1, scale);
            if slot < end {
                return (answer, start, end - start);
            }
            start = end;
        }
        (choices - 1, start, SLOTS - start)
    }

    #[inline(always)]
    pub(super) fn learn(&mut self, answer: usize) {
        /// For each answer, what it adds to each sum.
        const STEPS: [u16x16; ANSWERS] = {
            let (mut steps, mut step, mut answer) = ([u16x16::ZERO; _], [INCREMENT; _], 0);
            while answer < ANSWERS {
                steps[answer] = u16x16::from_array(step);
                (step[answer], answer) = (0, answer + 1);
            }
            steps
        };
        let is_full = self.count(answer) + u32::from(INCREMENT) > LARGEST_COUNT;
        self.0 = (u16x16::from_array(self.0) + STEPS[answer]).to_array();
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

    #[inline(always)]
    fn before(&self, answer: usize) -> u32 {
        self.0.get(answer.wrapping_sub(1)).map_or(0, |&sum| sum.into())
    }

    #[inline(always)]
    fn count(&self, answer: usize) -> u32 {
        self.before(answer + 1) - self.before(answer)
    }

    /// Slots for each count, in 65,536ths, after each answer has had one.
    #[inline(always)]
    fn scale(&self, choices: usize) -> u32 {
        ((SLOTS - choices as u32) << 16) / self.before(choices)
    }

    #[inline(always)]
    fn start(&self, answer: usize, scale: u32) -> u32 {
        ((self.before(answer) * scale) >> 16) + answer as u32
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
