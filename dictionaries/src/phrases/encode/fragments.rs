//! Finds parts of long phrases.
//!
//! A template becomes a few very long phrases, and a site changes after it is trained on. A changed
//! word must cost a few bytes and not the phrase: the phrase is cut where it stops matching, the new
//! word is spelled out, and the phrase is resumed.

use super::{
    matching::{common_length, mix, word_at},
    piece::Piece,
};
use crate::phrases::{
    context::Tail,
    model::{Model, Phrase, State},
    number::NumberTable,
    symbol::Symbol,
};

/// Places in the dictionary's text, by the hash of the bytes there.
pub(super) struct Fragments {
    /// An offset, under bits of the hash that turn most misses away.
    slots: Vec<u32>,
    shift: u32,
}

const OFFSET_BITS: u32 = 23;

impl Fragments {
    /// `usage` says how common each phrase is. The commoner keeps a contested slot.
    pub(super) fn new(model: &Model, usage: &[u64]) -> Self {
        let least = crate::knob!("fraglen", 16.0) as u16;
        let mut long: Vec<_> =
            model.phrases.iter().zip(usage).filter(|(phrase, _)| phrase.length >= least).collect();
        long.sort_by_key(|&(_, usage)| usage);
        let bits = crate::knob!("fragbits", 16.0) as u32;
        let mut fragments = Self { slots: vec![0; 1 << bits], shift: 32 - bits };
        for (phrase, _) in long {
            for offset in (phrase.offset + 1..=phrase.offset + u32::from(phrase.length) - 12).rev() {
                let hash = hash(&model.text[offset as usize..]);
                fragments.slots[(hash >> fragments.shift) as usize] = hash << OFFSET_BITS | offset;
            }
        }
        fragments
    }

    /// A place in the dictionary's text that may start as `text` does.
    #[inline(always)]
    pub(super) fn find(&self, text: &[u8]) -> Option<u32> {
        let hash = hash(text);
        let offset = self.slots[(hash >> self.shift) as usize] ^ hash << OFFSET_BITS;
        (offset.wrapping_sub(1) < (1 << OFFSET_BITS) - 1).then_some(offset)
    }
}

#[inline(always)]
fn hash(text: &[u8]) -> u32 {
    mix(word_at(text, 0) ^ word_at(text, 4).wrapping_mul(0xC2B2_AE3D_27D4_EB4F).rotate_left(29))
}

/// A place shortly after `cut_at` that starts as `text` does.
pub(super) fn resumption(model: &Model, cut_at: u32, text: &[u8]) -> Option<u32> {
    let end = model.text_length().min(cut_at + NumberTable::SKIPS);
    (cut_at..end).find(|&offset| word_at(&model.text, offset as usize) == word_at(text, 0))
}

/// The piece that takes what it can of `text[..limit]` from this place in the dictionary's text.
pub(super) fn piece_from(
    model: &Model,
    offset: u32,
    cut_at: u32,
    text: &[u8],
    limit: usize,
    state: State,
) -> Option<Piece> {
    let rest = model.phrase_from(offset)?;
    let common = common_length(&model.text[offset as usize..], text, limit.min(rest.length.into()));
    let (symbol, number) = match offset.wrapping_sub(cut_at) {
        skip @ ..NumberTable::SKIPS => (Symbol::RESUME, skip),
        _ => (Symbol::TEXT, offset),
    };
    (common > 0).then(|| Piece { number, ..part(model, symbol, rest, common, state) })
}

/// The piece for the first `length` bytes of `phrase`.
pub(super) fn part(model: &Model, symbol: Symbol, phrase: Phrase, length: usize, state: State) -> Piece {
    let whole =
        Piece { length: length as u32, symbol, plain_length: phrase.length.into(), ..Piece::default() };
    if length == phrase.length.into() {
        return Piece { next: state.then(phrase.next), ..whole };
    }
    let table = model.table_after(Tail::of(&model.text_of(phrase)[..length]));
    Piece { transform: Some(Symbol::CUT), next: State { table, ..state }, ..whole }
}
