//! A dictionary as the coders use it: phrases, and tables that can be entered by slot.

use rustc_hash::FxHashMap;

use super::{
    context::{Context, Tail},
    number::NumberTable,
    symbol::Symbol,
    table::{self, Share, Weight},
    transform::Transform,
};
use crate::argot_dictionary::Contents;

/// How many bytes may be read or written past the end of a piece, so that short ones move whole.
pub(crate) const OVERRUN: usize = 32;

/// The place of a table in a [`Model`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct TableId(pub(crate) u16);

impl TableId {
    /// Stands for no table. Whatever is decoded in it is an error.
    pub(crate) const NONE: Self = Self(0);
    /// The table that reaches every symbol.
    pub(crate) const ROOT: Self = Self(1);

    /// The table of a group. The groups follow the root, so they have their symbols' numbers.
    pub(crate) const fn of_group(group: Symbol) -> Self {
        Self(group.0)
    }

    pub(crate) fn of_numbers(table: NumberTable) -> Self {
        Self(Symbol::END.0 + table.index() as u16)
    }

    /// The contexts' tables come last, in the dictionary's order.
    pub(crate) fn first_context() -> Self {
        Self(Symbol::END.0 + NumberTable::all().count() as u16)
    }

    pub(crate) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// All that the pieces so far say about the next one, besides its preceding byte.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct State {
    /// The table of the most specific context.
    pub(crate) table: TableId,
    /// The table of the latest anchor.
    pub(crate) anchor: TableId,
}

impl State {
    /// The state after a phrase that leads to `next`. Most phrases are not anchors.
    #[inline]
    pub(crate) fn then(self, next: Self) -> Self {
        Self {
            table: next.table,
            anchor: if next.anchor == TableId::NONE { self.anchor } else { next.anchor },
        }
    }

    /// The state after a copy of whole pieces that once led from `before` to `after`.
    #[inline]
    pub(crate) fn then_copy(self, before: Self, after: Self) -> Self {
        Self {
            table: after.table,
            anchor: if after.anchor == before.anchor { self.anchor } else { after.anchor },
        }
    }
}

/// A phrase's place in the text, and the contexts that it sets up.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Phrase {
    pub(crate) offset: u32,
    pub(crate) length: u16,
    pub(crate) next: State,
}

/// A symbol in a table, with all that a decoder needs on reading it, in a quarter of a cache line.
#[derive(Clone, Copy, Debug)]
#[repr(align(16))]
pub(crate) struct Entry {
    pub(crate) start: u16,
    pub(crate) slots: u16,
    pub(crate) symbol: Symbol,
    /// As in [`Phrase`].
    pub(crate) length: u16,
    pub(crate) offset: u32,
    /// For a symbol that leads on, the table that it leads to, where that is always the same.
    pub(crate) next: State,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Table {
    pub(crate) first_slot: u32,
    pub(crate) first_entry: u32,
    pub(crate) entries: u16,
    pub(crate) bits: u16,
}

pub(crate) struct Model {
    /// The phrases end to end, and [`OVERRUN`] bytes more.
    pub(crate) text: Vec<u8>,
    pub(crate) phrases: Vec<Phrase>,
    pub(crate) transforms: Vec<Transform>,
    pub(crate) tables: Vec<Table>,
    pub(crate) entries: Vec<Entry>,
    /// For each slot of each table, which of the table's entries owns it.
    pub(crate) owners: Vec<u16>,
    /// The table for each preceding byte: its context's, or the root.
    pub(crate) by_byte: [TableId; 256],
    pub(crate) start: State,
    after_transform: [TableId; Symbol::MAX_TRANSFORMS],
    /// The orders of the tail contexts, longest first.
    orders: Vec<u8>,
    tails: FxHashMap<u32, TableId>,
}

impl Model {
    /// `contents` must keep the rules that [`Contents::from_file`] checks.
    pub(crate) fn new(contents: &Contents) -> Self {
        let mut model = Self {
            text: Vec::new(),
            phrases: Vec::with_capacity(256 + contents.phrases.len()),
            transforms: contents.transforms.clone(),
            tables: Vec::new(),
            entries: Vec::new(),
            owners: Vec::new(),
            by_byte: [TableId::ROOT; 256],
            start: State::default(),
            after_transform: [TableId::NONE; Symbol::MAX_TRANSFORMS],
            orders: Vec::new(),
            tails: FxHashMap::default(),
        };
        model.add_phrases(contents);
        model.link_contexts(contents);
        model.add_tables(contents);
        model
    }

    /// The table that follows a piece which is not a whole phrase.
    #[inline]
    pub(crate) fn table_after(&self, tail: Tail) -> TableId {
        let known = self.orders.iter().find_map(|&order| self.tails.get(&tail_key(order, tail.hash(order))));
        *known.unwrap_or(&self.by_byte[usize::from(tail.last_byte())])
    }

    /// The table in which the subject of a transform is coded, when `table` had the transform.
    pub(crate) fn table_of_subject(&self, transform: Symbol, table: TableId, last_byte: u8) -> TableId {
        match transform.as_transform().map(|number| self.after_transform[number]) {
            None => table,
            Some(TableId::NONE) => self.by_byte[usize::from(last_byte)],
            Some(own) => own,
        }
    }

    pub(crate) fn text_length(&self) -> u32 {
        (self.text.len() - OVERRUN) as u32
    }

    /// How many bits name a place in the text.
    pub(crate) fn text_bits(&self) -> u32 {
        self.text_length().next_power_of_two().ilog2()
    }

    /// What is left of a phrase from this place in the text.
    pub(crate) fn phrase_from(&self, offset: u32) -> Option<Phrase> {
        let whole = self.phrases[self.phrases.partition_point(|phrase| phrase.offset <= offset) - 1];
        let length = (whole.offset + u32::from(whole.length)).checked_sub(offset).filter(|&rest| rest > 0)?;
        Some(Phrase { offset, length: length as u16, next: whole.next })
    }

    pub(crate) fn text_of(&self, phrase: Phrase) -> &[u8] {
        &self.text[phrase.offset as usize..][..phrase.length.into()]
    }

    fn add_phrases(&mut self, contents: &Contents) {
        let bytes: Vec<u8> = (0..=u8::MAX).collect();
        for phrase in bytes.chunks(1).chain(contents.phrases.iter().map(Vec::as_slice)) {
            let (offset, length) = (self.text.len() as u32, phrase.len() as u16);
            self.phrases.push(Phrase { offset, length, next: State::default() });
            self.text.extend_from_slice(phrase);
        }
        self.text.extend([0; OVERRUN]);
        self.text.shrink_to_fit();
    }

    /// Works out once which contexts follow each phrase, so that coding one needs no hash.
    fn link_contexts(&mut self, contents: &Contents) {
        for (&(context, _), id) in contents.contexts.iter().zip((TableId::first_context().0..).map(TableId)) {
            match context {
                Context::Byte(byte) => self.by_byte[usize::from(byte)] = id,
                Context::Tail { order, hash } => {
                    self.tails.insert(tail_key(order, hash), id);
                    if !self.orders.contains(&order) {
                        self.orders.insert(0, order);
                    }
                }
                Context::After(symbol) => match symbol.as_transform() {
                    Some(number) => self.after_transform[number] = id,
                    None => self.state_after(symbol).table = id,
                },
                Context::Anchor(symbol) => self.state_after(symbol).anchor = id,
            }
        }
        for number in 0..self.phrases.len() {
            let phrase = self.phrases[number];
            if phrase.next.table == TableId::NONE {
                self.phrases[number].next.table = self.table_after(Tail::of(self.text_of(phrase)));
            }
        }
        if self.start.table == TableId::NONE {
            self.start.table = self.by_byte[0];
        }
    }

    fn state_after(&mut self, symbol: Symbol) -> &mut State {
        symbol.as_phrase().map_or(&mut self.start, |number| &mut self.phrases[number].next)
    }

    fn add_tables(&mut self, contents: &Contents) {
        let mut homes = vec![Vec::new(); Symbol::END.index()];
        // A symbol that no dictionary has, so that decoding it fails.
        homes[TableId::NONE.index()].push((Symbol(u16::MAX), Weight::default()));
        for (number, &weight) in contents.weights.iter().enumerate().skip(Symbol::ANCHORED.index()) {
            let symbol = Symbol(number as u16);
            let home = match symbol < Symbol::FIRST_GROUPED {
                true => TableId::ROOT,
                false => TableId::of_group(contents.group_of(symbol)),
            };
            homes[home.index()].push((symbol, weight));
        }
        let numbers = contents.numbers.iter().map(|weights| (0..).map(Symbol).zip(weights.clone()).collect());

        let mut shares = Vec::new();
        for entries in homes.into_iter().chain(numbers) {
            self.add_table(&entries, TableId::NONE, &mut shares);
        }
        for (context, entries) in &contents.contexts {
            let escape = if matches!(context, Context::Byte(_)) { TableId::ROOT } else { TableId::NONE };
            self.add_table(entries, escape, &mut shares);
        }
        self.entries.shrink_to_fit();
        self.owners.shrink_to_fit();
    }

    fn add_table(&mut self, entries: &[(Symbol, Weight)], escape: TableId, shares: &mut Vec<Share>) {
        let bits = table::divide(entries, shares);
        self.tables.push(Table {
            first_slot: self.owners.len() as u32,
            first_entry: self.entries.len() as u32,
            entries: entries.len() as u16,
            bits: bits as u16,
        });
        for (owner, &Share { symbol, start, slots }) in shares.iter().enumerate() {
            let phrase = symbol.as_phrase().and_then(|number| self.phrases.get(number));
            let Phrase { offset, length, mut next } = phrase.copied().unwrap_or_default();
            match symbol {
                Symbol::ESCAPE => next.table = escape,
                Symbol::ANCHORED => {}
                group if group.leads_on() => next.table = TableId::of_group(group),
                _ => {}
            }
            self.entries.push(Entry { start, slots, symbol, length, offset, next });
            self.owners.resize(self.owners.len() + usize::from(slots), owner as u16);
        }
    }
}

fn tail_key(order: u8, hash: u32) -> u32 {
    u32::from(order) << Context::HASH_BITS | hash
}
