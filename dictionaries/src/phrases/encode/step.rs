//! The writing side of the entropy coder.

use crate::phrases::table::MAX_BITS;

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

    #[inline(always)]
    pub(super) fn cost(self) -> Cost {
        // The bits of a float are its logarithm, to within a twelfth of a bit.
        let log_slots = ((self.slots() as f32).to_bits() >> 15) - 127 * BIT;
        self.bits() * BIT - log_slots
    }

    #[inline(always)]
    fn bits(self) -> u32 {
        (self.0 | 1 << 16).ilog2() - 16
    }

    #[inline(always)]
    fn start(self) -> u32 {
        (self.0 >> 16) ^ 1 << self.bits()
    }

    #[inline(always)]
    fn slots(self) -> u32 {
        self.0 & 0xFFFF
    }
}

/// Where the steps of a piece go: into a segment, or into a sum.
pub(super) trait Steps {
    fn push(&mut self, step: Step);

    /// Pushes a number of up to 30 bits that no table models.
    #[inline(always)]
    fn push_bits(&mut self, mut value: u32, mut count: u32) {
        if count > MAX_BITS {
            self.push(Step::new(MAX_BITS, value % (1 << MAX_BITS), 1));
            (value, count) = (value >> MAX_BITS, count - MAX_BITS);
        }
        if count > 0 {
            self.push(Step::new(count, value, 1));
        }
    }
}

impl Steps for Vec<Step> {
    #[inline(always)]
    fn push(&mut self, step: Step) {
        Vec::push(self, step);
    }
}

impl Steps for Cost {
    #[inline(always)]
    fn push(&mut self, step: Step) {
        *self += step.cost();
    }
}

/// Codes `steps` into a payload. It goes backwards, so that the decoder can go forwards.
pub(super) fn write(steps: &[Step]) -> Vec<u8> {
    let mut payload = vec![0; 2 * steps.len() + 8];
    let mut front = payload.len();
    let mut state = 0u64;
    for step in steps.iter().rev() {
        let (bits, slots) = (step.bits(), u64::from(step.slots()));
        payload[front - 2..front].copy_from_slice(&(state as u16).to_be_bytes());
        let is_full = state >= slots << (48 - bits);
        front -= 2 * usize::from(is_full);
        state = std::hint::select_unpredictable(is_full, state >> 16, state);
        state = ((state / slots) << bits) + state % slots + u64::from(step.start());
    }
    payload[front - 8..front].copy_from_slice(&state.to_be_bytes());
    payload.drain(..front - 8 + state.leading_zeros() as usize / 8);
    payload
}
