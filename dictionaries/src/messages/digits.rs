//! The digits of a value as one number, so that the next value can be a difference from it.
//!
//! Whatever is not a digit stays as it is. That serves integers, decimals, timestamps, and URLs with an
//! id in them alike, and it keeps every spelling.

use wide::u8x16;

/// The longest value that has a number.
pub(super) const LONGEST: usize = 255;
/// Only this many digits count, from the end. Their number is exact in JavaScript too.
const MOST_DIGITS: usize = 15;
/// One more than the largest number.
const LIMIT: u64 = 10u64.pow(MOST_DIGITS as u32);

/// Where the digits of a value are.
pub(super) struct Digits {
    /// Their places in the text, the last digit first. One more shows that there are too many.
    places: [u8; MOST_DIGITS + 1],
    count: usize,
    /// How many of them, at the front, grow and shrink with the number as an integer's digits do.
    elastic: usize,
    is_time: bool,
    pub(super) number: u64,
}

impl Digits {
    pub(super) fn of(text: &[u8]) -> Option<Self> {
        if text.len() > LONGEST {
            return None;
        }
        let is_time =
            matches!(text, [b'"', _, _, _, _, b'-', _, _, b'-', _, _, _, _, _, b':', _, _, b':', ..]);
        let mut places = [0; _];
        let found = find_digits(text, &mut places);
        let count = found.min(MOST_DIGITS);
        let first = usize::from(*places[..count].last()?);
        let mut digits = Self { places, count, elastic: 0, is_time, number: 0 };
        digits.number = digits.number_in(text);
        if !is_time && found == count {
            let run = text[first..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let is_padded = run > 1 && text[first] == b'0';
            digits.elastic = if is_padded { 0 } else { run };
        }
        Some(digits)
    }

    /// The number of any `text` that has its digits in these places.
    #[inline]
    pub(super) fn number_in(&self, text: &[u8]) -> u64 {
        let places = self.places[..self.count].iter().map(|&place| usize::from(place));
        let digit = |place: usize| u64::from(text[place] - b'0');
        match self.is_time {
            true => places.rfold(0, |number, place| number * radix_in_time(place) + digit(place)),
            false => places.rfold(0, |number, place| number * 10 + digit(place)),
        }
    }

    /// Whether `source`, which has its digits in the same places as this `text`, is sure to be rewritten to it.
    /// If not, only trying can tell.
    #[cfg(feature = "encode")]
    pub(super) fn is_sure_from(&self, source: &[u8], text: &[u8]) -> bool {
        let places = &self.places[..self.count];
        let first = usize::from(places[self.count - 1]);
        let is_in_range =
            |&place: &u8| u64::from(text[usize::from(place)] - b'0') < radix_in_time(place.into());
        // An elastic source would drop a leading zero, and the digits that do not count stay the source's.
        (if self.is_time { places.iter().all(is_in_range) } else { text[first] != b'0' || self.elastic == 1 })
            && (self.count < MOST_DIGITS || source[..first] == text[..first])
    }

    /// Puts the digits of `number` in their places in the value, which is all of `output` from `start` on.
    /// Fails if they have no room for it.
    pub(super) fn rewrite(&self, mut number: u64, output: &mut Vec<u8>, start: usize) -> Option<()> {
        if number >= LIMIT {
            return None;
        }
        let (fixed, elastic) = self.places[..self.count].split_at(self.count - self.elastic);
        let text = &mut output[start..];
        for place in fixed.iter().map(|&place| usize::from(place)) {
            let radix = if self.is_time { radix_in_time(place) } else { 10 };
            // A division by a constant is a multiplication.
            let rest = if self.is_time { number / radix } else { number / 10 };
            text[place] = b'0' + (number - rest * radix) as u8;
            number = rest;
        }
        let Some(&first) = elastic.last() else { return (number == 0).then_some(()) };
        let (first, length) = (start + usize::from(first), number.max(1).ilog10() as usize + 1);
        if length != elastic.len() {
            output.splice(first..first + elastic.len(), std::iter::repeat_n(0, length));
        }
        for digit in output[first..][..length].iter_mut().rev() {
            *digit = b'0' + (number % 10) as u8;
            number /= 10;
        }
        Some(())
    }
}

/// A bit for each of `bytes` that is a digit.
#[inline]
pub(super) fn digit_bits(bytes: u8x16) -> u32 {
    let values = bytes - u8x16::splat(b'0');
    values.min(u8x16::splat(9)).simd_eq(values).to_bitmask()
}

/// Fills `places` with those of the digits from the end of `text`, and returns how many it found.
#[inline]
fn find_digits(text: &[u8], places: &mut [u8; MOST_DIGITS + 1]) -> usize {
    let (head, chunks) = text.as_rchunks::<16>();
    let mut count = 0;
    for (index, &chunk) in chunks.iter().enumerate().rev() {
        let mut bits = digit_bits(u8x16::from_array(chunk));
        while let Some(bit) = bits.checked_ilog2() {
            let Some(place) = places.get_mut(count) else { return count };
            *place = (head.len() + 16 * index + bit as usize) as u8;
            (bits, count) = (bits ^ 1 << bit, count + 1);
        }
    }
    for (index, byte) in head.iter().enumerate().rev() {
        let Some(place) = places.get_mut(count) else { break };
        *place = index as u8;
        count += usize::from(byte.is_ascii_digit());
    }
    count
}

/// In `"2026-12-31T23:59:59`, the tens carry early, so that a minute later is 60 more.
#[inline]
fn radix_in_time(place: usize) -> u64 {
    const RADIXES: [u8; 19] = {
        let mut radixes = [10; _];
        (radixes[6], radixes[9], radixes[12], radixes[15], radixes[18]) = (2, 4, 3, 6, 6);
        radixes
    };
    RADIXES.get(place).map_or(10, |&radix| radix.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plus(text: &str, difference: i64) -> Option<String> {
        let (digits, mut output) = (Digits::of(text.as_bytes())?, Vec::from(text));
        digits.rewrite(digits.number.checked_add_signed(difference)?, &mut output, 0)?;
        String::from_utf8(output).ok()
    }

    #[test]
    fn a_sure_source_is_rewritten_to_the_text() {
        let (mut random, mut sure) = (fastrand::Rng::with_seed(1), 0);
        for pattern in [
            "#",
            "###",
            "#.##",
            "\"/a/##/long/enough/for/a/vector/#\"",
            "\"####-##-##T##:##:##.#Z\"",
            "################",
        ] {
            for _ in 0..2000 {
                let mut digit = |byte| if byte == b'#' { b"00119"[random.usize(..5)] } else { byte };
                let [mut source, text] =
                    [(); 2].map(|()| pattern.bytes().map(&mut digit).collect::<Vec<_>>());
                let (from, to) = (Digits::of(&source).unwrap(), Digits::of(&text).unwrap());
                assert_eq!(to.number_in(&source), from.number);
                if to.is_sure_from(&source, &text) {
                    assert!(from.rewrite(to.number, &mut source, 0).is_some() && source == text);
                    sure += 1;
                }
            }
        }
        assert!(sure > 5000);
    }

    #[test]
    fn a_difference_keeps_the_spelling() {
        for (before, difference, after) in [
            ("99", 1, Some("100")),
            ("\"-10.50\"", -1001, Some("\"-0.49\"")),
            ("1E5", 10, Some("2E5")),
            ("\"007\"", 1, Some("\"008\"")),
            ("\"099\"", 901, None),
            ("\"/v2/items/19/\"", 2, Some("\"/v2/items/21/\"")),
            ("\"2026-12-21T10:59:58Z\"", 3, Some("\"2026-12-21T11:00:01Z\"")),
            ("12345678901234567890", 10, Some("12345678901234567900")),
            ("999999999999999", 1, None),
            ("0", -1, None),
            ("null", 0, None),
        ] {
            assert_eq!(plus(before, difference).as_deref(), after, "{before} + {difference}");
        }
    }
}
