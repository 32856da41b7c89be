//! What can go wrong.

use std::{io, path::PathBuf, time::Duration};

use argot_dictionaries::{Coding, DecodeError, DictionaryError};
use http::StatusCode;

/// Why the middleware could not start, or could not read a response.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The cache folder cannot be made, read or written.
    #[error("cannot use {} as the cache folder for dictionaries", folder.display())]
    #[non_exhaustive]
    Cache {
        /// The folder.
        folder: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// The response is in a coding that the request did not offer.
    #[error("the response is in the coding {0:?}, which was not asked for")]
    UnexpectedCoding(String),
    /// The body does not decode.
    #[error("cannot decode {coding}")]
    #[non_exhaustive]
    Decode {
        /// The response's coding.
        coding: Coding,
        /// What is wrong with the body.
        source: DecodeError,
    },
}

/// Why an advertised dictionary was not kept.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The request or its body failed.
    #[error(transparent)]
    Transport(Box<dyn std::error::Error + Send + Sync>),
    /// The download took longer than this.
    #[error("the download timed out after {0:?}")]
    TooSlow(Duration),
    /// The response cannot be read, or the cache folder cannot be written.
    #[error(transparent)]
    Client(#[from] Error),
    /// The status is not 200.
    #[error("the server answered {0}")]
    Status(StatusCode),
    /// A redirect led away from the origin that advertised it.
    #[error("it is on another origin")]
    OtherOrigin,
    /// It may not be cached, or has already expired.
    #[error("its Cache-Control gives it no lifetime")]
    NoLifetime,
    /// A raw dictionary does not say, in a valid form, which URLs it is for.
    #[error("its Use-As-Dictionary is missing or invalid")]
    NoPattern,
    /// It is over [`Options::max_dictionary_size`](crate::Options::max_dictionary_size).
    #[error("it is larger than the limit of {0} bytes")]
    TooLarge(usize),
    /// Its URL ends in a hash, and it has another.
    #[error("it does not have the hash in its URL")]
    WrongHash,
    /// It was advertised as an argot dictionary, and is not a valid one.
    #[error(transparent)]
    Invalid(#[from] DictionaryError),
}
