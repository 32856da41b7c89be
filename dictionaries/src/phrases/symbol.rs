//! The one alphabet that every table lists.

use super::alphabet::Alphabet;

/// An entry of a table: a phrase, a copy, a spelling, a transform, or the name of another table to go on in.
///
/// | Numbers | Symbols |
/// | --- | --- |
/// | 0, 1 | escape, anchored |
/// | 2 to 257 | the group of phrases with each first byte |
/// | 258 to 262 | the group of copies with each source |
/// | 263 to 267 | the group of spellings in each alphabet |
/// | 268 to 272 | end, text, resume, cut, again |
/// | 273 to 304 | transforms |
/// | 305 to 624 | copies: 64 lengths for each source |
/// | 625 to 944 | spellings: 64 lengths for each alphabet |
/// | 945 on | phrases, the 256 single bytes first |
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(pub u16);

const FIRST_GROUP: u16 = 2;
const FIRST_COPY_GROUP: u16 = FIRST_GROUP + 256;
const FIRST_SPELLING_GROUP: u16 = FIRST_COPY_GROUP + Source::ALL.len() as u16;
const END: u16 = FIRST_SPELLING_GROUP + Alphabet::ALL.len() as u16;
const FIRST_TRANSFORM: u16 = END + 5;
const FIRST_COPY: u16 = FIRST_TRANSFORM + Symbol::MAX_TRANSFORMS as u16;
const LENGTHS: u16 = 64;
const FIRST_SPELLING: u16 = FIRST_COPY + Source::ALL.len() as u16 * LENGTHS;
const FIRST_PHRASE: u16 = FIRST_SPELLING + Alphabet::ALL.len() as u16 * LENGTHS;

impl Symbol {
    /// Go on in the table of the next broader context.
    pub const ESCAPE: Self = Self(0);
    /// Go on in the table of the last anchor.
    pub const ANCHORED: Self = Self(1);
    /// The segment ends.
    pub const END: Self = Self(END);
    /// The rest of a phrase, from any place in the dictionary's text.
    pub const TEXT: Self = Self(END + 1);
    /// The rest of the phrase that was last cut, a few bytes on.
    pub const RESUME: Self = Self(END + 2);
    /// The transform that keeps a stated number of the next phrase's bytes.
    pub const CUT: Self = Self(END + 3);
    /// Bytes from as far back as the latest copy took them. Inside a long copy no pieces start, so this
    /// is the only way to go on copying it in turn.
    pub const AGAIN: Self = Self(END + 4);
    /// How many transforms a dictionary may define.
    pub const MAX_TRANSFORMS: usize = 32;
    /// The most earlier pieces that a copy can count.
    pub(crate) const MAX_PIECES: u32 = LENGTHS as u32 / 2;
    /// The longest spelling.
    #[cfg(feature = "encode")]
    pub(crate) const MAX_SPELLING: usize = LENGTHS as usize;
    /// The symbols below this one are those of the root table, and the two that lead out of a context.
    pub(crate) const FIRST_GROUPED: Self = Self(FIRST_COPY);

    /// The phrase with this number. Numbers below 256 are the single bytes.
    pub const fn phrase(number: usize) -> Self {
        Self(FIRST_PHRASE + number as u16)
    }

    /// The dictionary's transform with this number.
    pub const fn transform(number: usize) -> Self {
        Self(FIRST_TRANSFORM + number as u16)
    }

    /// The group of the phrases that start with `byte`.
    pub const fn phrase_group(byte: u8) -> Self {
        Self(FIRST_GROUP + byte as u16)
    }

    pub(crate) const fn copy_group(source: Source) -> Self {
        Self(FIRST_COPY_GROUP + source as u16)
    }

    pub(crate) const fn spelling_group(alphabet: Alphabet) -> Self {
        Self(FIRST_SPELLING_GROUP + alphabet as u16)
    }

    #[cfg(feature = "encode")]
    pub(crate) const fn spelling(alphabet: Alphabet, length: usize) -> Self {
        Self(FIRST_SPELLING + alphabet as u16 * LENGTHS + length as u16 - 1)
    }

    #[cfg(feature = "encode")]
    pub(crate) const fn copy(source: Source, length: Length) -> Self {
        let code = match length {
            Length::Pieces(count) => count.saturating_sub(1),
            Length::Bytes { bucket } => Self::MAX_PIECES + bucket,
        };
        Self(FIRST_COPY + source as u16 * LENGTHS + code as u16)
    }

    /// Whether this symbol only names the table in which the next one is coded.
    pub const fn leads_on(self) -> bool {
        self.0 < END
    }

    /// The symbol's number, to index by.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The number of the phrase, if this is one.
    #[inline]
    pub fn as_phrase(self) -> Option<usize> {
        self.0.checked_sub(FIRST_PHRASE).map(usize::from)
    }

    /// The number of the dictionary's transform, if this is one.
    pub fn as_transform(self) -> Option<usize> {
        (FIRST_TRANSFORM..FIRST_COPY).contains(&self.0).then(|| usize::from(self.0 - FIRST_TRANSFORM))
    }

    /// The alphabet and the length of the spelling, if this is one.
    #[inline]
    pub fn as_spelling(self) -> Option<(Alphabet, usize)> {
        let number = self.0.checked_sub(FIRST_SPELLING)?;
        Some((*Alphabet::ALL.get(usize::from(number / LENGTHS))?, usize::from(number % LENGTHS) + 1))
    }

    /// How the copy gives its source and its length, if this is one.
    #[inline]
    pub fn as_copy(self) -> Option<(Source, Length)> {
        let number = self.0.checked_sub(FIRST_COPY)?;
        let source = *Source::ALL.get(usize::from(number / LENGTHS))?;
        let code = u32::from(number % LENGTHS);
        let length = match code.checked_sub(Self::MAX_PIECES) {
            None => Length::Pieces(code + 1),
            Some(bucket) => Length::Bytes { bucket },
        };
        Some((source, length))
    }
}

/// How a copy names the earlier piece at which it starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The latest piece that came in the same context.
    LatestPeer,
    /// An earlier piece that came in the same context, by rank.
    Peer,
    /// The latest copy.
    LatestCopy,
    /// An earlier copy, by rank.
    Copy,
    /// Any piece, by how many pieces ago it came.
    Distance,
}

impl Source {
    pub(crate) const ALL: [Self; 5] =
        [Self::LatestPeer, Self::Peer, Self::LatestCopy, Self::Copy, Self::Distance];
}

/// How a copy gives its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// As a count of whole earlier pieces.
    Pieces(u32),
    /// In bytes.
    Bytes {
        /// The bucket of the length, which extra bits complete.
        bucket: u32,
    },
}

impl Length {
    /// The length that the first bucket stands for.
    pub(crate) const MIN_BYTES: u32 = 3;
}
