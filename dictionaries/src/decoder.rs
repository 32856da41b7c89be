//! One streaming decoder for every coding.

use std::{
    fmt,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crate::{
    ArgotDictionary, DecodeError, Method,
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
                return Self::argot2(dictionary.as_slice(), &Sources::default(), None, limit);
            }
            Method::Dcb(dictionary) => brotli::Decoder::new(Some(dictionary)).map(Stream::Brotli),
            Method::Dcz(dictionary) => zstd::Decoder::new(Some(dictionary)).map(Stream::Zstd),
            Method::Zstd => zstd::Decoder::new(None).map(Stream::Zstd),
            Method::Brotli => brotli::Decoder::new(None).map(Stream::Brotli),
            Method::Gzip => Ok(Stream::Gzip(gzip::Decoder::new())),
        };
        Self { header: method.header(), stream, history: None, decoded: 0, limit }
    }

    /// Starts a body in the `argot` coding, which may name any of the dictionaries that are `held`.
    pub fn argot(held: &[ArgotDictionary], limit: u64) -> Self {
        let stream = Stream::Argot(Box::new(FrameDecoder::new(held)));
        Self { header: None, stream: Ok(stream), history: None, decoded: 0, limit }
    }

    /// Starts a body in the `argot2` coding.
    #[cfg(feature = "history")]
    #[doc(hidden)]
    pub fn with_history(
        held: &[ArgotDictionary],
        sources: &Sources,
        when_whole: Option<WhenWhole>,
        limit: u64,
    ) -> Self {
        Self::argot2(held, sources, when_whole, limit)
    }

    fn argot2(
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

impl Method {
    /// Decodes a whole body of at most `limit` decoded bytes.
    pub fn decode(&self, mut body: &[u8], limit: u64) -> Result<Vec<u8>, DecodeError> {
        let mut decoder = Decoder::new(self, limit);
        let mut content = Vec::new();
        while decoder.advance(&mut body, &mut content)? {}
        decoder.finish()?;
        Ok(content)
    }
}

enum Stream {
    Argot(Box<FrameDecoder>),
    Brotli(brotli::Decoder),
    Zstd(zstd::Decoder),
    Gzip(gzip::Decoder),
}
