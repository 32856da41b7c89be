//! Decimal numbers in text, so that one can be coded as its difference from another.

/// With more, a value would not be exact in JavaScript.
const MOST_DIGITS: usize = 15;

/// Digits, with at most one point among them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Number {
    /// Of all the digits, as if there were no point.
    pub(super) value: u64,
    /// The digits after the point.
    pub(super) places: usize,
    /// The digits before the point if the first is a zero, and otherwise 1.
    padded: usize,
}

impl Number {
    /// The number at the start of `text`, and its length there.
    pub(super) fn read(text: &[u8]) -> Option<(Self, usize)> {
        let digits =
            |text: &[u8], most| text.iter().take(most).take_while(|byte| byte.is_ascii_digit()).count();
        let whole = digits(text, MOST_DIGITS);
        if whole == 0 {
            return None;
        }
        let places = text[whole..].strip_prefix(b".").map_or(0, |rest| digits(rest, MOST_DIGITS - whole));
        let length = whole + places + usize::from(places > 0);
        let digits = text[..length].iter().filter(|&&byte| byte != b'.');
        let value = digits.fold(0, |value, digit| value * 10 + u64::from(digit - b'0'));
        Some((Self { value, places, padded: if text[0] == b'0' { whole } else { 1 } }, length))
    }

    /// The same number, cut or filled with zeros to have so many places. Nothing if it would be too long.
    pub(super) fn with_places(self, places: usize) -> Option<Self> {
        let scale =
            10u64.checked_pow(places.abs_diff(self.places) as u32).filter(|_| places < MOST_DIGITS)?;
        let value = if places < self.places { self.value / scale } else { self.value.checked_mul(scale)? };
        Self { value, places, ..self }.plus(0)
    }

    /// Nothing if the sum is negative or too long.
    pub(super) fn plus(self, difference: i64) -> Option<Self> {
        let value = self.value.checked_add_signed(difference)?;
        (value < 10u64.pow(MOST_DIGITS as u32)).then_some(Self { value, ..self })
    }

    fn digits(self) -> usize {
        (self.value.checked_ilog10().unwrap_or(0) as usize + 1).max(self.padded + self.places)
    }

    /// How many bytes it takes.
    pub(super) fn length(self) -> usize {
        self.digits() + usize::from(self.places > 0)
    }

    pub(super) fn write(self, text: &mut Vec<u8>) {
        let (start, mut rest) = (text.len(), self.value);
        for place in 0..self.digits() {
            if place == self.places && place > 0 {
                text.push(b'.');
            }
            text.push(b'0' + (rest % 10) as u8);
            rest /= 10;
        }
        text[start..].reverse();
    }
}
