//! What the index says of one word, apart from its text.

use crate::phrases::{
    encode::{piece::Piece, routes::Home, step::Step},
    model::State,
    symbol::Symbol,
    tables::TableId,
};

/// Where a word's record starts, in steps of [`ALIGNMENT`].
pub(super) type Address = u32;

pub(super) const ALIGNMENT: usize = 8;
/// The size of a [`Word`] in a record.
pub(super) const HEAD: usize = 16;

/// The head of a record.
#[derive(Clone, Copy, Debug)]
pub(in crate::phrases::encode) struct Word {
    /// A phrase's own number. Those of transformed phrases follow.
    pub(super) number: u16,
    pub(super) length: u16,
    /// The longest other word that this one starts with.
    pub(super) shorter: Address,
    pub(super) next: State,
    /// The phrase's step in its group.
    pub(super) step: Step,
}

impl Word {
    #[inline(always)]
    pub(in crate::phrases::encode) fn number(self) -> usize {
        self.number.into()
    }

    #[inline(always)]
    pub(in crate::phrases::encode) fn length(self) -> usize {
        self.length.into()
    }

    /// The home of a plain word that starts with `first_byte`.
    #[inline(always)]
    pub(in crate::phrases::encode) fn home(self, first_byte: u8) -> Home {
        Home { group: Symbol::phrase_group(first_byte), step: self.step }
    }

    /// The piece for a plain word.
    #[inline(always)]
    pub(in crate::phrases::encode) fn plain_piece(self, state: State) -> Piece {
        self.piece_as(Symbol::phrase(self.number()), state)
    }

    #[inline(always)]
    pub(super) fn piece_as(self, symbol: Symbol, state: State) -> Piece {
        Piece { length: self.length.into(), symbol, next: state.then(self.next), ..Piece::default() }
    }

    pub(super) fn to_head(self) -> [u8; HEAD] {
        let pair = |low: u16, high: u16| u32::from(high) << 16 | u32::from(low);
        let parts = [
            pair(self.number, self.length),
            self.shorter,
            pair(self.next.table.0, self.next.anchor.0),
            self.step.0,
        ];
        std::array::from_fn(|index| parts[index / 4].to_le_bytes()[index % 4])
    }

    #[inline(always)]
    pub(super) fn of_head(head: &[u8; HEAD]) -> Self {
        let half = |index: usize| u16::from_le_bytes(head.as_chunks().0[index]);
        let whole = |index: usize| u32::from_le_bytes(head.as_chunks().0[index]);
        let next = State { table: TableId(half(4)), anchor: TableId(half(5)) };
        Self { number: half(0), length: half(1), shorter: whole(1), next, step: Step(whole(3)) }
    }
}
