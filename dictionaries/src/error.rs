//! Why a body could not be coded.

/// Why a body could not be decoded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DecodeError {
    /// The body names another dictionary.
    #[error("the body was encoded with another dictionary")]
    WrongDictionary,
    /// The body is an argot frame of a later format.
    #[error("the body is in a later format than this release reads; upgrade Argot")]
    UnknownVersion,
    /// The body breaks its coding's rules, or fails its checksum. The wording of the reason may change.
    #[error("the body is damaged: {0}")]
    Damaged(&'static str),
    /// The input ended before the body did.
    #[error("the body is cut off")]
    CutOff,
    /// The body ended before the input did.
    #[error("other bytes follow the end of the body")]
    TrailingBytes,
    /// The content is longer than the caller allows.
    #[error("the body decodes to more than the limit of {limit} bytes")]
    TooLarge {
        /// The most that was allowed.
        limit: u64,
    },
    /// A compression library ran out of memory.
    #[error("there is not enough memory to decode the body")]
    OutOfMemory,
    /// The body is in `argot2`, and draws on an earlier one that the decoder does not hold.
    #[error("the body was coded against earlier ones, and only the client that holds those can decode it")]
    MissingHistory,
}

/// A compression library gave up: memory ran out, or the content did not have the stated length.
#[cfg(feature = "encode")]
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the {library} encoder failed: {reason}")]
pub struct EncodeError {
    pub(crate) library: &'static str,
    pub(crate) reason: &'static str,
}
