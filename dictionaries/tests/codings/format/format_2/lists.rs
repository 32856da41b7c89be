//! Lists of renames that say exactly what a test wants.

use super::steps::symbol;
use crate::format::{
    assemble::Segment::{self, Phrases, Renamed},
    plain::table::PHRASE,
};

pub(super) const WORD: bool = false;
pub(super) const KEY: bool = true;

/// A rename's `Scope`, `Form` and the rest. With none, it is the previous one again.
pub(super) type Fields = Vec<bool>;

pub(super) const AGAIN: Fields = Vec::new();

pub(super) fn to_text(scope: bool, new: &str) -> Fields {
    [vec![scope], symbol(0, 2), text(new)].concat()
}

pub(super) fn ending(scope: bool, cut: usize, new: &str) -> Fields {
    [vec![scope], symbol(1, 2), number(1, cut), text(new)].concat()
}

pub(super) fn beginning(scope: bool, cut: usize, new: &str) -> Fields {
    [vec![scope], symbol(2, 2), number(1, cut), text(new)].concat()
}

pub(super) fn style(scope: bool, joints: usize, letters: usize) -> Fields {
    [vec![scope], symbol(3, 2), symbol(joints, 2), symbol(letters, 2)].concat()
}

/// Each rename is a `Gap` and its fields.
pub(super) fn list(renames: &[(usize, Fields)]) -> Vec<u8> {
    let mut bits = number(1, renames.len() - 1);
    for (index, (gap, fields)) in renames.iter().enumerate() {
        bits.extend(number(3, *gap));
        bits.extend((index > 0).then_some(fields.is_empty()));
        bits.extend(fields);
    }
    bits.chunks(8)
        .map(|bits| bits.iter().zip((0..8).rev()).map(|(&bit, at)| u8::from(bit) << at).sum())
        .collect()
}

pub(super) fn spelled(draft: &str) -> Segment {
    Phrases(draft.bytes().map(|byte| PHRASE + usize::from(byte)).collect())
}

pub(super) fn renamed(draft: Segment, renames: &[(usize, Fields)]) -> Segment {
    Renamed(list(renames), draft.into())
}

fn text(text: &str) -> Vec<bool> {
    let code = |byte: u8| match b"abcdefghijklmnopqrstuvwxyz_-".iter().position(|&short| short == byte) {
        Some(code) => symbol(code, 5),
        None => symbol(28 * 32 + usize::from(byte), 10),
    };
    number(2, text.len()).into_iter().chain(text.bytes().flat_map(code)).collect()
}

fn number(k: usize, value: usize) -> Vec<bool> {
    let raised = value + (1 << k);
    symbol(raised, 2 * raised.ilog2() as usize + 1 - k)
}
