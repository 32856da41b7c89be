//! The digits of a value as one number, so that the next value can be a difference from it.
//!
//! Whatever is not a digit stays as it is. That serves integers, decimals, timestamps, and URLs with an
//! id in them alike, and it keeps every spelling.

/// The longest value that has a number.
pub(super) const LONGEST: usize = 255;
/// Only this many digits count, from the end. Their number is exact in JavaScript too.
const MOST_DIGITS: usize = 15;
/// One more than the largest number.
const LIMIT: u64 = 10u64.pow(MOST_DIGITS as u32);

/// Where the digits of a value are.
pub(super) struct Digits {
    /// Their places in the text, the last digit first.
    places: [u8; MOST_DIGITS],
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
        let mut digits = Self { places: [0; _], count: 0, elastic: 0, is_time, number: 0 };
        let mut places = (0..text.len()).rev().filter(|&place| text[place].is_ascii_digit());
        let (mut unit, mut run, mut first) = (1, 0, usize::MAX);
        for place in places.by_ref().take(MOST_DIGITS) {
            digits.number += unit * u64::from(text[place] - b'0');
            unit *= digits.radix(place);
            digits.places[digits.count] = place as u8;
            digits.count += 1;
            (run, first) = (if place + 1 == first { run + 1 } else { 1 }, place);
        }
        let is_padded = run > 1 && text[first] == b'0';
        if !is_time && !is_padded && places.next().is_none() {
            digits.elastic = run;
        }
        (digits.count > 0).then_some(digits)
    }

    /// Appends `text`, which these are the digits of, with those of `number` in their places. Fails if
    /// they have no room for it.
    pub(super) fn rewrite(&self, text: &[u8], mut number: u64, output: &mut Vec<u8>) -> Option<()> {
        let start = output.len();
        (number < LIMIT).then(|| output.extend_from_slice(text))?;
        let (fixed, elastic) = self.places[..self.count].split_at(self.count - self.elastic);
        for place in fixed.iter().map(|&place| usize::from(place)) {
            let radix = self.radix(place);
            output[start + place] = b'0' + (number % radix) as u8;
            number /= radix;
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

    /// In `"2026-12-31T23:59:59`, the tens carry early, so that a minute later is 60 more.
    fn radix(&self, place: usize) -> u64 {
        match (self.is_time, place) {
            (true, 6) => 2,
            (true, 9) => 4,
            (true, 12) => 3,
            (true, 15 | 18) => 6,
            _ => 10,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plus(text: &str, difference: i64) -> Option<String> {
        let (digits, mut output) = (Digits::of(text.as_bytes())?, Vec::new());
        digits.rewrite(text.as_bytes(), digits.number.checked_add_signed(difference)?, &mut output)?;
        String::from_utf8(output).ok()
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
