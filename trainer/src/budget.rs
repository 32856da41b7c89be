//! The most that a dictionary may cost to download.

use std::{fmt, str::FromStr};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The most that a dictionary may cost to download, that is after brotli 11.
///
/// ```
/// # use argot_trainer::Budget;
/// assert_eq!("64KiB".parse::<Budget>()?.bytes(), 65_536);
/// assert_eq!("1.5 MB".parse::<Budget>()?.bytes(), 1_500_000);
/// # Ok::<(), argot_trainer::InvalidBudget>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Budget(usize);

impl Budget {
    /// The smallest budget.
    const MIN: Self = Self(1000);
    /// The largest budget.
    const MAX: Self = Self(4 * MIB);

    /// A budget of this many bytes.
    pub fn new(bytes: usize) -> Result<Self, InvalidBudget> {
        let budget = Self(bytes);
        (Self::MIN..=Self::MAX).contains(&budget).then_some(budget).ok_or(InvalidBudget::OutOfRange)
    }

    /// The budget in bytes.
    pub const fn bytes(self) -> usize {
        self.0
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self(128 * KIB)
    }
}

impl FromStr for Budget {
    type Err = InvalidBudget;

    fn from_str(text: &str) -> Result<Self, InvalidBudget> {
        let text = text.trim();
        let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let (number, unit) = text.split_at(digits);
        let number: f64 = number.parse().map_err(|_| InvalidBudget::NotASize)?;
        let unit = match unit.trim_start().to_ascii_lowercase().as_str() {
            "" | "b" => 1,
            "kb" => 1000,
            "mb" => 1_000_000,
            "k" | "kib" => KIB,
            "m" | "mib" => MIB,
            "g" | "gb" | "gib" => 1024 * MIB,
            _ => return Err(InvalidBudget::NotASize),
        };
        Self::new((number * unit as f64).round() as usize)
    }
}

impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(MIB, "MiB"), (KIB, "KiB"), (1_000_000, "MB"), (1000, "kB")];
        let (size, name) =
            units.into_iter().find(|(size, _)| self.0.is_multiple_of(*size)).unwrap_or((1, "B"));
        write!(f, "{}{name}", self.0 / size)
    }
}

/// Text or a number that is not a [`Budget`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidBudget {
    /// Not a number with a known unit.
    #[error("a budget is a size such as 64KiB or 1MB")]
    NotASize,
    /// Too small or too large.
    #[error("a budget is between {} and {}, such as 64KiB", Budget::MIN, Budget::MAX)]
    OutOfRange,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn parses_sizes_as_people_write_them() {
        for (text, bytes) in [
            ("64KiB", 65_536),
            (" 64 kib ", 65_536),
            ("64k", 65_536),
            ("1MB", 1_000_000),
            ("0.5MiB", 524_288),
            ("2000", 2000),
        ] {
            assert_eq!(text.parse().map(Budget::bytes), Ok(bytes), "{text}");
        }
    }

    #[test]
    fn says_what_is_wrong() {
        for text in ["", "KiB", "-4KiB", "1.2.3MB", "64 bits", "NaN", "1e5"] {
            assert_eq!(text.parse::<Budget>(), Err(InvalidBudget::NotASize), "{text}");
        }
        for text in ["0", "64", "1GB", &"9".repeat(400)] {
            assert_eq!(text.parse::<Budget>(), Err(InvalidBudget::OutOfRange), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn parses_what_it_prints(count in 1..4096usize, unit in prop::sample::select(&[1000, 1001, KIB][..])) {
            let budget = Budget::new(count * unit).unwrap();
            prop_assert_eq!(budget.to_string().parse(), Ok(budget));
        }

        #[test]
        fn accepts_nothing_out_of_range(text in "[0-9.]{0,9} ?[kKmMé]?i?B?") {
            if let Ok(budget) = text.parse::<Budget>() {
                prop_assert!((Budget::MIN..=Budget::MAX).contains(&budget));
            }
        }
    }
}
