//! Notices strings that recur far apart. A sample cannot show them, and reordering would lose them.

use std::ops::Range;

use wide::u8x16;

const LONG: usize = 48;
const SLOT_BITS: u32 = 14;
/// As far as a zstd run reaches.
const WINDOW: u32 = 2 << 20;

/// Where some of the strings of the content so far were last seen.
#[derive(Default)]
pub(crate) struct Repeats {
    /// A check and a place each. There are none until the first table.
    slots: Vec<(u32, u32)>,
    /// How much content has been taken in.
    end: u32,
}

/// The shares of a table that repeat something.
pub(super) struct Shares {
    /// Within the table, for at least [`LONG`] bytes and for fewer.
    pub(super) long: f32,
    pub(super) short: f32,
    /// Before the table.
    pub(super) earlier: f32,
}

impl Repeats {
    /// Takes in content that is not a table.
    pub(crate) fn skim(&mut self, content: &[u8]) {
        self.measure(content, 0);
    }

    /// Takes in a table. Repeats within it count only if they are more than `near` bytes apart.
    pub(super) fn measure(&mut self, content: &[u8], near: usize) -> Shares {
        self.slots.resize(1 << SLOT_BITS, (0, 0));
        let (mut looked_at, mut long, mut short, mut earlier) = (2.0, 0.0, 0.0, 0.0);
        for (place, word) in chosen_words(content) {
            let hash = word.wrapping_mul(0x9E37_79B1_85EB_CA87);
            let entry = ((hash >> 18) as u32, self.end.wrapping_add(place as u32));
            let (check, seen) =
                std::mem::replace(&mut self.slots[(hash >> (64 - SLOT_BITS)) as usize], entry);
            let is_back = |range: Range<usize>| {
                check == entry.0 && range.contains(&(entry.1.wrapping_sub(seen) as usize))
            };
            looked_at += 1.0;
            if is_back(near..place + 1) {
                let from = |place: usize| content[place..].first_chunk::<LONG>();
                let is_long = from(place) == from(place - entry.1.wrapping_sub(seen) as usize);
                *(if is_long { &mut long } else { &mut short }) += 1.0;
            }
            earlier += f32::from(is_back(place + 1..WINDOW as usize));
        }
        self.end = self.end.wrapping_add(content.len() as u32);
        Shares { long: long / looked_at, short: short / looked_at, earlier: earlier / looked_at }
    }
}

/// About one in 128 of the eight-byte words. Their own bytes choose them, so a repeat is chosen too.
fn chosen_words(content: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    content.array_windows::<24>().enumerate().step_by(16).filter_map(|(place, bytes)| {
        let from = |start: usize| u8x16::from_array(std::array::from_fn(|lane| bytes[start + lane]));
        let first = ((from(0) ^ from(2)) + from(1)) & u8x16::splat(15);
        let second = ((from(4) + from(5)) ^ from(3)) & u8x16::splat(7);
        let chosen = (first.simd_eq(u8x16::splat(11)) & second.simd_eq(u8x16::splat(3))).to_bitmask();
        let lane = (chosen != 0).then(|| chosen.trailing_zeros() as usize)?;
        Some((place + lane, u64::from_le_bytes(*bytes[lane..].first_chunk()?)))
    })
}
