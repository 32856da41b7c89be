//! Writes a dictionary file.
//!
//! The file is plain, and laid out in columns of like values, because it travels in brotli, or as a
//! dcz delta from the dictionary before it.

use super::{Column, Contents, MAGIC, PHRASE_END, QUOTE, VERSION, context_number, symbols_by_weight};
use crate::{prefix::common_prefix, varint};

impl Contents {
    /// The dictionary file with these contents.
    pub fn to_file(&self) -> Vec<u8> {
        let mut columns = Columns(Default::default());
        self.write_transforms(&mut columns);
        self.write_phrases(&mut columns);
        let weights = self.weights.iter().chain(self.numbers.iter().flatten());
        columns.get(Column::Weights).extend(weights.map(|weight| weight.0));
        self.write_contexts(&mut columns);
        self.write_formats(&mut columns);
        self.write_priors(&mut columns);

        let mut file = MAGIC.to_vec();
        file.push(VERSION);
        for column in &columns.0 {
            varint::write(column.len() as u32, &mut file);
        }
        file.extend(columns.0.concat());
        file
    }

    fn write_transforms(&self, columns: &mut Columns) {
        let column = columns.get(Column::Transforms);
        for transform in &self.transforms {
            column.extend([transform.cut_front, transform.cut_back, transform.case as u8]);
            for affix in [&transform.prefix, &transform.suffix] {
                column.push(affix.len() as u8);
                column.extend(affix);
            }
        }
    }

    fn write_phrases(&self, columns: &mut Columns) {
        let mut previous: &[u8] = &[];
        for phrase in &self.phrases {
            let shared = common_prefix(phrase, previous);
            varint::write(shared as u32, columns.get(Column::SharedLengths));
            let text = columns.get(Column::Text);
            for &byte in &phrase[shared..] {
                if byte == PHRASE_END || byte == QUOTE {
                    text.push(QUOTE);
                }
                text.push(byte);
            }
            text.push(PHRASE_END);
            previous = phrase;
        }
    }

    fn write_contexts(&self, columns: &mut Columns) {
        let mut rank_of = vec![0; self.symbols()];
        for (rank, symbol) in symbols_by_weight(&self.weights).into_iter().enumerate() {
            rank_of[symbol.index()] = rank as u32;
        }
        let mut next_context = 0;
        for (context, entries) in &self.contexts {
            let number = context_number(*context);
            columns.write_gap(number - next_context, Column::ContextGaps, Column::ContextGapRests);
            next_context = number + 1;
            varint::write(entries.len() as u32, columns.get(Column::Counts));

            let mut ranked: Vec<_> =
                entries.iter().map(|(symbol, weight)| (rank_of[symbol.index()], weight.0)).collect();
            ranked.sort_unstable();
            let mut next_rank = 0;
            for (rank, weight) in ranked {
                columns.write_gap(rank - next_rank, Column::SymbolGaps, Column::SymbolGapRests);
                columns.get(Column::ListedWeights).push(weight);
                next_rank = rank + 1;
            }
        }
    }
}

pub(super) struct Columns([Vec<u8>; Column::COUNT]);

impl Columns {
    pub(super) fn get(&mut self, column: Column) -> &mut Vec<u8> {
        &mut self.0[column as usize]
    }

    /// A varint whose first byte goes in one column and its others in the next.
    pub(super) fn write_gap(&mut self, gap: u32, first: Column, rest: Column) {
        self.get(first).push((gap & 0x7F) as u8 | u8::from(gap > 0x7F) << 7);
        if gap > 0x7F {
            varint::write(gap >> 7, self.get(rest));
        }
    }
}
