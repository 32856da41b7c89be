//! A quick model of what symbols cost, for the rounds that grow the vocabulary.

use argot_dictionaries::internal::{Contents, Cost, Piece, Symbol};

use super::parse::{Parse, bits};

/// What each piece costs besides its bits. It leans towards fewer pieces, which are quicker to code.
const PIECE_BITS: f32 = 3.0;

/// Codes a symbol as its group after the preceding byte, and then within the group. Fitting real
/// tables each round would take several times as long, and choose no better phrases.
pub(super) struct Costs {
    /// By symbol, how often it came.
    pub(super) counts: Vec<f32>,
    pub(super) pieces: f32,
    /// By symbol, its group and its bits there.
    homes: Vec<(Symbol, f32)>,
    /// By preceding byte and group.
    group_bits: Vec<Vec<f32>>,
}

impl Costs {
    pub(super) fn new(parse: &Parse) -> Self {
        let contents: &Contents = parse.contents;
        let groups: Vec<_> =
            (0..contents.symbols()).map(|number| contents.group_of(Symbol(number as u16))).collect();
        let mut counts = vec![0.0; groups.len()];
        let mut after_byte = vec![vec![0.0f32; Symbol::phrase(0).index()]; 256];
        for sample in &parse.samples {
            for ((piece, _), start) in sample.pieces.iter().zip(sample.boundaries()) {
                for symbol in piece.transform.into_iter().chain([piece.symbol]) {
                    counts[symbol.index()] += 1.0;
                    after_byte[usize::from(sample.byte_before(start))][groups[symbol.index()].index()] += 1.0;
                }
            }
        }
        let pieces = counts.iter().sum::<f32>().max(1.0);
        for (number, group) in groups.iter().enumerate().filter(|(number, group)| group.index() != *number) {
            counts[group.index()] += counts[number];
        }

        let home = |(&group, count): (&Symbol, &f32)| {
            (group, ((counts[group.index()] + 0.5) / (count + 0.5)).log2())
        };
        // A byte that was seldom seen goes by how common the groups are anywhere.
        const TRUST: f32 = 64.0;
        let group_bits = after_byte.iter().map(|seen| {
            let total = seen.iter().sum::<f32>() + TRUST;
            seen.iter()
                .zip(&counts)
                .map(|(seen, anywhere)| (total / (seen + TRUST * (anywhere + 0.5) / pieces)).log2())
                .collect()
        });
        Self {
            homes: groups.iter().zip(&counts).map(home).collect(),
            group_bits: group_bits.collect(),
            counts,
            pieces,
        }
    }

    pub(super) fn of_symbol(&self, last_byte: u8, symbol: Symbol) -> f32 {
        let (group, within) = self.homes[symbol.index()];
        self.group_bits[usize::from(last_byte)][group.index()] + within + PIECE_BITS
    }

    /// `parsed` is what the piece cost in the draft, which stands for all but phrases.
    pub(super) fn of_piece(&self, last_byte: u8, &(piece, parsed): &(Piece, Cost)) -> f32 {
        if piece.symbol.as_phrase().is_none() || piece.transform == Some(Symbol::CUT) {
            return bits(parsed) + PIECE_BITS;
        }
        piece
            .transform
            .into_iter()
            .chain([piece.symbol])
            .map(|symbol| self.of_symbol(last_byte, symbol))
            .sum()
    }
}
