//! Why a response has no dictionary coding.

/// Every response from the origin that is sent without a dictionary coding has exactly one.
/// Their names are promised to operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Reason {
    /// The route has compression turned off.
    Disabled,
    /// It is a 204, 205 or 304, or it answers a HEAD.
    NoBody,
    /// It is a range, which counts the bytes as the origin has them.
    Partial,
    /// The request or the response has `Cache-Control: no-transform`.
    NoTransform,
    /// The request or the response has a signature that a coding would break.
    Signed,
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
    /// The client names no dictionary, or only a page that is of no use to this response.
    NotHeld,
    /// The header that names the client's dictionaries is malformed, repeated or too long.
    MalformedOffer,
    /// The client's dictionaries are not this route's.
    UnknownDictionary,
    /// The page that the client names is not in this proxy's memory, or is not shown to be the client's.
    LostBase,
    /// The cache had an ordinary coding that was smaller than the delta from the client's page.
    NoGain,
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
    /// The word for it in the log and in the metrics.
    pub(crate) fn name(self) -> &'static str {
        self.into()
    }
}
