//! A small summary of what a page holds, to tell which of two is the better base.

/// Strings of this length are counted, so that words alone do not make two pages alike.
const WINDOW: usize = 8;
/// One string in 16 is noted: those whose hash begins with this many zeros.
const SAMPLING_BITS: u32 = 4;
const BITS: u32 = 14;
const WORDS: usize = (1 << BITS) / 64;

/// A page that has less than this share of its strings from the base is of another kind.
const LEAST_SHARED: f64 = 0.1;
/// A new base costs headers and an index, so it must have this many times the strings of the old.
const RICHER: f64 = 1.1;

/// One bit for each noted string.
pub(in crate::library) struct Sketch(Box<[u64; WORDS]>);

impl Sketch {
    pub(super) const SIZE: usize = 8 * WORDS;

    pub(in crate::library) fn of(page: &[u8]) -> Self {
        let mut bits = Box::new([0; WORDS]);
        for window in page.array_windows::<WINDOW>() {
            let hash = u64::from_le_bytes(*window).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            if hash >> (64 - SAMPLING_BITS) == 0 {
                let bit = (hash >> (64 - SAMPLING_BITS - BITS)) as usize;
                bits[bit / 64] |= 1 << (bit % 64);
            }
        }
        Self(bits)
    }

    /// The page with the most different strings serves later ones best, by a tenth against always taking the last.
    /// But a reader who has moved on to another kind of page needs one of that kind.
    pub(super) fn is_better_than(&self, base: &Self) -> bool {
        let count = |words: &mut dyn Iterator<Item = u64>| f64::from(words.map(u64::count_ones).sum::<u32>());
        let [own, held] = [self, base].map(|sketch| count(&mut sketch.0.iter().copied()));
        let both = count(&mut self.0.iter().zip(&*base.0).map(|(own, held)| own & held));
        let by_chance = own * held / f64::from(1 << BITS);
        own > RICHER * held || both - by_chance < LEAST_SHARED * (own - by_chance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(topic: u64, lines: u64) -> String {
        (0..lines)
            .map(|line| format!("{:x}\n", (topic * 1000 + line).wrapping_mul(0x2545_f491_4f6c_dd1d)))
            .collect()
    }

    #[test]
    fn a_richer_page_is_better_and_so_is_one_of_another_kind() {
        let base = Sketch::of((text(0, 300) + &text(1, 300)).as_bytes());
        for (page, expected) in [
            (text(0, 300) + &text(2, 450), true),
            (text(0, 300) + &text(2, 320), false),
            (text(0, 300) + &text(2, 200), false),
            (text(0, 300).repeat(9), false),
            (text(3, 200), true),
        ] {
            assert_eq!(Sketch::of(page.as_bytes()).is_better_than(&base), expected, "{}", page.len());
        }
    }
}
