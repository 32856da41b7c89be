//! All of a dictionary's tables, packed to stay in the processor's cache.
//!
//! A decoder visits a thousand tables in no order. Looking each slot up directly would take megabytes,
//! and a miss costs more than all else in a piece. So an entry is four bytes, a small index leads to
//! near the right one, and eight are compared at once.

use wide::i32x8;

use super::{
    number::NumberTable,
    symbol::Symbol,
    weight::{self, Weight},
};

/// The place of a table in [`Tables`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TableId(pub(crate) u16);

impl TableId {
    /// Stands for no table. Whatever is decoded in it is an error.
    pub(crate) const NONE: Self = Self(0);
    /// The table that reaches every symbol.
    pub(crate) const ROOT: Self = Self(1);

    /// The groups follow the root, so their tables have their symbols' numbers.
    pub(crate) const fn of_group(group: Symbol) -> Self {
        Self(group.0)
    }

    pub(crate) fn of_numbers(table: NumberTable) -> Self {
        Self(Symbol::END.0 + table.index() as u16)
    }

    /// The contexts' tables come last, in the dictionary's order.
    pub(crate) fn of_context(number: usize) -> Self {
        Self(Symbol::END.0 + (NumberTable::all().count() + number) as u16)
    }

    pub(crate) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The slots that one symbol owns in a table of `1 << bits`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Share {
    pub(crate) symbol: Symbol,
    pub(crate) bits: u32,
    pub(crate) start: u32,
    pub(crate) slots: u32,
}

#[derive(Default)]
pub(crate) struct Tables {
    tables: Vec<Table>,
    /// Each table's entries, and one more that starts past its last slot.
    entries: Vec<Entry>,
    /// For each run of `1 << shift` slots of each table, the entry that owns the first of them.
    index: Vec<u16>,
}

#[derive(Clone, Copy)]
struct Table {
    first_entry: u32,
    first_run: u32,
    bits: u8,
    shift: u8,
}

/// A first slot above a symbol, less one slot so that the end of the largest table stays positive.
type Entry = i32;

const LANES: usize = 8;

impl Tables {
    /// Adds the next table, which lists at least one symbol.
    pub(crate) fn push(&mut self, listed: &[(Symbol, Weight)]) {
        let weights: Vec<_> = listed.iter().map(|&(_, weight)| weight).collect();
        let (bits, slots) = weight::divide(&weights);
        let runs = if listed.len() <= LANES { 1 } else { listed.len().next_power_of_two() / 4 };
        let shift = bits - runs.ilog2();
        let first_run = self.index.len();
        // The padding that let the last table be read in whole vectors.
        self.entries.truncate(self.entries.len().saturating_sub(LANES));
        let first_entry = self.entries.len() as u32;
        self.tables.push(Table {
            first_entry,
            first_run: first_run as u32,
            bits: bits as u8,
            shift: shift as u8,
        });

        let mut start = 0;
        for (number, (&(symbol, _), slots)) in listed.iter().zip(slots).enumerate() {
            self.entries.push((start - 1) << 16 | i32::from(symbol.0));
            start += i32::from(slots);
            self.index.resize(first_run + (start as usize).div_ceil(1 << shift), number as u16);
        }
        self.entries.extend([(start - 1) << 16; 1 + LANES]);
    }

    /// The share that the low bits of `state` fall in.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(crate) fn find(&self, table: TableId, state: u32) -> Share {
        let table = &self.tables[table.index()];
        let slot = state & ((1 << table.bits) - 1);
        // SAFETY: `push` indexed a run for each slot below `1 << bits`.
        let passed = unsafe { *self.index.get_unchecked((table.first_run + (slot >> table.shift)) as usize) };
        let mut first = table.first_entry as usize + usize::from(passed);
        loop {
            // SAFETY: `first` is an entry of the table, since no slot is past the entry that ends it, and
            // at least `LANES` more follow that one.
            let entries = unsafe { &*self.entries.as_ptr().add(first).cast::<[Entry; LANES + 1]>() };
            let [_, later @ ..] = *entries;
            let passed = i32x8::splat((slot << 16) as i32)
                .simd_gt(i32x8::from_array(later))
                .to_bitmask()
                .trailing_ones() as usize;
            if passed < LANES {
                return table.share(entries[passed], entries[passed + 1]);
            }
            first += LANES;
        }
    }

    #[cfg(feature = "encode")]
    pub(crate) fn len(&self) -> usize {
        self.tables.len()
    }

    /// The shares of a table, in the order of their symbols.
    #[cfg(feature = "encode")]
    pub(crate) fn shares(&self, table: TableId) -> impl Iterator<Item = Share> {
        let table = self.tables[table.index()];
        let pairs = self.entries[table.first_entry as usize..].array_windows();
        pairs
            .map(move |&[entry, next]| table.share(entry, next))
            .take_while(|share| share.start < 1 << share.bits)
    }
}

impl Table {
    #[inline(always)]
    fn share(&self, entry: Entry, next: Entry) -> Share {
        let (start, slots) = (((entry >> 16) + 1) as u32, ((next >> 16) - (entry >> 16)) as u32);
        Share { symbol: Symbol(entry as u16), bits: self.bits.into(), start, slots }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slot_finds_the_share_that_owns_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tables = Tables::default();
        for count in [1, 2, 8, 9, 17, 300, 5000, 3] {
            let listed: Vec<_> =
                (0..count).map(|number| (Symbol(u16::MAX - number), Weight(random.u8(..30)))).collect();
            tables.push(&listed);
        }
        for table in (0..tables.len() as u16).map(TableId) {
            for share in tables.shares(table) {
                let owns = |slot| tables.find(table, slot).symbol == share.symbol;
                assert!((share.start..share.start + share.slots).all(owns));
            }
        }
    }
}
