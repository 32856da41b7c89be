//! From a piece to the steps that code it.

use std::hint::select_unpredictable;

use super::{
    perfect::{PerfectMap, Wide},
    piece::{Piece, Place},
    spelling,
    step::{Cost, Step, Steps},
};
use crate::{
    buckets::Buckets,
    phrases::{
        model::{Model, State},
        number::NumberTable,
        symbol::{Length, Symbol},
        tables::TableId,
    },
};

/// The model's tables, entered by symbol.
pub(super) struct Routes {
    /// Each symbol in the contexts that list it, but for the escapes.
    listed: PerfectMap<Wide>,
    /// By table, the escape to the context of the preceding byte. That context itself has none.
    escapes: Vec<Step>,
    by_byte: Box<[ByteContext; 256]>,
    root: [Step; UNGROUPED],
    /// By symbol.
    homes: Vec<Home>,
    numbers: Vec<Vec<Step>>,
}

const UNGROUPED: usize = Symbol::FIRST_GROUPED.index();

struct ByteContext {
    table: TableId,
    escape: Step,
    ungrouped: [Step; UNGROUPED],
}

/// A symbol's group, and its step there. One in no group has itself, and no step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Home {
    pub(super) group: Symbol,
    pub(super) step: Step,
}

impl Routes {
    pub(super) fn new(model: &Model) -> Self {
        let steps_of = |table| {
            model
                .tables
                .shares(table)
                .map(|share| (share.symbol, Step::new(share.bits, share.start, share.slots)))
        };
        let symbols = Symbol::phrase(model.phrases().count()).index();
        let mut homes: Vec<_> =
            (0..symbols).map(|number| Home { group: Symbol(number as u16), step: Step::NONE }).collect();
        for group in (Symbol::phrase_group(0).0..Symbol::END.0).map(Symbol) {
            for (symbol, step) in steps_of(TableId::of_group(group)) {
                homes[symbol.index()] = Home { group, step };
            }
        }
        let mut listed = Vec::new();
        let mut escapes = vec![Step::NONE; model.tables.len()];
        for table in (TableId::of_context(0).0..model.tables.len() as u16).map(TableId) {
            for (symbol, step) in steps_of(table) {
                match symbol {
                    Symbol::ESCAPE => escapes[table.index()] = step,
                    _ => listed.push((key(table, symbol), step.0)),
                }
            }
        }
        let ungrouped = |table| {
            let mut steps = [Step::NONE; UNGROUPED];
            for (symbol, step) in steps_of(table).take_while(|(symbol, _)| symbol.index() < UNGROUPED) {
                steps[symbol.index()] = step;
            }
            steps
        };
        let by_byte = Box::new(model.by_byte.map(|table| {
            let escape = std::mem::replace(&mut escapes[table.index()], Step::NONE);
            ByteContext { table, escape, ungrouped: ungrouped(table) }
        }));
        let numbers = NumberTable::all()
            .map(|table| steps_of(TableId::of_numbers(table)).map(|(_, step)| step).collect());
        Self {
            listed: PerfectMap::new(listed),
            escapes,
            by_byte,
            root: ungrouped(TableId::ROOT),
            homes,
            numbers: numbers.collect(),
        }
    }

    pub(super) fn warm(&self) {
        self.listed.warm();
    }

    #[inline(always)]
    pub(super) fn home(&self, symbol: Symbol) -> Home {
        self.homes[symbol.index()]
    }

    #[inline(always)]
    pub(super) fn cost(&self, model: &Model, text: &[u8], place: &Place, piece: &Piece) -> Cost {
        let mut cost = 0;
        self.code(model, text, place, piece, &mut cost);
        cost
    }

    #[inline(always)]
    pub(super) fn code(
        &self,
        model: &Model,
        text: &[u8],
        place: &Place,
        piece: &Piece,
        steps: &mut impl Steps,
    ) {
        let mut state = place.state;
        if let Some(transform) = piece.transform {
            state.table = self.code_transform(model, place, transform, steps);
        }
        self.code_symbol(state, place.last_byte, piece.symbol, self.home(piece.symbol), steps);
        if piece.symbol.as_phrase().is_some() && piece.transform.is_none() {
            return;
        }
        if let Some((alphabet, length)) = piece.symbol.as_spelling() {
            spelling::code(alphabet, &text[place.position..][..length], steps);
        }
        if let Some((table, number)) = piece.number(place.earlier) {
            let bucket = Buckets::NUMBERS.of(number);
            steps.push(self.numbers[table.index()][bucket as usize]);
            code_within(bucket, number, steps);
        }
        if let Some((_, Length::Bytes { bucket })) = piece.symbol.as_copy() {
            code_within(bucket, piece.plain_length - Length::MIN_BYTES, steps);
        }
        if piece.symbol == Symbol::TEXT {
            steps.push_bits(piece.number, model.text_bits());
        }
        if piece.transform == Some(Symbol::CUT) {
            steps.push_bits(piece.length - 1, piece.plain_length.next_power_of_two().ilog2());
        }
    }

    /// Returns the table for the transform's subject.
    #[cold]
    fn code_transform(
        &self,
        model: &Model,
        place: &Place,
        transform: Symbol,
        steps: &mut impl Steps,
    ) -> TableId {
        self.code_symbol(place.state, place.last_byte, transform, self.home(transform), steps);
        model.table_of_subject(transform, place.state.table, place.last_byte)
    }

    /// Takes the first way that each table offers: the symbol itself, then the table that has it (the
    /// anchor's, or else its group), then the escape. No processor could predict which, so all the
    /// ways are looked up, and the steps that are not taken are made empty.
    #[inline(always)]
    pub(super) fn code_symbol(
        &self,
        state: State,
        last_byte: u8,
        symbol: Symbol,
        home: Home,
        steps: &mut impl Steps,
    ) {
        let anchored = self.get(state.anchor, symbol);
        let class = select_unpredictable(anchored == Step::NONE, home.group, Symbol::ANCHORED);
        let byte = &self.by_byte[usize::from(last_byte)];
        let (specific_symbol, byte_symbol) = (self.get(state.table, symbol), self.get(byte.table, symbol));
        let specific = specific_symbol.or(self.get(state.table, class));
        let by_byte = byte_symbol.or(byte.ungrouped[class.index()]);

        let listed = specific.or(by_byte);
        let escape = self.escapes[state.table.index()].only_if(specific == Step::NONE);
        let itself = select_unpredictable(specific == Step::NONE, byte_symbol, specific_symbol);
        let in_class = anchored.or(home.step).only_if(itself == Step::NONE);
        if listed == Step::NONE {
            steps.push_all([escape, byte.escape, self.root[class.index()], in_class]);
        } else {
            steps.push_all([escape, listed, in_class]);
        }
    }

    #[inline(always)]
    fn get(&self, table: TableId, symbol: Symbol) -> Step {
        Step(self.listed.get(key(table, symbol)))
    }
}

#[inline(always)]
fn code_within(bucket: u32, number: u32, steps: &mut impl Steps) {
    let (first, extra_bits) = Buckets::NUMBERS.range(bucket);
    steps.push_bits(number - first as u32, extra_bits);
}

/// An odd multiplier keeps distinct pairs distinct.
#[inline(always)]
fn key(table: TableId, symbol: Symbol) -> u32 {
    (u32::from(table.0) << 16 | u32::from(symbol.0)).wrapping_mul(0x9E37_79B1)
}
