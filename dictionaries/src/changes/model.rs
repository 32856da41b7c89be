//! The odds of each bit, from what has followed the same contexts before.
//!
//! This is logistic regression over hashed features. Each context of a bit picks a cell, the cells add up to a logit,
//! and the error of that prediction is added to all of them. A context that is new adds about nothing, so there are no
//! counts, escapes or weights. A mixer of the PAQ kind was 2% smaller, at twice the time.

use super::range::Coder;

/// What a symbol answers. Each has cells of its own for a context.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Question {
    Byte,
    IsByte,
    Kind,
    Cursor,
    Source,
    Offset,
    Back,
    Shift,
    Marks,
    Length,
    Places,
    Same,
    Difference,
}

const CELL_BITS: u32 = 15;
/// How fast cells follow the error. Bytes are noisier than the rest.
const BYTE_RATE: i32 = 400;
const RATE: i32 = 640;
/// A number's bits after its first four are too even to be worth a model.
const MODELLED: u64 = 8;

/// 65,536 / (1 + e⁻ˣ), from -8 to 8 in halves.
const KNOTS: [u32; 33] = [
    22, 36, 60, 98, 162, 267, 439, 720, 1179, 1921, 3108, 4971, 7812, 11955, 17625, 24743, 32768, 40793,
    47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374, 65438, 65476, 65500, 65514,
];

static CHANCES: [u16; 4096] = {
    let (mut table, mut logit) = ([0; 4096], 0);
    while logit < table.len() {
        let (knot, part) = (logit / 128, logit as u32 % 128);
        table[logit] = (KNOTS[knot] + (KNOTS[knot + 1] - KNOTS[knot]) * part / 128) as u16;
        logit += 1;
    }
    table
};

/// Statistics that adapt to all that they code.
#[derive(Clone)]
pub(crate) struct Model {
    cells: [i16; 1 << CELL_BITS],
}

impl Model {
    pub(super) const BLANK: Self = Self { cells: [0; 1 << CELL_BITS] };

    /// Codes a value of so many bits, the highest first.
    #[inline(always)]
    pub(super) fn symbol<const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        question: Question,
        contexts: [u32; N],
        bits: u32,
        value: u32,
    ) -> u32 {
        let (rows, mut node) = (rows(question, contexts), 1);
        let rate = if question == Question::Byte { BYTE_RATE } else { RATE };
        for place in (0..bits).rev() {
            node = node << 1 | u32::from(self.bit(coder, &rows, node, rate, value >> place & 1 == 1));
        }
        node - (1 << bits)
    }

    /// Codes a number below 2⁵¹ as its width, and then its bits after the first.
    #[inline(always)]
    pub(super) fn number<const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        question: Question,
        contexts: [u32; N],
        value: u64,
    ) -> u64 {
        let (rows, wanted) = (rows(question, contexts), width(value));
        let mut fours = 0;
        while fours < 48 && self.bit(coder, &rows, fours, RATE, wanted >= fours + 4) {
            fours += 4;
        }
        let twos = u32::from(self.bit(coder, &rows, fours + 1, RATE, wanted & 2 != 0));
        let ones = u32::from(self.bit(coder, &rows, fours + 2 + twos, RATE, wanted & 1 != 0));
        let width = fours + 2 * twos + ones;

        let mut number = u64::from(width > 0);
        for place in (0..width.saturating_sub(1)).rev() {
            let bit = value >> place & 1 == 1;
            let bit = match number {
                ..MODELLED => self.bit(coder, &rows, 64 * number as u32 + width, RATE, bit),
                _ => coder.even(bit),
            };
            number = number << 1 | u64::from(bit);
        }
        number
    }

    #[inline(always)]
    fn bit<const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        rows: &[u32; N],
        node: u32,
        rate: i32,
        bit: bool,
    ) -> bool {
        let places = rows.map(|row| (row + node) as usize % (1 << CELL_BITS));
        let sum: i32 = places.iter().map(|&place| i32::from(self.cells[place])).sum();
        let chance = CHANCES[((sum >> 3).clamp(-2048, 2047) + 2048) as usize];
        let bit = coder.code(bit, chance.into());
        let error = (i32::from(bit) << 16) - i32::from(chance);
        let change = ((error * rate + (1 << 15)) >> 16) as i16;
        for place in places {
            self.cells[place] = self.cells[place].wrapping_add(change);
        }
        bit
    }
}

/// Where the cells of each context begin. A context is below 2²⁴.
#[inline(always)]
fn rows<const N: usize>(question: Question, contexts: [u32; N]) -> [u32; N] {
    std::array::from_fn(|index| {
        let key = (question as u32 * 4 + index as u32 + 1) << 24 | contexts[index];
        key.wrapping_mul(0x9E37_79B1) >> (32 - CELL_BITS)
    })
}

/// The number of bits in `value`.
pub(super) fn width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}
