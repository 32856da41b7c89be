//! Spellings: identifiers, hashes and encoded binary, which no phrase can foresee.

use super::weight::MAX_BITS;

/// The characters of a spelling, all equally likely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alphabet {
    /// `0` to `9`.
    Decimal,
    /// Hexadecimal in small letters.
    Hex,
    /// Hexadecimal in capitals.
    CapitalHex,
    /// Base64 (RFC 4648, section 4).
    Base64,
    /// Base64 for URLs (RFC 4648, section 5).
    Base64Url,
}

impl Alphabet {
    pub(crate) const ALL: [Self; 5] =
        [Self::Decimal, Self::Hex, Self::CapitalHex, Self::Base64, Self::Base64Url];

    #[inline(always)]
    pub(crate) const fn characters(self) -> &'static [u8] {
        match self {
            Self::Decimal => b"0123456789",
            Self::Hex => b"0123456789abcdef",
            Self::CapitalHex => b"0123456789ABCDEF",
            Self::Base64 => b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
            Self::Base64Url => b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_",
        }
    }

    /// Calls `work`, compiled once for each alphabet, so that its radix is a constant and it need not divide.
    #[inline(always)]
    pub(crate) fn specialise<T>(self, work: impl FnOnce(Self) -> T) -> T {
        match self {
            Self::Decimal => work(Self::Decimal),
            Self::Hex => work(Self::Hex),
            Self::CapitalHex => work(Self::CapitalHex),
            Self::Base64 => work(Self::Base64),
            Self::Base64Url => work(Self::Base64Url),
        }
    }

    /// How many characters are coded in one step.
    #[inline(always)]
    pub(crate) const fn batch(self) -> usize {
        if self.characters().len() > 16 { 2 } else { 3 }
    }

    /// How many of the largest table's slots each string of `count` characters owns.
    #[inline(always)]
    pub(crate) fn slots(self, count: usize) -> u32 {
        const fn by_count(radix: u32) -> [u32; 4] {
            let all = 1 << MAX_BITS;
            [all, all / radix, all / radix.pow(2), all / radix.pow(3)]
        }
        match self {
            Self::Decimal => (const { by_count(10) })[count],
            Self::Hex | Self::CapitalHex => (const { by_count(16) })[count],
            Self::Base64 | Self::Base64Url => (const { by_count(64) })[count],
        }
    }
}
