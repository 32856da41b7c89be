//! A coding together with its dictionary.

use crate::{ArgotDictionary, Coding, RawDictionary, standard::Header};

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

    /// What its bodies have before the compressed stream.
    pub(crate) fn header(&self) -> Option<Header> {
        match self {
            Self::Dcb(dictionary) => Some(Header::dcb(dictionary.hash())),
            Self::Dcz(dictionary) => Some(Header::dcz(dictionary.hash())),
            _ => None,
        }
    }
}
