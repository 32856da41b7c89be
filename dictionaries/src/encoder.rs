//! One streaming encoder for every coding.

use std::fmt;

use crate::{
    ArgotDictionary, EncodeError, Level, Method,
    changes::{Sources, WhenWhole},
    frame::FrameEncoder,
    standard::{Header, Operation, brotli, gzip, zstd},
};

/// Encodes one body, piece by piece. Every method appends to its `output`. After an error, every call returns
/// that error.
///
/// ```
/// use argot_dictionaries::{Encoder, Level, Method};
///
/// let (mut encoder, mut body) = (Encoder::new(&Method::Argot(None), Level::Live, None)?, Vec::new());
/// encoder.write(b"data: {\"price\":101}\n\n", &mut body)?;
/// encoder.flush(&mut body)?; // A client can now read the first event.
/// encoder.finish(b"data: {\"price\":102}\n\n", &mut body)?;
/// # Ok::<(), argot_dictionaries::EncodeError>(())
/// ```
pub struct Encoder(Stream);

impl Encoder {
    /// Starts a body. Its exact `length`, if known, lets the encoder use no more memory than it needs.
    /// With a wrong one, zstd and dcz may fail.
    pub fn new(method: &Method, level: Level, length: Option<u64>) -> Result<Self, EncodeError> {
        let library = match method {
            Method::Argot(dictionary) => {
                return Ok(Self(Stream::Argot(
                    Box::new(FrameEncoder::new(dictionary.as_ref(), level)),
                    None,
                )));
            }
            Method::Argot2(dictionary) => {
                let encoder = FrameEncoder::with_history(dictionary.as_ref(), level, &Sources::default());
                return Ok(Self(Stream::Argot(Box::new(encoder), None)));
            }
            Method::Dcb(dictionary) => {
                Library::Brotli(brotli::Encoder::new(Some(dictionary), level, length)?)
            }
            Method::Dcz(dictionary) => Library::Zstd(zstd::Encoder::new(Some(dictionary), level, length)?),
            Method::Zstd => Library::Zstd(zstd::Encoder::new(None, level, length)?),
            Method::Brotli => Library::Brotli(brotli::Encoder::new(None, level, length)?),
            Method::Gzip => Library::Gzip(gzip::Encoder::new(level)),
        };
        Ok(Self(Stream::Standard(Standard { header: method.header(), library: Ok(library) })))
    }

    /// Starts a body in `argot2`.
    #[cfg(feature = "internal")]
    #[doc(hidden)]
    pub fn with_history(
        dictionary: Option<&ArgotDictionary>,
        sources: &Sources,
        when_whole: Option<WhenWhole>,
    ) -> Self {
        Self(Stream::Argot(
            Box::new(FrameEncoder::with_history(dictionary, Level::Live, sources)),
            when_whole,
        ))
    }

    /// Starts a body in `gzip` that holds only a few kilobytes between calls. Each call flushes.
    #[cfg(feature = "internal")]
    #[doc(hidden)]
    pub fn frugal_gzip() -> Self {
        let library = Ok(Library::FrugalGzip(gzip::FrugalEncoder::default()));
        Self(Stream::Standard(Standard { header: None, library }))
    }

    /// Takes more content. Some or all of it may be held back until a later call.
    pub fn write(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        match &mut self.0 {
            Stream::Argot(encoder, _) => encoder.write(input, output),
            Stream::Standard(encoder) => encoder.run(Operation::Write, input, output)?,
        }
        Ok(())
    }

    /// Writes out what was held back, so that a decoder can give all the content so far.
    pub fn flush(&mut self, output: &mut Vec<u8>) -> Result<(), EncodeError> {
        match &mut self.0 {
            Stream::Argot(encoder, _) => encoder.flush(output),
            Stream::Standard(encoder) => encoder.run(Operation::Flush, &[], output)?,
        }
        Ok(())
    }

    /// Takes the `last` of the content and ends the body. Passing a whole body here is the fastest way.
    pub fn finish(self, last: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        match self.0 {
            Stream::Argot(encoder, when_whole) => {
                if let Some((addition, when_whole)) = encoder.finish_for_history(last, output).zip(when_whole)
                {
                    when_whole.call(addition);
                }
            }
            Stream::Standard(encoder) => encoder.finish(last, output)?,
        }
        Ok(())
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder").finish_non_exhaustive()
    }
}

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

enum Stream {
    Argot(Box<FrameEncoder>, Option<WhenWhole>),
    Standard(Standard),
}

struct Standard {
    /// What dcb and dcz put before the compressed stream, until it has been written.
    header: Option<Header>,
    /// An error takes the library's place: zstd forbids any further call on a context that has failed.
    library: Result<Library, EncodeError>,
}

enum Library {
    Brotli(brotli::Encoder),
    Zstd(zstd::Encoder),
    Gzip(gzip::Encoder),
    FrugalGzip(gzip::FrugalEncoder),
}

impl Standard {
    fn run(&mut self, operation: Operation, input: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        if let Some(header) = self.header.take() {
            header.write(output);
        }
        let outcome = match self.library.as_mut().map_err(|error| error.clone())? {
            Library::Brotli(encoder) => encoder.run(operation, input, output),
            Library::Zstd(encoder) => encoder.run(operation, input, output),
            Library::Gzip(encoder) => encoder.run(operation, input, output),
            Library::FrugalGzip(encoder) => encoder.run(operation, input, output),
        };
        outcome.inspect_err(|error| self.library = Err(error.clone()))
    }

    fn finish(mut self, last: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.run(Operation::Finish, last, output)?;
        match self.library? {
            Library::Brotli(_) | Library::FrugalGzip(_) => {}
            Library::Zstd(encoder) => encoder.recycle(),
            Library::Gzip(encoder) => encoder.recycle(),
        }
        Ok(())
    }
}
