//! The frame: a body in the `argot` coding, as a header and segments. `docs/format.md` is the
//! specification.

mod decoder;
#[cfg(feature = "encode")]
mod encoder;
#[cfg(feature = "encode")]
mod selector;
#[cfg(feature = "encode")]
mod writer;

pub use decoder::FrameDecoder;
#[cfg(feature = "encode")]
pub use encoder::FrameEncoder;

use crate::{ArgotDictionary, DecodeError, records::MAX_RECORDS_SEGMENT};

/// The most content in one segment, unless it is of records.
pub(crate) const MAX_SEGMENT: usize = 128 << 10;
/// The longest payload, with room for the headers that zstd puts on content that it cannot shrink.
const MAX_PAYLOAD: usize = MAX_SEGMENT + 1024;
/// A checksum follows each segment that takes the content to or past a multiple of this.
const CHECK_INTERVAL: u64 = 256 << 10;

/// The top three bits of a frame's first byte.
const FORMAT_MASK: u8 = 0xE0;
const FORMAT_1: u8 = 0xA0;
const LATER_FORMATS: u8 = 0xC0;
const HAS_DICTIONARY: u8 = 0x10;
const TAG_MASK: u8 = 0x0F;

/// How a segment is coded. Consecutive segments of one kind are a *run*, and share their history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Stored = 0,
    Phrases = 1,
    Zstd = 2,
    Messages = 3,
    /// These stand alone, and the run before one goes on after it.
    Records = 4,
}

impl Kind {
    fn longest_payload(self) -> usize {
        if self == Self::Records { MAX_RECORDS_SEGMENT } else { MAX_PAYLOAD }
    }
}

/// What a segment is. It holds for the next segments too, until one has a tag of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Tag {
    kind: Kind,
    is_last: bool,
}

impl Tag {
    const LAST: u8 = 0x08;

    fn parse(bits: u8) -> Result<Self, DecodeError> {
        let kinds = [Kind::Stored, Kind::Phrases, Kind::Zstd, Kind::Messages, Kind::Records];
        let kind = kinds.into_iter().find(|&kind| kind as u8 == bits & !Self::LAST);
        let kind = kind.ok_or(DecodeError::Damaged("a segment is of no known kind"))?;
        Ok(Self { kind, is_last: bits & Self::LAST != 0 })
    }

    #[cfg(feature = "encode")]
    fn bits(self) -> u8 {
        self.kind as u8 | if self.is_last { Self::LAST } else { 0 }
    }
}

/// A CRC-32 of the dictionary's hash, and of each segment as coded and as decoded. With the coded
/// bytes in it, even a flipped bit that changes no content is an error.
struct Checksum {
    crc: crc32fast::Hasher,
    content: u64,
}

impl Checksum {
    fn new(dictionary: Option<&ArgotDictionary>) -> Self {
        let mut crc = crc32fast::Hasher::new();
        if let Some(dictionary) = dictionary {
            crc.update(dictionary.hash().as_bytes());
        }
        Self { crc, content: 0 }
    }

    /// Takes in a segment, and returns the checksum if one follows it.
    fn add(&mut self, tag: Tag, coded: &[u8], content: &[u8]) -> Option<[u8; 4]> {
        self.crc.update(coded);
        self.crc.update(content);
        let intervals_before = self.content / CHECK_INTERVAL;
        self.content += content.len() as u64;
        let is_due = tag.is_last || self.content / CHECK_INTERVAL > intervals_before;
        is_due.then(|| self.crc.clone().finalize().to_le_bytes())
    }
}
