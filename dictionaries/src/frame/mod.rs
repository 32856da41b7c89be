//! The frame: a body in the `argot` or `argot2` coding, as a header and segments. `docs/format.md` is the
//! specification.

mod changes;
mod decoder;
#[cfg(feature = "encode")]
mod encoder;
mod joining;
#[cfg(feature = "encode")]
mod selector;
#[cfg(feature = "encode")]
mod stream;
mod writer;

pub(crate) use changes::ChangeStream;
pub use decoder::FrameDecoder;
#[cfg(feature = "encode")]
pub use encoder::FrameEncoder;

use crate::{ArgotDictionary, DecodeError, records::MAX_RECORDS_SEGMENT, segment::MAX_SEGMENT};

/// The longest payload, with room for the headers that zstd puts on content that it cannot shrink.
const MAX_PAYLOAD: usize = MAX_SEGMENT + 1024;
/// A checksum follows each segment that takes the content to or past a multiple of this.
const CHECK_INTERVAL: u64 = 256 << 10;

/// The top three bits of a frame's first byte.
const FORMAT_MASK: u8 = 0xE0;
const HAS_DICTIONARY: u8 = 0x10;
const TAG_MASK: u8 = 0x0F;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    One = 0xA0,
    Two = 0xC0,
}

impl Format {
    /// That of a frame with this first byte. No dcb, dcz, zstd or gzip body has one.
    pub(crate) fn of(first_byte: u8) -> Option<Self> {
        [Self::One, Self::Two].into_iter().find(|&format| format as u8 == first_byte & FORMAT_MASK)
    }
}

/// How a segment is coded. Consecutive segments of one kind are a *run*, and share their history.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Stored = 0,
    Phrases = 1,
    Zstd = 2,
    Messages = 3,
    /// These stand alone, and the run before one goes on after it.
    Records = 4,
    /// In format 2, and only before any other kind.
    Changes = 5,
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
    /// In format 2, phrases or messages may give a draft, which a list of renames turns into the content.
    is_renamed: bool,
    is_last: bool,
}

impl Tag {
    const LAST: u8 = 0x08;
    /// By their numbers, of which format 1 has the first five.
    const KINDS: [(Kind, bool); 8] = [
        (Kind::Stored, false),
        (Kind::Phrases, false),
        (Kind::Zstd, false),
        (Kind::Messages, false),
        (Kind::Records, false),
        (Kind::Changes, false),
        (Kind::Phrases, true),
        (Kind::Messages, true),
    ];

    fn new(kind: Kind, is_last: bool) -> Self {
        Self { kind, is_renamed: false, is_last }
    }

    fn parse(bits: u8, format: Format) -> Result<Self, DecodeError> {
        let known = if format == Format::One { &Self::KINDS[..Kind::Changes as usize] } else { &Self::KINDS };
        let kind = known.get(usize::from(bits & !Self::LAST));
        let &(kind, is_renamed) = kind.ok_or(DecodeError::Damaged("a segment is of no known kind"))?;
        Ok(Self { kind, is_renamed, is_last: bits & Self::LAST != 0 })
    }

    fn bits(self) -> u8 {
        let number = Self::KINDS.iter().position(|&kind| kind == (self.kind, self.is_renamed));
        number.expect("only phrases and messages are renamed") as u8
            | if self.is_last { Self::LAST } else { 0 }
    }
}

/// A CRC-32 of the dictionary's hash, and of each segment as coded and as decoded. With the coded
/// bytes in it, even a flipped bit that changes no content is an error.
#[derive(Clone)]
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
