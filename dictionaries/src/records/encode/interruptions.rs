//! Finds the stray bytes that shift a table's columns, such as a record of another length.

use super::length::alike;
use crate::records::layout::Interruption;

/// Every shift must be tried, which takes too long for longer records.
const LONGEST_RECORD: usize = 512;
/// Records are compared in blocks of at least this many bytes.
const BLOCK: usize = 128;

/// The bytes to take out of `content` so that its columns stay in place. What is left is whole records.
pub(super) fn find(content: &[u8], length: usize) -> Vec<Interruption> {
    let block = length * BLOCK.div_ceil(length);
    let mut interruptions = Vec::new();
    // `start` is where the records began again after the latest interruption.
    let (mut start, mut place, mut usual) = (0, 2 * block, 0);
    while length <= LONGEST_RECORD && place + 3 * block <= content.len() {
        // The block just before may already hold the shift.
        let model = &content[place - 2 * block..][..block];
        let score = alike(model, &content[place..]);
        if 3 * score >= 2 * usual || usual < block / 4 {
            usual = if usual == 0 { score } else { (3 * usual + score).div_ceil(4) };
            place += block;
        } else if let Some(bytes) = shift(model, &content[place + block..], length, usual) {
            let around = &content[place - block..];
            let end = place - block + records_before(model, around, length, bytes) * length;
            interruptions.push(Interruption { records: (end - start) / length, bytes });
            start = end + bytes;
            place = start + 2 * block;
        } else {
            (place, usual) = (place + 4 * block, 0);
        }
    }
    let bytes = (content.len() - start) % length;
    interruptions
        .extend((bytes > 0).then_some(Interruption { records: (content.len() - start) / length, bytes }));
    interruptions
}

/// How many bytes of `later` to skip for it to look like `model` again, if the evidence is clear.
fn shift(model: &[u8], later: &[u8], length: usize, usual: usize) -> Option<usize> {
    let needed = (3 * usual / 4).max(alike(model, later) + usual / 4).max(alike(model, later) + 24);
    if needed > model.len() {
        return None;
    }
    let (score, shift) = (1..length).map(|shift| (alike(model, &later[shift..]), shift)).max()?;
    (score >= needed).then_some(shift)
}

/// How many records at the start of `around` come before the shift.
fn records_before(model: &[u8], around: &[u8], length: usize, shift: usize) -> usize {
    let last = &model[model.len() - length..];
    let score = |place: usize| last.iter().zip(&around[place..]).filter(|(a, b)| a == b).count() as isize;
    let (mut lead, mut best) = (0, (0, 0));
    for record in 0..2 * model.len() / length {
        lead += score(record * length) - score(record * length + shift);
        best = best.max((lead, record + 1));
    }
    best.1
}
