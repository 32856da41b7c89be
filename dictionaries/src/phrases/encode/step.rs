//! The writing side of the entropy coder.

use std::hint::select_unpredictable;

use wide::{i32x8, u32x8};

use crate::phrases::weight::MAX_BITS;

/// A size in 256ths of a bit.
pub type Cost = u32;

/// The cost of one bit.
pub const BIT: Cost = 256;

/// One symbol's share of one table, packed: the number of slots, and above it the first slot under a
/// leading one that gives the table's size. Zero is no step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step(pub(super) u32);

impl Step {
    pub(super) const NONE: Self = Self(0);

    #[inline(always)]
    pub(super) fn new(bits: u32, start: u32, slots: u32) -> Self {
        Self((1 << bits | start) << 16 | slots)
    }

    /// This step, or `other` if this is none.
    #[inline(always)]
    pub(super) fn or(self, other: Self) -> Self {
        select_unpredictable(self == Self::NONE, other, self)
    }

    /// This step if `condition` holds, or none.
    #[inline(always)]
    pub(super) fn only_if(self, condition: bool) -> Self {
        select_unpredictable(condition, self, Self::NONE)
    }

    #[inline(always)]
    pub(super) fn cost(self) -> Cost {
        // The bits of a float are its logarithm, to within a twelfth of a bit.
        let log = |number: u32| (number as i32 as f32).to_bits() >> 15;
        log(self.0 >> 16 | 1) / BIT * BIT - log(self.slots().max(1))
    }

    #[inline(always)]
    fn slots(self) -> u32 {
        self.0 & 0xFFFF
    }
}

/// Where the steps of a piece go: into a segment, or into a sum.
pub(super) trait Steps {
    /// Does nothing with [`Step::NONE`], so that callers need no branch.
    fn push(&mut self, step: Step);

    /// Pushes each of `steps`.
    #[inline(always)]
    fn push_all<const N: usize>(&mut self, steps: [Step; N]) {
        steps.into_iter().for_each(|step| self.push(step));
    }

    /// Pushes a number of up to 30 bits that no table models.
    #[inline(always)]
    fn push_bits(&mut self, mut value: u32, mut count: u32) {
        if count > MAX_BITS {
            self.push(Step::new(MAX_BITS, value % (1 << MAX_BITS), 1));
            (value, count) = (value >> MAX_BITS, count - MAX_BITS);
        }
        self.push(Step::new(count, value, 1).only_if(count > 0));
    }
}

impl Steps for Cost {
    #[inline(always)]
    fn push(&mut self, step: Step) {
        *self += step.cost();
    }
}

/// The steps of a segment.
#[derive(Default)]
pub(super) struct StepList {
    /// Past `length`, room to work in.
    steps: Vec<Step>,
    length: usize,
    /// Where the current piece starts.
    piece: usize,
    /// Where the payload is put together.
    words: Vec<[u8; 2]>,
}

/// Room for a piece and a rival, when both are the longest spelling.
const ROOM: usize = 96;
/// The steps of most pieces are few enough to be summed and moved as one vector.
const FEW: usize = 8;

impl Steps for StepList {
    #[inline(always)]
    fn push(&mut self, step: Step) {
        self.steps[self.length] = step;
        self.length += usize::from(step != Step::NONE);
    }

    #[inline(always)]
    fn push_all<const N: usize>(&mut self, steps: [Step; N]) {
        let (room, mut count) = (&mut self.steps[self.length..self.length + N], 0);
        for step in steps {
            room[count] = step;
            count += usize::from(step != Step::NONE);
        }
        self.length += count;
    }
}

impl StepList {
    pub(super) fn clear(&mut self) {
        self.length = 0;
    }

    #[inline(always)]
    pub(super) fn start_piece(&mut self) {
        self.piece = self.length;
        if self.length + ROOM > self.steps.len() {
            self.steps.resize(2 * self.steps.len() + ROOM, Step::NONE);
        }
    }

    /// The cost of the current piece.
    pub(super) fn piece_cost(&self) -> Cost {
        self.cost(self.piece, self.length)
    }

    /// Starts another way to code the current piece.
    #[inline(always)]
    pub(super) fn start_rival(&self) -> usize {
        self.length
    }

    /// The costs of the current piece and of its rival.
    #[inline(always)]
    pub(super) fn costs(&self, rival: usize) -> (Cost, Cost) {
        (self.cost(self.piece, rival), self.cost(rival, self.length))
    }

    /// Keeps either the current piece or its rival.
    #[inline(always)]
    pub(super) fn settle(&mut self, rival: usize, rival_wins: bool) {
        let count = self.length - rival;
        self.length = if rival_wins { self.piece + count } else { rival };
        match rival_wins {
            true if count <= FEW => self.steps.copy_within(rival..rival + FEW, self.piece),
            true => self.steps.copy_within(rival..rival + count, self.piece),
            false => {}
        }
    }

    #[inline(always)]
    fn cost(&self, start: usize, end: usize) -> Cost {
        match self.steps[start..].first_chunk() {
            Some(&few) if end - start <= FEW => cost_of_few(few, end - start),
            _ => self.steps[start..end].iter().map(|step| step.cost()).sum(),
        }
    }

    /// Codes the steps into a payload. It goes backwards, so that the decoder can go forwards.
    #[inline(always)]
    pub(super) fn write(&mut self) -> Vec<u8> {
        let mut front = self.words.len().max(self.length + 4);
        self.words.resize(front, [0; 2]);
        let words = &mut self.words[..];
        let mut state = 0u64;
        for &step in self.steps[..self.length].iter().rev() {
            let (unused_bits, slots) = (step.0.leading_zeros(), u64::from(step.slots()));
            let all = u64::from(1u32 << MAX_BITS >> unused_bits);
            words[front - 1] = (state as u16).to_be_bytes();
            let is_full = state >> (48 - MAX_BITS) >= slots << unused_bits;
            front -= usize::from(is_full);
            state = select_unpredictable(is_full, state >> 16, state);
            let quotient = ((u128::from(state << 1) * u128::from(RECIPROCALS[slots as usize])) >> 64) as u64;
            state += u64::from(step.0 >> 16) - all + quotient * (all - slots);
        }
        let payload = &mut words[front - 4..].as_flattened_mut();
        payload[..8].copy_from_slice(&state.to_be_bytes());
        payload[state.leading_zeros() as usize / 8..].to_vec()
    }
}

/// The sum of [`Step::cost`] over the first `count` steps, with no branch on their number.
#[inline(always)]
fn cost_of_few(few: [Step; FEW], count: usize) -> Cost {
    const LANES: u32x8 = u32x8::from_array([0, 1, 2, 3, 4, 5, 6, 7]);
    let (steps, one) = (u32x8::from_array(few.map(|step| step.0)), u32x8::splat(1));
    let steps = steps & LANES.simd_lt(u32x8::splat(count as u32));
    let log = |numbers: u32x8| i32x8::round_float(numbers.cast_signed()).to_bits() >> 15u32;
    let bits = log(steps >> 16u32 | one) & u32x8::splat(!(BIT - 1));
    (bits - log((steps & u32x8::splat(0xFFFF)).max(one))).reduce_add()
}

/// 2⁶³ over each number of slots, rounded up. Multiplying by it divides a 48-bit state exactly.
static RECIPROCALS: [u64; (1 << MAX_BITS) + 1] = {
    let mut reciprocals = [0; _];
    let mut slots = 1;
    while slots <= 1 << MAX_BITS {
        reciprocals[slots] = (1u64 << 63).div_ceil(slots as u64);
        slots += 1;
    }
    reciprocals
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_steps_cost_what_each_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in (0..=FEW).cycle().take(2000) {
            let few = [(); FEW].map(|()| {
                let bits = random.u32(0..=MAX_BITS);
                let start = random.u32(..1 << bits);
                Step::new(bits, start, random.u32(1..=(1 << bits) - start))
            });
            assert_eq!(cost_of_few(few, count), few[..count].iter().map(|step| step.cost()).sum());
        }
    }
}
