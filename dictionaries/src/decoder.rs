//! One streaming decoder for every coding.

use std::{
    fmt,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    ArgotDictionary, Method,
    changes::{Shared, Sources, WhenWhole},
    frame::FrameDecoder,
    standard::{Header, brotli, gzip, zstd},
};

/// Decodes one body, piece by piece, in bounded memory. After an error, every call returns that error.
///
/// Content comes out before the checksum that covers it, so trust it only once [`finish`](Self::finish) has succeeded.
///
/// ```
/// use argot_dictionaries::{Decoder, Level, Method};
///
/// let method = Method::Argot(None);
/// let body = method.encode(Level::Live, b"Hello, world")?;
///
/// let (mut decoder, mut content) = (Decoder::new(&method, 1 << 20), Vec::new());
/// for mut piece in body.chunks(5) {
///     while decoder.advance(&mut piece, &mut content)? {}
/// }
/// decoder.finish()?;
/// assert_eq!(content, b"Hello, world");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Decoder {
    /// What dcb and dcz put before the compressed stream, until all of it has been seen.
    header: Option<Header>,
    /// An error takes the stream's place: zstd forbids any further call on a context that has failed.
    stream: Result<Stream, DecodeError>,
    history: Option<(Arc<Shared>, Option<WhenWhole>)>,
    decoded: u64,
    limit: u64,
}

impl Decoder {
    /// Starts a body that may decode to at most `limit` bytes.
    pub fn new(method: &Method, limit: u64) -> Self {
        let stream = match method {
            Method::Argot(dictionary) => return Self::argot(dictionary.as_slice(), limit),
            Method::Argot2(dictionary) => {
                return Self::with_history(dictionary.as_slice(), &Sources::default(), None, limit);
            }
            Method::Dcb(dictionary) => brotli::Decoder::new(Some(dictionary)).map(Stream::Brotli),
            Method::Dcz(dictionary) => zstd::Decoder::new(Some(dictionary)).map(Stream::Zstd),
            Method::Zstd => zstd::Decoder::new(None).map(Stream::Zstd),
            Method::Brotli => brotli::Decoder::new(None).map(Stream::Brotli),
            Method::Gzip => Ok(Stream::Gzip(gzip::Decoder::new())),
        };
        Self { header: Header::of(method), stream, history: None, decoded: 0, limit }
    }

    /// Starts a body in the `argot` coding, which may name any of the dictionaries that are `held`.
    pub fn argot(held: &[ArgotDictionary], limit: u64) -> Self {
        let stream = Stream::Argot(Box::new(FrameDecoder::new(held)));
        Self { header: None, stream: Ok(stream), history: None, decoded: 0, limit }
    }

    /// Starts a body in the `argot2` coding.
    #[doc(hidden)]
    pub fn with_history(
        held: &[ArgotDictionary],
        sources: &Sources,
        when_whole: Option<WhenWhole>,
        limit: u64,
    ) -> Self {
        let stream = Stream::Argot(Box::new(FrameDecoder::with_history(held, sources, when_whole.is_some())));
        let history = Some((Arc::clone(&sources.shared), when_whole));
        Self { header: None, stream: Ok(stream), history, decoded: 0, limit }
    }

    /// Takes from the front of `input`, and appends a bounded amount of content to `output`. Returns whether to
    /// call again before fetching more input. A call that fails appends nothing.
    pub fn advance(&mut self, input: &mut &[u8], output: &mut Vec<u8>) -> Result<bool, DecodeError> {
        let start = output.len();
        let used = self.step(input, output).inspect_err(|error| {
            output.truncate(start);
            self.stream = Err(error.clone());
            if let Some((shared, _)) = self.history.take() {
                shared.has_failed.store(true, Relaxed);
            }
        })?;
        *input = &input[used..];
        Ok(used > 0 || !input.is_empty() || output.len() > start)
    }

    /// Checks that the body ended where the input did.
    pub fn finish(self) -> Result<(), DecodeError> {
        let ended = match self.stream? {
            Stream::Argot(decoder) => return decoder.finish(),
            Stream::Brotli(decoder) => decoder.has_ended(),
            Stream::Zstd(decoder) => decoder.finish(),
            Stream::Gzip(decoder) => decoder.has_ended(),
        };
        if ended { Ok(()) } else { Err(DecodeError::CutOff) }
    }

    /// Returns how much of `input` it used.
    fn step(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        let stream = self.stream.as_mut().map_err(|error| error.clone())?;
        if let Some(header) = &mut self.header {
            let used = header.check(input)?;
            self.header.take_if(|header| header.is_complete());
            return Ok(used);
        }
        let start = output.len();
        let used = match stream {
            Stream::Argot(decoder) => decoder.decode(input, output),
            Stream::Brotli(decoder) => decoder.decode(input, output),
            Stream::Zstd(decoder) => decoder.decode(input, output),
            Stream::Gzip(decoder) => decoder.decode(input, output),
        }?;
        self.decoded += (output.len() - start) as u64;
        if self.decoded > self.limit {
            return Err(DecodeError::TooLarge { limit: self.limit });
        }
        // Before the last of the content is handed over, so that its reader's next request can draw on it.
        if let Stream::Argot(decoder) = stream
            && let Some(addition) = decoder.take_addition()
            && let Some((_, Some(when_whole))) = self.history.take()
        {
            when_whole.call(addition);
        }
        Ok(used)
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("decoded", &self.decoded)
            .field("limit", &self.limit)
            .finish_non_exhaustive()
    }
}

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

enum Stream {
    Argot(Box<FrameDecoder>),
    Brotli(brotli::Decoder),
    Zstd(zstd::Decoder),
    Gzip(gzip::Decoder),
}
