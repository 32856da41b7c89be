//! Tells a body's coding and dictionary from its first bytes.

use crate::{
    DictionaryHash,
    frame::{Format, FrameDecoder},
    standard::{DCB_MAGIC, DCZ_MAGIC},
};

/// What the start of a body in argot, argot2, dcb or dcz says about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Signature {
    /// A frame, with the [prefix](DictionaryHash::prefix) of its dictionary's hash if it has a dictionary.
    Argot(Option<[u8; 2]>),
    /// The same in format 2.
    Argot2(Option<[u8; 2]>),
    /// A dcb body, with its dictionary's hash.
    Dcb(DictionaryHash),
    /// A dcz body, with its dictionary's hash.
    Dcz(DictionaryHash),
}

impl Signature {
    /// Reads the `start` of a body. `None` means that it takes more bytes to tell.
    pub fn read(start: &[u8]) -> Result<Option<Self>, UnknownCoding> {
        let may_begin = |magic: &[u8]| start.iter().zip(magic).all(|(found, expected)| found == expected);
        let hash_after = |magic: &[u8]| Some(DictionaryHash::from(*start.get(magic.len()..)?.first_chunk()?));
        if may_begin(DCB_MAGIC) {
            Ok(hash_after(DCB_MAGIC).map(Self::Dcb))
        } else if may_begin(DCZ_MAGIC) {
            Ok(hash_after(DCZ_MAGIC).map(Self::Dcz))
        } else if let Some(format) = start.first().copied().and_then(Format::of) {
            let signature = if format == Format::One { Self::Argot } else { Self::Argot2 };
            Ok(start.get(..3).map(|start| signature(FrameDecoder::dictionary_prefix(start))))
        } else {
            Err(UnknownCoding)
        }
    }
}

/// The first bytes are not those of argot, argot2, dcb or dcz.
#[derive(Debug, thiserror::Error)]
#[error("it is not a body in argot, argot2, dcb or dcz")]
pub struct UnknownCoding;
