//! Why a response has no dictionary coding.

/// Every response from the origin that is sent without a dictionary coding has exactly one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    /// The route has compression turned off.
    Disabled,
    /// It is a 204, 205 or 304, or it answers a HEAD.
    NoBody,
    /// It is a range, which counts the bytes as the origin has them.
    Partial,
    /// The request or the response has `Cache-Control: no-transform`.
    NoTransform,
    /// The origin coded it, in a way that the proxy does not undo.
    AlreadyCoded,
    /// Its type is missing, or is not one that shrinks.
    ContentType,
    /// The coding's own header would outweigh the saving.
    TooSmall,
    /// The route has no dictionary.
    NoDictionary,
    /// The client accepts no dictionary coding, or weights another coding higher.
    NotAccepted,
    /// The client names no dictionary.
    NotHeld,
    /// The header that names the client's dictionaries is malformed, repeated or too long.
    MalformedOffer,
    /// The client's dictionaries are not this route's.
    UnknownDictionary,
    /// A frame could not tell the client which of two dictionaries it uses.
    AmbiguousPrefix,
    /// The client's dictionary is another area's, and was not seen to beat an ordinary coding.
    OtherArea,
    /// dcb and dcz are for secure contexts only (RFC 9842, section 8).
    Insecure,
    /// The page that asked could not read the response (RFC 9842, section 9.3.3).
    CrossOrigin,
    /// Work is queueing, so a quicker coding or none was taken.
    Busy,
    /// Other streams hold the memory that its encoder would need.
    EncoderMemory,
    /// The encoder failed before anything was sent.
    EncoderFailed,
}

impl Reason {
    pub(crate) const ALL: [Self; 19] = [
        Self::Disabled,
        Self::NoBody,
        Self::Partial,
        Self::NoTransform,
        Self::AlreadyCoded,
        Self::ContentType,
        Self::TooSmall,
        Self::NoDictionary,
        Self::NotAccepted,
        Self::NotHeld,
        Self::MalformedOffer,
        Self::UnknownDictionary,
        Self::AmbiguousPrefix,
        Self::OtherArea,
        Self::Insecure,
        Self::CrossOrigin,
        Self::Busy,
        Self::EncoderMemory,
        Self::EncoderFailed,
    ];

    /// The word for it in the log and in the metrics.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Disabled => "disabled",
            Self::NoBody => "no_body",
            Self::Partial => "partial",
            Self::NoTransform => "no_transform",
            Self::AlreadyCoded => "already_coded",
            Self::ContentType => "content_type",
            Self::TooSmall => "too_small",
            Self::NoDictionary => "no_dictionary",
            Self::NotAccepted => "not_accepted",
            Self::NotHeld => "not_held",
            Self::MalformedOffer => "malformed_offer",
            Self::UnknownDictionary => "unknown_dictionary",
            Self::AmbiguousPrefix => "ambiguous_prefix",
            Self::OtherArea => "other_area",
            Self::Insecure => "insecure",
            Self::CrossOrigin => "cross_origin",
            Self::Busy => "busy",
            Self::EncoderMemory => "encoder_memory",
            Self::EncoderFailed => "encoder_failed",
        }
    }
}
