//! A coding together with its dictionary.

use crate::{ArgotDictionary, Coding, DecodeError, Decoder, RawDictionary};
#[cfg(feature = "encode")]
use crate::{EncodeError, Encoder, Level};

/// All that it takes to encode or decode a body: a coding, and the dictionary if it has one.
#[derive(Clone, Debug)]
#[non_exhaustive]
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
    /// Argot's own coding in format 2, for a body that stands alone. A history is kept by `argot-client`.
    Argot2(Option<ArgotDictionary>),
}

impl Method {
    /// The coding to name in `Content-Encoding`.
    pub const fn coding(&self) -> Coding {
        match self {
            Self::Argot(_) => Coding::Argot,
            Self::Argot2(_) => Coding::Argot2,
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
            Self::Argot(dictionary) => _ = dictionary.as_ref().map(ArgotDictionary::codebook),
            Self::Argot2(dictionary) => _ = dictionary.as_ref().map(|it| (it.codebook(), it.vocabulary())),
            // Starting an encoder builds the index. If that fails, so will the first body, which reports it.
            _ => drop(Encoder::new(self, level, None)),
        }
    }

    /// Encodes a whole body.
    pub fn encode(&self, level: Level, content: &[u8]) -> Result<Vec<u8>, EncodeError> {
        let mut body = Vec::new();
        Encoder::new(self, level, Some(content.len() as u64))?.finish(content, &mut body)?;
        Ok(body)
    }
}
