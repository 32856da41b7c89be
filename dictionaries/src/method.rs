//! A coding together with its dictionary.

use crate::{ArgotDictionary, Coding, DecodeError, Decoder, RawDictionary};
#[cfg(feature = "encode")]
use crate::{
    EncodeError, Encoder, Level,
    standard::{brotli, gzip, zstd},
};

/// All that it takes to encode or decode a body: a coding, and the dictionary if it has one.
#[derive(Clone, Debug)]
pub enum Method {
    /// Argot's own coding, which also works without a dictionary.
    Argot(Option<ArgotDictionary>),
    /// Brotli against a raw dictionary.
    Dcb(RawDictionary),
    /// Zstandard against a raw dictionary.
    Dcz(RawDictionary),
    /// Zstandard.
    Zstd,
    /// Brotli.
    Brotli,
    /// Gzip.
    Gzip,
}

impl Method {
    /// The coding to name in `Content-Encoding`.
    pub const fn coding(&self) -> Coding {
        match self {
            Self::Argot(_) => Coding::Argot,
            Self::Dcb(_) => Coding::Dcb,
            Self::Dcz(_) => Coding::Dcz,
            Self::Zstd => Coding::Zstd,
            Self::Brotli => Coding::Brotli,
            Self::Gzip => Coding::Gzip,
        }
    }

    /// Decodes a whole body of at most `limit` decoded bytes.
    pub fn decode(&self, mut body: &[u8], limit: u64) -> Result<Vec<u8>, DecodeError> {
        let mut decoder = Decoder::new(self, limit);
        let mut content = Vec::new();
        while decoder.advance(&mut body, &mut content)? {}
        decoder.finish()?;
        Ok(content)
    }
}

#[cfg(feature = "encode")]
impl Method {
    /// Indexes the dictionary now, so that the first body does not wait for it.
    pub fn prepare(&self, level: Level) {
        match self {
            Self::Argot(dictionary) => dictionary.iter().for_each(ArgotDictionary::prepare),
            // Starting an encoder builds the index. If that fails, so will the first body, which reports it.
            _ => drop(Encoder::new(self, level, None)),
        }
    }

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
            (Self::Argot(_), Level::Live) => format!("{coding}-live"),
            (Self::Argot(_), Level::Best) => format!("{coding}-best"),
            (Self::Dcb(_) | Self::Brotli, _) => format!("{coding}-{}", brotli::quality(level)),
            (Self::Dcz(_) | Self::Zstd, _) => format!("{coding}-{}", zstd::number(level)),
            (Self::Gzip, _) => format!("{coding}-{}", gzip::compression(level).level()),
        }
    }

    /// Encodes a whole body.
    pub fn encode(&self, level: Level, content: &[u8]) -> Result<Vec<u8>, EncodeError> {
        let mut body = Vec::new();
        Encoder::new(self, level, Some(content.len() as u64))?.finish(content, &mut body)?;
        Ok(body)
    }
}

/// What a dictionary `file` costs to download: its size after brotli 11. This is what a budget bounds.
#[cfg(feature = "encode")]
pub fn download_size(file: &[u8]) -> Result<usize, EncodeError> {
    Ok(Method::Brotli.encode(Level::Best, file)?.len())
}
