//! The bits, symbols and numbers of the changes segment.

const KNOTS: [i64; 33] = [
    22, 36, 60, 98, 162, 267, 439, 720, 1179, 1921, 3108, 4971, 7812, 11955, 17625, 24743, 32768, 40793,
    47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374, 65438, 65476, 65500, 65514,
];

#[derive(Clone, Copy, PartialEq)]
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

/// Where a segment's bits come from: a payload, or a script that is being made into one.
pub(crate) trait Bits {
    fn decode(&mut self, chance: u64) -> usize;
}

pub(crate) struct Payload<'a> {
    low: u64,
    high: u64,
    value: u64,
    rest: &'a [u8],
}

impl<'a> Payload<'a> {
    pub(crate) fn new(payload: &'a [u8]) -> Self {
        let mut decoder = Self { low: 0, high: (1 << 32) - 1, value: 0, rest: payload };
        (0..4).for_each(|_| decoder.take_byte());
        decoder
    }

    fn take_byte(&mut self) {
        let byte = self.rest.split_off_first().copied().unwrap_or(0);
        self.value = self.value * 256 % (1 << 32) + u64::from(byte);
    }
}

impl Bits for Payload<'_> {
    fn decode(&mut self, chance: u64) -> usize {
        let split = self.low + (self.high - self.low) * chance / 65536;
        let bit = self.value <= split;
        (self.low, self.high) = if bit { (self.low, split) } else { (split + 1, self.high) };
        while self.low >> 24 == self.high >> 24 {
            self.low = self.low * 256 % (1 << 32);
            self.high = self.high * 256 % (1 << 32) + 255;
            self.take_byte();
        }
        bit.into()
    }
}

#[derive(Clone)]
pub(crate) struct Model {
    cells: Vec<i16>,
}

impl Model {
    pub(super) fn zeros() -> Self {
        Self { cells: vec![0; 32_768] }
    }

    pub(super) fn symbol(&mut self, bits: &mut dyn Bits, q: Question, contexts: &[usize], n: usize) -> usize {
        (0..n).fold(1, |node, _| 2 * node + self.bit(bits, q, contexts, node)) - (1 << n)
    }

    pub(super) fn number(&mut self, bits: &mut dyn Bits, q: Question, contexts: &[usize]) -> usize {
        let mut fours = 0;
        while fours < 48 && self.bit(bits, q, contexts, fours) == 1 {
            fours += 4;
        }
        let twos = self.bit(bits, q, contexts, fours + 1);
        let w = fours + 2 * twos + self.bit(bits, q, contexts, fours + 2 + twos);
        if w == 0 {
            return 0;
        }
        (1..w).fold(1, |n, _| {
            2 * n + if n < 8 { self.bit(bits, q, contexts, 64 * n + w) } else { bits.decode(32_768) }
        })
    }

    pub(super) fn signed(&mut self, bits: &mut dyn Bits, q: Question, contexts: &[usize]) -> i64 {
        let n = self.number(bits, q, contexts) as i64;
        if n % 2 == 0 { n / 2 } else { -(n + 1) / 2 }
    }

    fn bit(&mut self, bits: &mut dyn Bits, q: Question, contexts: &[usize], node: usize) -> usize {
        let places = contexts.iter().enumerate().map(|(i, &c)| {
            let row = ((((4 * q as usize + i + 1) << 24) + c) as u32).wrapping_mul(0x9E37_79B1) >> 17;
            (row as usize + node) % 32_768
        });
        let sum: i64 = places.clone().map(|place| i64::from(self.cells[place])).sum();
        let logit = sum.div_euclid(8).clamp(-2048, 2047) + 2048;
        let k = logit as usize / 128;
        let chance = KNOTS[k] + (KNOTS[k + 1] - KNOTS[k]) * (logit % 128) / 128;
        let bit = bits.decode(chance as u64);
        let rate = if q == Question::Byte { 400 } else { 640 };
        let change = ((65536 * bit as i64 - chance) * rate + 32_768).div_euclid(65536);
        places.for_each(|place| self.cells[place] = self.cells[place].wrapping_add(change as i16));
        bit
    }
}

/// The number that `signed` turns into `difference`.
pub(crate) fn unsigned(difference: i64) -> usize {
    (if difference < 0 { -2 * difference - 1 } else { 2 * difference }) as usize
}
