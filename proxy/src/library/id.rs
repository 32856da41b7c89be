//! The `id` that the proxy gives a browser with a dictionary, and gets back in `Dictionary-ID`.
//!
//! It tells our dictionaries from the origin's, proves whose a private base is, and carries a reader's
//! [credit](super::Credits) from one dictionary to the next, so that the proxy needs no cookie.

use std::{
    fmt,
    time::{Duration, SystemTime},
};

/// Credit is written in steps of this many bytes, and times in steps of this many seconds.
const CREDIT_STEP: u32 = 64;
const TIME_STEP: u64 = 8;

/// It is written as `_h`, `_p` or `_t`, and then in hexadecimal those of its numbers that it needs: `_h9c41.2f`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DictionaryId {
    pub(crate) source: Source,
    /// When a base should give way to a newer page, whatever that holds.
    pub(crate) renewal: Stamp,
    pub(crate) credit: u32,
    /// A public page has none.
    pub(crate) token: Option<Token>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    PublicPage,
    PrivatePage,
    Trained,
}

/// A random number, drawn anew for each private page or smaller size that a browser is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Token(u128);

/// A time within three days of now.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Stamp(u16);

impl DictionaryId {
    /// Nothing if it is not one of ours.
    pub(crate) fn parse(field: &[u8]) -> Option<Self> {
        let [b'"', b'_', letter, numbers @ .., b'"'] = field else { return None };
        let source = Source::ALL.into_iter().find(|source| source.letter() == char::from(*letter))?;
        let mut numbers = str::from_utf8(numbers).ok()?.splitn(3, '.').map(|it| u128::from_str_radix(it, 16));
        let renewal = Stamp(numbers.next()?.ok()?.try_into().ok()?);
        let steps: u32 = numbers.next().unwrap_or(Ok(0)).ok()?.try_into().ok()?;
        let token = numbers.next().transpose().ok()?.map(Token);
        Some(Self { source, renewal, credit: steps.checked_mul(CREDIT_STEP)?, token })
    }

    pub(crate) fn is_page(&self) -> bool {
        self.source != Source::Trained
    }
}

/// With its quotes.
impl fmt::Display for DictionaryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"_{}{:x}", self.source.letter(), self.renewal.0)?;
        if self.credit >= CREDIT_STEP || self.token.is_some() {
            write!(f, ".{:x}", self.credit / CREDIT_STEP)?;
        }
        if let Some(Token(token)) = self.token {
            write!(f, ".{token:x}")?;
        }
        f.write_str("\"")
    }
}

impl Source {
    const ALL: [Self; 3] = [Self::PublicPage, Self::PrivatePage, Self::Trained];

    fn letter(self) -> char {
        match self {
            Self::PublicPage => 'h',
            Self::PrivatePage => 'p',
            Self::Trained => 't',
        }
    }
}

impl Token {
    /// One for a private page cannot be guessed. Any other need only tell readers apart, and is short.
    pub(crate) fn draw(source: Source) -> Option<Self> {
        let mut bytes = [0; 16];
        getrandom::fill(&mut bytes[..if source == Source::PrivatePage { 12 } else { 4 }]).ok()?;
        Some(Self(u128::from_le_bytes(bytes)))
    }
}

impl Stamp {
    pub(crate) fn at(time: SystemTime) -> Self {
        Self(
            (time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or(Duration::ZERO).as_secs() / TIME_STEP)
                as u16,
        )
    }

    pub(crate) fn has_come(self, now: SystemTime) -> bool {
        Self::at(now).0.wrapping_sub(self.0).cast_signed() >= 0
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn a_stamp_comes_whenever_the_count_wraps() {
        for seconds in [0, 524_000, 1_800_000_000] {
            let now = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
            let (later, stamp) =
                (|seconds| now + Duration::from_secs(seconds), Stamp::at(now + Duration::from_secs(600)));
            assert_eq!(
                [0, 590, 600, 250_000].map(|wait| stamp.has_come(later(wait))),
                [false, false, true, true]
            );
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn an_id_comes_back_as_it_was_written(source in 0..3_usize, renewal: u16, credit: u32, token: u128) {
            let (source, credit) = (Source::ALL[source], credit / CREDIT_STEP * CREDIT_STEP);
            let id = DictionaryId { source, renewal: Stamp(renewal), credit, token: Some(Token(token)) };
            for id in [id, DictionaryId { token: None, ..id }, DictionaryId { credit: 0, token: None, ..id }] {
                prop_assert_eq!(DictionaryId::parse(id.to_string().as_bytes()), Some(id));
            }
        }

        #[test]
        fn other_text_is_no_id(text in r#""?(_[hpt]|[0-9a-f]{1,40}|[.é"-])*"?"#) {
            if let Some(id) = DictionaryId::parse(text.as_bytes()) {
                let start = format!("\"_{}", id.source.letter());
                prop_assert!(text.starts_with(&start));
            }
        }
    }
}
