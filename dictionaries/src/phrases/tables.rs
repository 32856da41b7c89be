//! All of a dictionary's tables, laid out so that finding a symbol reads one cache line.
//!
//! A decoder visits a thousand tables in no order, and each visit waits for the last. Looking each slot up
//! directly would take megabytes. So a table's slots are cut into equal runs, and each run has a block with the few
//! symbols that own it. Their first slots are compared in two integers, since on many processors the way to a
//! vector register and back takes as long as the rest.

use super::{
    number::NumberTable,
    rans::Reader,
    symbol::Symbol,
    weight::{self, MAX_BITS, Weight},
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
    /// For each table, the first block of each run, and then the further blocks of crowded runs.
    blocks: Vec<Block>,
}

struct Table {
    first_block: u32,
    last_slot: u16,
    bits: u8,
    /// A run has `1 << shift` slots.
    shift: u8,
}

#[repr(C, align(32))]
struct Block {
    /// The first slot of each symbol, and of the one that follows the last.
    starts: [u16; WIDTH + 1],
    symbols: [Symbol; WIDTH],
    /// If the run has more symbols, how many blocks on they are.
    link: u16,
}

const WIDTH: usize = 7;
/// A table has enough runs that about one slot in this many, at most, is past its run's first block.
const SLOTS_PER_LINKED: usize = 16;

impl Tables {
    /// Adds the next table, which lists at least one symbol.
    pub(crate) fn push(&mut self, listed: &[(Symbol, Weight)]) {
        let weights: Vec<_> = listed.iter().map(|&(_, weight)| weight).collect();
        let (bits, slots) = weight::divide(&weights);
        let mut starts = vec![0];
        slots.into_iter().for_each(|slots| starts.push(starts[starts.len() - 1] + slots));
        let start = |entry: usize| starts.get(entry).copied().unwrap_or(1 << MAX_BITS);
        // For each run, the entry that owns its first slot, and the slot after its last.
        let runs = |shift: u32| {
            (0..1 << (bits - shift)).scan(0, move |entry, run: u16| {
                *entry += (*entry + 1..).take_while(|&later| start(later) <= run << shift).count();
                Some((*entry, (run + 1) << shift))
            })
        };
        let linked =
            |shift| runs(shift).map(|(entry, end)| end.saturating_sub(start(entry + WIDTH))).sum::<u16>();
        let is_roomy = |&shift: &u32| usize::from(linked(shift)) * SLOTS_PER_LINKED <= 1 << bits;
        let least = bits - listed.len().ilog2();
        let shift = (least..=bits).rev().find(is_roomy).unwrap_or(least);

        let first_block = self.blocks.len();
        self.tables.push(Table {
            first_block: first_block as u32,
            last_slot: (1 << bits) - 1,
            bits: bits as u8,
            shift: shift as u8,
        });
        let block = |first: usize| Block {
            starts: std::array::from_fn(|index| start(first + index)),
            symbols: std::array::from_fn(|index| listed[(first + index).min(listed.len() - 1)].0),
            link: 0,
        };
        self.blocks.extend(runs(shift).map(|(entry, _)| block(entry)));
        for (mut last, (entry, end)) in (first_block..).zip(runs(shift)) {
            for first in (entry..).step_by(WIDTH).skip(1).take_while(|&first| start(first) < end) {
                self.blocks[last].link = (self.blocks.len() - last) as u16;
                last = self.blocks.len();
                self.blocks.push(block(first));
            }
        }
    }

    /// Reads a symbol that is coded in `table`.
    #[inline(always)]
    pub(crate) fn read(&self, table: TableId, reader: &mut Reader) -> Symbol {
        let Share { symbol, bits, start, slots } = self.find(table, reader.peek());
        reader.advance(bits, start, slots);
        symbol
    }

    /// The share that the low bits of `state` fall in.
    #[inline(always)]
    pub(crate) fn find(&self, table: TableId, state: u32) -> Share {
        const ONES: u64 = 0x0001_0001_0001_0001;
        const TOPS: u64 = ONES << MAX_BITS;
        let table = &self.tables[table.index()];
        let slot = state & u32::from(table.last_slot);
        let slots = (u64::from(slot) * ONES) | TOPS;
        let mut index = (table.first_block + (slot >> table.shift)) as usize;
        loop {
            let Block { starts, symbols, link } = &self.blocks[index];
            // A lane keeps its top bit if its start is not past the slot.
            let reached =
                |four: &[u16]| (slots - four.iter().rfold(0, |all, &one| all << 16 | u64::from(one))) & TOPS;
            let (low, high) = (reached(&starts[..4]), reached(&starts[4..]));
            if high >> 63 == 0 {
                let entry = (low >> 17 | high).count_ones() as usize;
                let (start, end) = (u32::from(starts[entry]), u32::from(starts[entry + 1]));
                return Share { symbol: symbols[entry], bits: table.bits.into(), start, slots: end - start };
            }
            index += usize::from(*link);
        }
    }

    #[cfg(feature = "encode")]
    pub(crate) fn len(&self) -> usize {
        self.tables.len()
    }

    /// The shares of a table, in the order of their symbols.
    #[cfg(feature = "encode")]
    pub(crate) fn shares(&self, table: TableId) -> impl Iterator<Item = Share> {
        let next = move |share: &Share| {
            let slot = share.start + share.slots;
            (slot < 1 << share.bits).then(|| self.find(table, slot))
        };
        std::iter::successors(Some(self.find(table, 0)), next)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slot_finds_the_share_that_owns_it() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut tables = Tables::default();
        for count in [1, 2, 7, 8, 9, 17, 300, 5000, weight::MAX_TABLE_ENTRIES as u16, 3] {
            let listed: Vec<_> =
                (0..count).map(|number| (Symbol(u16::MAX - number), Weight(random.u8(..30)))).collect();
            tables.push(&listed);
            let weights: Vec<_> = listed.iter().map(|&(_, weight)| weight).collect();
            let (table, mut start) = (TableId(tables.len() as u16 - 1), 0);
            for (&(symbol, _), slots) in
                listed.iter().zip(weight::divide(&weights).1.into_iter().map(u32::from))
            {
                for share in (start..start + slots).map(|slot| tables.find(table, slot)) {
                    assert_eq!((share.symbol, share.start, share.slots), (symbol, start, slots));
                }
                start += slots;
            }
            assert_eq!(tables.shares(table).count(), listed.len());
        }
    }
}
