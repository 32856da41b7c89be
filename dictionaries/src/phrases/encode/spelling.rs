//! Finds and codes spellings.

use super::{
    matching::word_at,
    piece::Piece,
    step::{BIT, Cost, Step, Steps},
};
use crate::phrases::{
    alphabet::Alphabet,
    model::{Model, State},
    symbol::Symbol,
    weight::MAX_BITS,
};

const SHORTEST: usize = 4;
const SHORTEST_HEX: usize = 7;
const SHORTEST_BASE64: usize = 16;

const OUTSIDE: u8 = u8::MAX;

/// For each alphabet, each byte's place in it.
const DIGITS: [[u8; 256]; Alphabet::ALL.len()] = {
    let mut digits = [[OUTSIDE; 256]; Alphabet::ALL.len()];
    let mut alphabet = 0;
    while alphabet < digits.len() {
        let characters = Alphabet::ALL[alphabet].characters();
        let mut digit = 0;
        while digit < characters.len() {
            digits[alphabet][characters[digit] as usize] = digit as u8;
            digit += 1;
        }
        alphabet += 1;
    }
    digits
};

/// For each byte, a one in the byte of each alphabet that has it. So a sum counts in all alphabets at once.
const ALPHABETS: [u64; 256] = {
    let mut alphabets = [0; 256];
    let mut index = 0;
    while index < 256 * DIGITS.len() {
        let (alphabet, byte) = (index / 256, index % 256);
        alphabets[byte] |= ((DIGITS[alphabet][byte] != OUTSIDE) as u64) << (8 * alphabet);
        index += 1;
    }
    alphabets
};

/// Whether `text` starts like a decimal or hexadecimal number.
#[inline(always)]
pub(super) fn starts_with_number(text: &[u8]) -> bool {
    let shared =
        text[..SHORTEST].iter().fold(u64::MAX, |shared, &byte| shared & ALPHABETS[usize::from(byte)]);
    shared % (1 << (8 * Alphabet::Base64 as u8)) != 0
}

/// Whether `text` starts with enough bytes for Base64 that are neither spaces, quotes nor outside ASCII.
#[inline(always)]
pub(super) fn may_be_base64(text: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let outside = |word: u64| word | word.wrapping_sub(ONES * u64::from(b'+'));
    (outside(word_at(text, 0)) | outside(word_at(text, SHORTEST_BASE64 - 8))) & ONES << 7 == 0
}

/// The spelling that suits the start of `text`, if that looks random.
pub(super) fn find(text: &[u8]) -> Option<(Alphabet, usize)> {
    let text = &text[..text.len().min(Symbol::MAX_SPELLING)];
    let (mut shared, mut lengths) = (u64::MAX, 0);
    for &byte in text {
        shared &= ALPHABETS[usize::from(byte)];
        if shared == 0 {
            break;
        }
        lengths += shared;
    }
    let length = |alphabet: Alphabet| usize::from(lengths.to_le_bytes()[alphabet as usize]);
    let longer = |a: Alphabet, b: Alphabet| {
        std::cmp::max_by_key((b, length(b)), (a, length(a)), |&(_, length)| length)
    };

    let decimal = length(Alphabet::Decimal);
    let hex = longer(Alphabet::Hex, Alphabet::CapitalHex);
    // A few of a number's characters may be letters by chance, but not where a dash follows, as in a UUID.
    let is_group = hex.1 >= SHORTEST && (1..hex.1).contains(&decimal) && text.get(hex.1) == Some(&b'-');
    if is_group || hex.1 >= SHORTEST_HEX.max(decimal + 2) {
        return Some(hex);
    }
    if decimal >= SHORTEST {
        return Some((Alphabet::Decimal, decimal));
    }
    // Words and paths are in these alphabets too, but they seldom change between capitals, small letters and digits.
    let base64 = longer(Alphabet::Base64, Alphabet::Base64Url);
    let changes = || text[..base64.1].array_windows().filter(|[a, b]| (a ^ b) & 0x60 != 0).count();
    (base64.1 >= SHORTEST_BASE64 && changes() * 5 >= base64.1 * 2).then_some(base64)
}

/// About what a character costs when short phrases spell it instead.
pub(super) fn cost_in_phrases(alphabet: Alphabet) -> Cost {
    Step::new(MAX_BITS, 0, alphabet.slots(1)).cost() + BIT
}

pub(super) fn piece(model: &Model, alphabet: Alphabet, spelled: &[u8], state: State) -> Piece {
    let symbol = Symbol::spelling(alphabet, spelled.len());
    let table = model.table_after_symbol(symbol, spelled[spelled.len() - 1]);
    Piece { length: spelled.len() as u32, symbol, next: State { table, ..state }, ..Piece::default() }
}

#[inline(never)]
pub(super) fn code(alphabet: Alphabet, spelled: &[u8], steps: &mut impl Steps) {
    alphabet.specialise(
        #[inline(always)]
        |alphabet| {
            let mut batches = spelled.chunks_exact(alphabet.batch());
            for batch in &mut batches {
                steps.push(step_of(alphabet, batch));
            }
            if let rest @ [_, ..] = batches.remainder() {
                steps.push(step_of(alphabet, rest));
            }
        },
    );
}

#[inline(always)]
fn step_of(alphabet: Alphabet, batch: &[u8]) -> Step {
    let (radix, digits) = (alphabet.characters().len() as u32, &DIGITS[alphabet as usize]);
    let value = batch.iter().rfold(0, |value, &byte| value * radix + u32::from(digits[usize::from(byte)]));
    let slots = alphabet.slots(batch.len());
    Step::new(MAX_BITS, value * slots, slots)
}
