//! A dictionary as the coders use it: phrases, tables, and which table follows what.

use rustc_hash::FxHashMap;

use super::{
    context::{Context, Tail},
    lexicon::Lexicon,
    symbol::Symbol,
    tables::{TableId, Tables},
    transform::Transform,
    weight::Weight,
};

/// How many bytes may be read or written past the end of a piece, so that short ones move whole.
pub(crate) const OVERRUN: usize = 32;

const STRETCH_BITS: u32 = 6;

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

/// A phrase or the rest of one: its place in the text, and the contexts that it sets up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phrase {
    pub(crate) offset: u32,
    pub(crate) length: u32,
    pub(crate) last_byte: u8,
    pub(crate) next: State,
}

/// A phrase in eight bytes. It ends where the next one starts.
#[derive(Clone, Copy)]
struct Packed {
    /// The offset, above the last byte. With that here, the next piece need not wait for the text.
    place: u32,
    next: State,
}

pub(crate) struct Model {
    /// The phrases end to end, and [`OVERRUN`] bytes more.
    pub(crate) text: Vec<u8>,
    /// One more than there are phrases.
    phrases: Vec<Packed>,
    /// For each `1 << STRETCH_BITS` bytes of the text, the number of the phrase that has the first of them.
    stretches: Vec<u16>,
    pub(crate) transforms: Vec<Transform>,
    pub(crate) tables: Tables,
    /// The table for each preceding byte: its context's, or the root.
    pub(crate) by_byte: [TableId; 256],
    pub(crate) start: State,
    /// The table after each symbol that is not a phrase.
    after: Vec<TableId>,
    /// The orders of the tail contexts, longest first.
    orders: Vec<u8>,
    tails: FxHashMap<u32, TableId>,
    fields: FxHashMap<u32, State>,
    /// The first table that belongs to a [`Context::After`]. No later one is ever a state's but those.
    first_after: TableId,
}

impl Model {
    pub(crate) fn new(lexicon: Lexicon) -> Self {
        let mut model = Self {
            text: Vec::new(),
            phrases: Vec::with_capacity(256 + lexicon.phrases.len() + 1),
            stretches: Vec::new(),
            transforms: lexicon.transforms.to_vec(),
            tables: tables_of(lexicon),
            by_byte: [TableId::ROOT; 256],
            start: State::default(),
            after: vec![TableId::NONE; Symbol::phrase(0).index()],
            orders: Vec::new(),
            tails: FxHashMap::default(),
            fields: FxHashMap::default(),
            first_after: TableId::of_context(
                lexicon.contexts.partition_point(|(context, _)| *context < Context::After(Symbol(0))),
            ),
        };
        model.add_phrases(lexicon);
        model.link_contexts(lexicon);
        model
    }

    /// The phrase with this number, if there is one.
    #[inline(always)]
    pub(crate) fn phrase(&self, number: usize) -> Option<Phrase> {
        let &[Packed { place, next }, following] = self.phrases.get(number..number + 2)?.first_chunk()?;
        let offset = place >> 8;
        Some(Phrase { offset, length: (following.place >> 8) - offset, last_byte: place as u8, next })
    }

    #[cfg(feature = "encode")]
    pub(crate) fn phrases(&self) -> impl Iterator<Item = Phrase> {
        (0..).map_while(|number| self.phrase(number))
    }

    /// The table that follows a piece which is not a whole phrase.
    #[inline]
    pub(crate) fn table_after(&self, tail: Tail) -> TableId {
        let known = self.orders.iter().find_map(|&order| self.tails.get(&tail_key(order, tail.hash(order))));
        *known.unwrap_or(&self.by_byte[usize::from(tail.last_byte())])
    }

    /// The table in which the subject of a transform is coded, when `table` had the transform.
    pub(crate) fn table_of_subject(&self, transform: Symbol, table: TableId, last_byte: u8) -> TableId {
        if transform == Symbol::CUT { table } else { self.table_after_symbol(transform, last_byte) }
    }

    /// The table that follows a spelling or a transform.
    #[inline]
    pub(crate) fn table_after_symbol(&self, symbol: Symbol, last_byte: u8) -> TableId {
        match self.after[symbol.index()] {
            TableId::NONE => self.by_byte[usize::from(last_byte)],
            own => own,
        }
    }

    /// The state in which a value starts. The phrase that ended the last value may tell more than the field does.
    #[inline]
    pub(crate) fn state_of_value(&self, field: u32, last: State, last_byte: u8) -> State {
        let own = self.fields.get(&field).copied().unwrap_or_default();
        let table = match own.table {
            _ if last.table.0 >= self.first_after.0 => last.table,
            TableId::NONE => self.by_byte[usize::from(last_byte)],
            table => table,
        };
        State { table, ..own }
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
        let first = usize::from(*self.stretches.get((offset >> STRETCH_BITS) as usize)?);
        let whole = (first..)
            .map_while(|number| self.phrase(number))
            .find(|phrase| offset < phrase.offset + phrase.length)?;
        Some(Phrase { offset, length: whole.offset + whole.length - offset, ..whole })
    }

    pub(crate) fn text_of(&self, phrase: Phrase) -> &[u8] {
        &self.text[phrase.offset as usize..][..phrase.length as usize]
    }

    fn add_phrases(&mut self, lexicon: Lexicon) {
        let bytes: Vec<u8> = (0..=u8::MAX).collect();
        for phrase in bytes.chunks(1).chain(lexicon.phrases.iter().map(Vec::as_slice)) {
            let place = (self.text.len() as u32) << 8 | u32::from(phrase[phrase.len() - 1]);
            self.text.extend_from_slice(phrase);
            self.stretches.resize(self.text.len().div_ceil(1 << STRETCH_BITS), self.phrases.len() as u16);
            self.phrases.push(Packed { place, next: State::default() });
        }
        self.phrases.push(Packed { place: (self.text.len() as u32) << 8, next: State::default() });
        self.text.extend([0; OVERRUN]);
        self.text.shrink_to_fit();
    }

    /// Works out once which contexts follow each phrase, so that coding one needs no hash.
    fn link_contexts(&mut self, lexicon: Lexicon) {
        for (&(context, _), id) in lexicon.contexts.iter().zip((0..).map(TableId::of_context)) {
            match context {
                Context::Byte(byte) => self.by_byte[usize::from(byte)] = id,
                Context::Tail { order, hash } => {
                    self.tails.insert(tail_key(order, hash), id);
                    if !self.orders.contains(&order) {
                        self.orders.insert(0, order);
                    }
                }
                Context::After(symbol) if symbol != Symbol::END && symbol.as_phrase().is_none() => {
                    self.after[symbol.index()] = id
                }
                Context::After(symbol) => self.state_after(symbol).table = id,
                Context::Anchor(symbol) => self.state_after(symbol).anchor = id,
                Context::Field(field) => self.fields.entry(field).or_default().table = id,
                Context::FieldAnchor(field) => self.fields.entry(field).or_default().anchor = id,
            }
        }
        for number in 0..self.phrases.len() {
            if let Some(phrase) = self.phrase(number).filter(|phrase| phrase.next.table == TableId::NONE) {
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
}

/// The tables in the order that [`TableId`] expects.
fn tables_of(lexicon: Lexicon) -> Tables {
    let mut homes = vec![Vec::new(); Symbol::END.index()];
    // A symbol that no dictionary has, so that decoding it fails.
    homes[TableId::NONE.index()].push((Symbol(u16::MAX), Weight::default()));
    for (symbol, &weight) in (0..).map(Symbol).zip(lexicon.weights).skip(Symbol::ANCHORED.index()) {
        let is_grouped = symbol >= Symbol::FIRST_GROUPED;
        let home = if is_grouped { TableId::of_group(lexicon.group_of(symbol)) } else { TableId::ROOT };
        homes[home.index()].push((symbol, weight));
    }
    let numbers = lexicon.numbers.iter().map(|weights| (0..).map(Symbol).zip(weights.clone()).collect());

    let mut tables = Tables::default();
    homes.into_iter().chain(numbers).for_each(|listed| tables.push(&listed));
    lexicon.contexts.iter().for_each(|(_, listed)| tables.push(listed));
    tables
}

fn tail_key(order: u8, hash: u32) -> u32 {
    u32::from(order) << Context::HASH_BITS | hash
}
