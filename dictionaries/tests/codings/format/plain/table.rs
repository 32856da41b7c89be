//! Symbols, tables and the entropy decoder.

use super::width;

pub(crate) const ESCAPE: usize = 0;
pub(crate) const ANCHORED: usize = 1;
pub(crate) const END: usize = 268;
pub(crate) const TEXT: usize = 269;
pub(crate) const RESUME: usize = 270;
pub(crate) const CUT: usize = 271;
pub(crate) const AGAIN: usize = 272;
pub(crate) const TRANSFORM: usize = 273;
pub(crate) const COPY: usize = 305;
pub(crate) const SPELLING: usize = 625;
pub(crate) const PHRASE: usize = 945;

pub(crate) struct Table {
    pub(crate) bits: usize,
    pub(crate) entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) value: usize,
    pub(crate) start: usize,
    pub(crate) slots: usize,
}

impl Table {
    /// `listed` holds each value with its weight.
    pub(super) fn new(mut listed: Vec<(usize, usize)>) -> Self {
        listed.sort_by_key(|&(value, weight)| (weight, value));
        let mut mass_left: usize = listed.iter().map(|&(_, weight)| mass(weight)).sum();
        let bits = (width(mass_left / mass(listed[0].1)) + 2).min(15);
        let mut slots_left = 1 << bits;
        let mut entries = Vec::new();
        for &(value, weight) in &listed {
            let to_come = listed.len() - entries.len() - 1;
            let share = (mass(weight) * slots_left + mass_left / 2) / mass_left;
            let slots = share.max(1).min(slots_left - to_come);
            entries.push(Entry { value, start: 0, slots });
            slots_left -= slots;
            mass_left -= mass(weight);
        }
        entries.sort_by_key(|entry| entry.value);
        for index in 1..entries.len() {
            entries[index].start = entries[index - 1].start + entries[index - 1].slots;
        }
        Self { bits, entries }
    }

    pub(crate) fn owner(&self, slot: usize) -> Entry {
        *self.entries.iter().find(|entry| slot < entry.start + entry.slots).unwrap()
    }
}

pub(super) fn mass(weight: usize) -> usize {
    (5 + 2 * (weight % 2)) << (weight / 2)
}

/// Where a segment's choices come from: a payload, or a script that is being made into one.
pub(crate) trait Steps {
    fn entry(&mut self, table: &Table) -> usize;
    /// One of the values that each own `slots` of `1 << bits`.
    fn uniform(&mut self, bits: usize, slots: usize) -> usize;
    /// One of the answers whose slots lie between `starts`.
    fn answer(&mut self, starts: &[usize]) -> usize;
    fn is_spent(&self) -> bool;
}

pub(super) struct Reader<'a> {
    x: usize,
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub(super) fn new(payload: &'a [u8]) -> Self {
        let (odd, rest) = payload.split_at(payload.len() % 2);
        let mut reader = Self { x: super::little_endian(odd), rest };
        (0..3).for_each(|_| reader.refill());
        reader
    }

    fn refill(&mut self) {
        if let (true, [high, low, rest @ ..]) = (self.x < 1 << 32, self.rest) {
            self.x = self.x * 65536 + usize::from(*high) * 256 + usize::from(*low);
            self.rest = rest;
        }
    }

    fn advance(&mut self, bits: usize, start: usize, slots: usize) {
        self.x = slots * (self.x >> bits) + self.x % (1 << bits) - start;
        self.refill();
    }
}

impl Steps for Reader<'_> {
    fn entry(&mut self, table: &Table) -> usize {
        let entry = table.owner(self.x % (1 << table.bits));
        self.advance(table.bits, entry.start, entry.slots);
        entry.value
    }

    fn uniform(&mut self, bits: usize, slots: usize) -> usize {
        let value = self.x % (1 << bits) / slots;
        self.advance(bits, value * slots, slots);
        value
    }

    fn answer(&mut self, starts: &[usize]) -> usize {
        let answer = starts.iter().rposition(|&start| start <= self.x % 4096).unwrap();
        self.advance(12, starts[answer], starts[answer + 1] - starts[answer]);
        answer
    }

    fn is_spent(&self) -> bool {
        self.x == 0 && self.rest.is_empty()
    }
}
