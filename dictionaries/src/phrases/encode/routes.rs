//! From a piece to the steps that code it.

use super::{
    perfect::PerfectMap,
    piece::{Piece, Place},
    step::{Cost, Step, Steps},
};
use crate::phrases::{
    model::{Model, State, TableId},
    number::{NumberTable, bucket_of, bucket_range},
    symbol::{Length, Symbol},
};

/// The model's tables, entered by symbol.
pub(super) struct Routes {
    /// Each symbol in the contexts that list it, but for the escapes.
    listed: PerfectMap,
    /// Each table's escape.
    escapes: Vec<Step>,
    /// Each symbol's group, and its step there. One in no group has itself, and no step.
    homes: Vec<(Symbol, Step)>,
    root: Vec<Step>,
    numbers: Vec<Vec<Step>>,
    by_byte: [TableId; 256],
}

impl Routes {
    pub(super) fn new(model: &Model) -> Self {
        let steps_of = |id: TableId| {
            let table = model.tables[id.index()];
            let entries = &model.entries[table.first_entry as usize..][..table.entries.into()];
            entries.iter().map(move |entry| {
                (entry.symbol, Step::new(table.bits.into(), entry.start.into(), entry.slots.into()))
            })
        };
        let symbols = Symbol::phrase(0).index() + model.phrases.len();
        let mut homes: Vec<_> = (0..symbols).map(|number| (Symbol(number as u16), Step::NONE)).collect();
        for group in (Symbol::phrase_group(0).0..Symbol::END.0).map(Symbol) {
            for (symbol, step) in steps_of(TableId::of_group(group)) {
                homes[symbol.index()] = (group, step);
            }
        }
        let mut listed = Vec::new();
        let mut escapes = vec![Step::NONE; model.tables.len()];
        for table in (TableId::first_context().0..model.tables.len() as u16).map(TableId) {
            for (symbol, step) in steps_of(table) {
                match symbol {
                    Symbol::ESCAPE => escapes[table.index()] = step,
                    _ => listed.push((key(table, symbol), step.0)),
                }
            }
        }
        let steps = |table| steps_of(table).map(|(_, step)| step);
        Self {
            listed: PerfectMap::new(listed),
            escapes,
            homes,
            root: std::iter::once(Step::NONE).chain(steps(TableId::ROOT)).collect(),
            numbers: NumberTable::all().map(|table| steps(TableId::of_numbers(table)).collect()).collect(),
            by_byte: model.by_byte,
        }
    }

    #[inline(always)]
    pub(super) fn cost(&self, model: &Model, place: &Place, piece: &Piece) -> Cost {
        let mut cost = 0;
        self.code(model, place, piece, &mut cost);
        cost
    }

    #[inline(always)]
    pub(super) fn code(&self, model: &Model, place: &Place, piece: &Piece, steps: &mut impl Steps) {
        let mut state = place.state;
        if let Some(transform) = piece.transform {
            state.table = self.code_transform(model, place, transform, steps);
        }
        self.code_symbol(state, place.last_byte, piece.symbol, steps);
        if let Some((table, number)) = piece.number(place.earlier) {
            let bucket = bucket_of(number);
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
        self.code_symbol(place.state, place.last_byte, transform, steps);
        model.table_of_subject(transform, place.state.table, place.last_byte)
    }

    /// Takes the first way that each table offers: the symbol itself, then the table that has it (the
    /// anchor's, or else its group), then the escape.
    #[inline(always)]
    pub(super) fn code_symbol(&self, state: State, last_byte: u8, symbol: Symbol, steps: &mut impl Steps) {
        let anchored = self.get(state.anchor, symbol);
        let (class, within) =
            if anchored == Step::NONE { self.homes[symbol.index()] } else { (Symbol::ANCHORED, anchored) };
        let by_byte = self.by_byte[usize::from(last_byte)];
        let mut table = state.table;
        let to_class = loop {
            if table == TableId::ROOT {
                break self.root[class.index()];
            }
            let direct = self.get(table, symbol);
            if direct != Step::NONE {
                return steps.push(direct);
            }
            let to_class = self.get(table, class);
            if to_class != Step::NONE {
                break to_class;
            }
            steps.push(self.escapes[table.index()]);
            table = if table == by_byte { TableId::ROOT } else { by_byte };
        };
        steps.push(to_class);
        if within != Step::NONE {
            steps.push(within);
        }
    }

    #[inline(always)]
    fn get(&self, table: TableId, symbol: Symbol) -> Step {
        Step(self.listed.get(key(table, symbol)))
    }
}

#[inline(always)]
fn code_within(bucket: u32, number: u32, steps: &mut impl Steps) {
    let (first, extra_bits) = bucket_range(bucket);
    steps.push_bits(number - first, extra_bits);
}

/// An odd multiplier keeps distinct pairs distinct.
#[inline(always)]
fn key(table: TableId, symbol: Symbol) -> u32 {
    (u32::from(table.0) << 16 | u32::from(symbol.0)).wrapping_mul(0x9E37_79B1)
}
