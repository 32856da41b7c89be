//! Chooses whether a value goes as a difference in digits, and from which earlier value.

use wide::u8x16;

use crate::messages::{
    digits::{Digits, LONGEST, digit_bits},
    format::Span,
    memory::Memory,
    odds::Counts,
    question::Mode,
};

/// About what the size of an amount costs, besides its own bits.
const BUCKET_BITS: u32 = 2;

/// A way to give a value by its digits.
#[derive(Clone, Copy)]
pub(super) struct Difference {
    pub(super) mode: Mode,
    /// What follows the mode, if anything does.
    pub(super) amount: Option<u64>,
    /// The value's number, less its source's.
    pub(super) signed: i64,
    /// About what it costs.
    pub(super) bits: u32,
}

/// The cheapest difference that gives `text`. `modes` are the odds at its site.
pub(super) fn cheapest(
    memory: &Memory,
    text: &[u8],
    [guide, latest]: [Span; 2],
    modes: impl FnOnce() -> Counts,
    scratch: &mut Vec<u8>,
) -> Option<Difference> {
    let neighbour = memory.neighbours.get(text.len()).copied().unwrap_or_default();
    let latest = if latest == guide { Span::default() } else { latest };
    let alike = |source| Some(memory.text(source)).filter(|source| is_alike(source, text));
    let sources = [
        (alike(guide), Mode::AboveGuide, Mode::BelowGuide),
        (alike(latest), Mode::AboveLatest, Mode::BelowLatest),
        (alike(neighbour), Mode::AboveNeighbour, Mode::BelowNeighbour),
    ];
    sources.iter().find_map(|&(source, ..)| source)?;
    let (digits, modes) = (Digits::of(text)?, modes());
    let number = digits.number as i64;

    let mut best: Option<(Difference, &[u8])> = None;
    for &(source, above, below) in &sources {
        let Some(source) = source else { continue };
        // Alike and as long, it has its digits in the same places.
        let source_number =
            if source.len() == text.len() { digits.number_in(source) } else { Digits::of(source)?.number };
        let signed = number - source_number as i64;
        let mut offer = |mode: Mode, amount: Option<u64>| {
            let amount_bits = amount.map_or(0, |amount| (amount + 1).ilog2() + BUCKET_BITS);
            let bits = amount_bits + modes.rough_bits(Mode::ALL.len(), mode as usize);
            if best.is_none_or(|(best, _)| bits < best.bits) {
                best = Some((Difference { mode, amount, signed, bits }, source));
            }
        };
        let (mode, amount) = if signed >= 0 { (above, signed) } else { (below, !signed) };
        offer(mode, Some(amount as u64));
        if above == Mode::AboveGuide {
            offer(Mode::Absolute, Some(number as u64));
            if signed == memory.difference {
                offer(Mode::AsBefore, None);
            }
        }
    }
    let (best, source) = best?;
    gives(source, text, &digits, scratch).then_some(best)
}

/// Whether the decoder's steps lead from `source` to `text`, which is alike and has these `digits`.
fn gives(source: &[u8], text: &[u8], digits: &Digits, scratch: &mut Vec<u8>) -> bool {
    if source.len() == text.len() && digits.is_sure_from(source, text) {
        return true;
    }
    scratch.clear();
    scratch.extend_from_slice(source);
    Digits::of(source).and_then(|source| source.rewrite(digits.number, scratch, 0)).is_some()
        && scratch == text
}

/// Whether the two differ only in digits, and in the length of their first number.
#[inline(always)]
fn is_alike(source: &[u8], text: &[u8]) -> bool {
    /// Of different lengths, only values that are little more than a number are compared.
    const LONGEST_ELASTIC: usize = 20;
    let agree = |(a, b): (&u8, &u8)| a == b || (a.is_ascii_digit() && b.is_ascii_digit());
    if source.len() == text.len() {
        let ((source_head, source), (head, chunks)) = (source.as_rchunks(), text.as_rchunks());
        let all_agree = |(&a, &b)| {
            let (a, b) = (u8x16::from_array(a), u8x16::from_array(b));
            a.simd_eq(b).to_bitmask() | digit_bits(a) & digit_bits(b) == 0xFFFF
        };
        return text.len() <= LONGEST
            && source.iter().zip(chunks).rev().all(all_agree)
            && source_head.iter().zip(head).rev().all(agree);
    }
    fn around_first_number(text: &[u8]) -> Option<(&[u8], &[u8])> {
        let (before, rest) = text.split_at(text.iter().take(3).position(u8::is_ascii_digit)?);
        Some((before, &rest[rest.iter().take_while(|byte| byte.is_ascii_digit()).count()..]))
    }
    !source.is_empty()
        && source.len().max(text.len()) <= LONGEST_ELASTIC
        && around_first_number(source).zip(around_first_number(text)).is_some_and(|(source, text)| {
            source.0 == text.0 && source.1.len() == text.1.len() && source.1.iter().zip(text.1).all(agree)
        })
}
