//! A binary arithmetic coder. A chance is that of a 1, in 65,536ths.

use std::hint::select_unpredictable;

/// One direction of the coder. Each call gives back what was coded: a reader ignores the `bit` that it is given.
pub(super) trait Coder {
    fn code(&mut self, bit: bool, chance: u32) -> bool;

    /// Codes a bit that is as likely as not.
    #[inline]
    fn even(&mut self, bit: bool) -> bool {
        self.code(bit, 1 << 15)
    }
}

/// The values that the rest of the payload may still have, both ends included.
struct Range {
    low: u32,
    high: u32,
}

impl Range {
    const WHOLE: Self = Self { low: 0, high: u32::MAX };

    /// The last value that stands for a 1.
    fn split(&self, chance: u32) -> u32 {
        self.low + ((u64::from(self.high - self.low) * u64::from(chance)) >> 16) as u32
    }

    fn narrow(&mut self, bit: bool, split: u32) {
        self.low = select_unpredictable(bit, self.low, split.wrapping_add(1));
        self.high = select_unpredictable(bit, split, self.high);
    }

    /// Takes off the top byte, if both ends agree on it.
    fn shift(&mut self) -> Option<u8> {
        let byte = self.low >> 24;
        (byte == self.high >> 24).then(|| {
            (self.low, self.high) = (self.low << 8, self.high << 8 | 0xFF);
            byte as u8
        })
    }
}

pub(super) struct Reader<'a> {
    range: Range,
    value: u32,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub(super) fn new(payload: &'a [u8]) -> Self {
        let mut reader = Self { range: Range::WHOLE, value: 0, rest: payload };
        (0..4).for_each(|_| reader.take_byte());
        reader
    }

    /// Zeros follow the payload.
    fn take_byte(&mut self) {
        self.value = self.value << 8 | self.rest.split_off_first().map_or(0, |&byte| byte.into());
    }
}

impl Coder for Reader<'_> {
    #[inline]
    fn code(&mut self, _: bool, chance: u32) -> bool {
        let split = self.range.split(chance);
        let bit = self.value <= split;
        self.range.narrow(bit, split);
        while self.range.shift().is_some() {
            self.take_byte();
        }
        bit
    }
}

pub(super) struct Writer {
    range: Range,
    payload: Vec<u8>,
}

impl Writer {
    pub(super) fn new() -> Self {
        Self { range: Range::WHOLE, payload: Vec::new() }
    }

    /// The ends differ in their top byte, so that of the high one, followed by zeros, lies between them.
    pub(super) fn finish(mut self) -> Vec<u8> {
        self.payload.push((self.range.high >> 24) as u8);
        self.payload
    }
}

impl Coder for Writer {
    #[inline]
    fn code(&mut self, bit: bool, chance: u32) -> bool {
        self.range.narrow(bit, self.range.split(chance));
        while let Some(byte) = self.range.shift() {
            self.payload.push(byte);
        }
        bit
    }
}
