//! Decodes spellings.

use super::{Fault, alphabet::Alphabet, rans::Reader, weight::MAX_BITS};

/// Fills `text` with characters, and returns the reader after them.
#[inline(never)]
pub(super) fn read<'p>(
    alphabet: Alphabet,
    mut reader: Reader<'p>,
    text: &mut [u8],
) -> Result<Reader<'p>, Fault> {
    let is_sound = alphabet.specialise(
        #[inline(always)]
        |alphabet| {
            let mut batches = text.chunks_exact_mut(alphabet.batch());
            let mut is_sound = true;
            for batch in &mut batches {
                is_sound &= read_batch(alphabet, &mut reader, batch);
            }
            let rest = batches.into_remainder();
            is_sound && (rest.is_empty() || read_batch(alphabet, &mut reader, rest))
        },
    );
    is_sound.then_some(reader).ok_or("a spelling is outside its alphabet")
}

/// Returns whether the slot belongs to any string.
#[inline(always)]
fn read_batch(alphabet: Alphabet, reader: &mut Reader, batch: &mut [u8]) -> bool {
    let (characters, slots) = (alphabet.characters(), alphabet.slots(batch.len()));
    let mut value = reader.peek() % (1 << MAX_BITS) / slots;
    reader.advance(MAX_BITS, value * slots, slots);
    for byte in batch {
        *byte = characters[(value % characters.len() as u32) as usize];
        value /= characters.len() as u32;
    }
    value == 0
}
