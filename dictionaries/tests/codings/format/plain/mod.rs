//! A slow decoder that follows `docs/format.md` section by section, and shares no code with the crate.

pub(super) mod bits;
pub(super) mod changes;
pub(super) mod dictionary;
mod digits;
pub(super) mod frame;
pub(super) mod history;
pub(super) mod messages;
pub(super) mod phrases;
pub(super) mod questions;
pub(super) mod records;
pub(super) mod renames;
pub(super) mod table;
mod zstd;

/// An error is its name in the specification.
pub(super) type Result<T> = std::result::Result<T, &'static str>;

/// The features of the format that a decoder has met.
pub(super) type Seen = std::collections::BTreeSet<String>;

fn require(condition: bool, error: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(error) }
}

fn take<'a>(bytes: &mut &'a [u8], count: usize, error: &'static str) -> Result<&'a [u8]> {
    bytes.split_off(..count).ok_or(error)
}

fn varint(bytes: &mut &[u8], if_short: &'static str, if_long: &'static str) -> Result<usize> {
    let mut value = 0;
    for place in 0..4 {
        let byte = usize::from(take(bytes, 1, if_short)?[0]);
        value += (byte % 128) << (7 * place);
        if byte < 128 {
            return Ok(value);
        }
    }
    Err(if_long)
}

fn little_endian(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |value, &byte| value * 256 + usize::from(byte))
}

/// How many bits it takes to write `value`.
fn width(value: usize) -> usize {
    (0..).find(|bits| value >> bits == 0).unwrap()
}
