//! What Argot's own trainer, proxy, commands and tests need. Any release may change any of it.

pub mod inspect;
mod signature;

pub use signature::{Signature, UnknownCoding};

use crate::{
    ArgotDictionary, EncodeError, Level, Method,
    standard::{brotli, gzip, zstd},
};
pub use crate::{
    allowance::{Allowance, Charge},
    argot_dictionary::Contents,
    buckets::Buckets,
    frame::{FrameDecoder, FrameEncoder},
    messages::{
        Field, Format, Mask, Node, Prior, Punctuation, Shape, Trace, Tracer, align, has_events,
        looks_like_messages, shapes,
    },
    phrases::{
        Alphabet, BIT, Case, Codebook, Context, Cost, Length, Lexicon, MAX_TABLE_ENTRIES, NumberTable, Piece,
        Source, Symbol, Tail, Transform, VALUE_END, Weight,
    },
    pool::release_unused_coders,
    prefix::common_prefix,
};

/// What a dictionary `file` costs to download: its size after brotli 11. This is what a budget bounds.
pub fn download_size(file: &[u8]) -> Result<usize, EncodeError> {
    Ok(Method::Brotli.encode(Level::Best, file)?.len())
}

#[doc(hidden)]
impl Method {
    /// Readies the processor's cache for a body of `length` bytes. It pays on a thread that does other
    /// work between bodies, and never changes the output.
    pub fn warm(&self, length: usize) {
        if let Self::Argot(Some(dictionary)) = self {
            dictionary.codebook().warm(length);
        }
    }

    /// The coding and the level, by the number that its library gives it: `dcb-5`, `zstd-19`, `argot-live`.
    pub fn label(&self, level: Level) -> String {
        let coding = self.coding();
        match (self, level) {
            (Self::Argot(_) | Self::Argot2(_), Level::Live) => format!("{coding}-live"),
            (Self::Argot(_) | Self::Argot2(_), Level::Best) => format!("{coding}-best"),
            (Self::Dcb(_) | Self::Brotli, _) => format!("{coding}-{}", brotli::quality(level)),
            (Self::Dcz(_) | Self::Zstd, _) => format!("{coding}-{}", zstd::number(level)),
            (Self::Gzip, _) => format!("{coding}-{}", gzip::compression(level).level()),
        }
    }
}

#[doc(hidden)]
impl ArgotDictionary {
    /// Builds the encoder's indexes now, as [`Method::prepare`] does.
    pub fn prepare(&self) {
        self.codebook();
    }
}
