//! Steps of the changes segment as bits, and the payload from which a decoder reads those.

use std::collections::VecDeque;

use crate::format::{
    assemble::Segment,
    plain::{
        bits::{Bits, unsigned},
        changes::{END, FAR, NEAR, NUMBER},
    },
};

pub(super) type Steps = Vec<bool>;

/// The first segment of a run, which starts from the primed model.
pub(super) fn primed(steps: &[Steps]) -> Segment {
    Segment::Changes([vec![false], steps.concat()].concat())
}

/// The first segment of a run, which starts from the history's model.
pub(super) fn learned(steps: &[Steps]) -> Segment {
    Segment::Changes([vec![true], steps.concat()].concat())
}

pub(super) fn later(steps: &[Steps]) -> Segment {
    Segment::Changes(steps.concat())
}

pub(super) fn bytes(text: &str) -> Steps {
    text.bytes().flat_map(|byte| symbol(256 + usize::from(byte), 9)).collect()
}

/// `place` is an offset, or in source 0 how far back. `extent` is a [`length`] or some [`marks`].
pub(super) fn far(source: usize, place: usize, extent: Steps) -> Steps {
    [kind(FAR), number(source), number(place), extent].concat()
}

pub(super) fn near(cursor: usize, shift: i64, extent: Steps) -> Steps {
    [kind(NEAR), symbol(cursor, 2), number(unsigned(shift)), extent].concat()
}

/// A copy of a kind that needs only a cursor.
pub(super) fn copy(of_kind: usize, cursor: usize, extent: Steps) -> Steps {
    [kind(of_kind), symbol(cursor, 2), extent].concat()
}

pub(super) fn length(length: usize) -> Steps {
    [number(0), number(length)].concat()
}

pub(super) fn marks(count: usize) -> Steps {
    number(count)
}

/// `more` is for an old number with places. With no `difference`, it is the same as before.
pub(super) fn changed(more: Option<i64>, difference: Option<i64>) -> Steps {
    let signed = |value: Option<i64>| value.map(|value| number(unsigned(value))).unwrap_or_default();
    [kind(NUMBER), signed(more), vec![difference.is_none()], signed(difference)].concat()
}

/// Any kind, with `IS_BYTE` answered by no.
pub(super) fn kind(kind: usize) -> Steps {
    symbol(kind, 4)
}

pub(super) fn symbol(value: usize, bits: usize) -> Vec<bool> {
    (0..bits).rev().map(|bit| value >> bit & 1 == 1).collect()
}

fn number(n: usize) -> Steps {
    let width = (usize::BITS - n.leading_zeros()) as usize;
    let stop = if width < 48 { vec![false] } else { Vec::new() };
    [vec![true; width / 4], stop, symbol(width % 4, 2), symbol(n, width.saturating_sub(1))].concat()
}

/// Gives a decoder the wanted bits and then an end, and encodes them with the chances that it names.
pub(crate) struct Script {
    wanted: VecDeque<bool>,
    has_run_out: bool,
    low: u32,
    high: u32,
    written: Vec<u8>,
}

impl Script {
    pub(crate) fn new(steps: &[bool]) -> Self {
        let wanted = [steps, &kind(END)].concat().into();
        Self { wanted, has_run_out: false, low: 0, high: u32::MAX, written: Vec::new() }
    }

    pub(super) fn was_followed(&self) -> bool {
        self.wanted.is_empty() && !self.has_run_out
    }

    pub(crate) fn payload(mut self) -> Vec<u8> {
        // The top bytes of the two ends differ, so this and the zeros after it lie between them.
        self.written.extend((self.low > 0).then_some((self.high >> 24) as u8));
        self.written
    }
}

impl Bits for Script {
    fn decode(&mut self, chance: u64) -> usize {
        self.has_run_out |= self.wanted.is_empty();
        let bit = self.wanted.pop_front().unwrap_or(false);
        let split = self.low + ((u64::from(self.high - self.low) * chance) >> 16) as u32;
        (self.low, self.high) = if bit { (self.low, split) } else { (split + 1, self.high) };
        while self.low >> 24 == self.high >> 24 {
            self.written.push((self.low >> 24) as u8);
            (self.low, self.high) = (self.low << 8, self.high << 8 | 255);
        }
        bit.into()
    }
}
