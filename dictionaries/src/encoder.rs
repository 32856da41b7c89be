//! One streaming encoder for every coding.

use crate::{
    Level, Method,
    standard::{Header, Operation, brotli, gzip, zstd},
};

/// Encodes one body, piece by piece. Every method appends to its `output`.
pub struct Encoder {
    /// What dcb and dcz put before the compressed stream, until it has been written.
    header: Option<Header>,
    stream: Stream,
}

impl Encoder {
    /// Starts a body. Its exact `length`, if known, lets the encoder use no more memory than it needs.
    pub fn new(method: &Method, level: Level, length: Option<u64>) -> Result<Self, EncodeError> {
        let stream = match method {
            Method::Dcb(dictionary) => Stream::Brotli(brotli::Encoder::new(Some(dictionary), level, length)?),
            Method::Dcz(dictionary) => Stream::Zstd(zstd::Encoder::new(Some(dictionary), level, length)?),
            Method::Zstd => Stream::Zstd(zstd::Encoder::new(None, level, length)?),
            Method::Brotli => Stream::Brotli(brotli::Encoder::new(None, level, length)?),
            Method::Gzip => Stream::Gzip(gzip::Encoder::new(level)),
        };
        Ok(Self { header: Header::of(method), stream })
    }

    /// Takes more content. Some or all of it may be held back until a later call.
    pub fn write(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.run(Operation::Write, input, output)
    }

    /// Writes out what was held back, so that a decoder can give all the content so far.
    pub fn flush(&mut self, output: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.run(Operation::Flush, &[], output)
    }

    /// Takes the `last` of the content and ends the body. Passing a whole body here is the fastest way.
    pub fn finish(mut self, last: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        self.run(Operation::Finish, last, output)?;
        match self.stream {
            Stream::Brotli(_) => {}
            Stream::Zstd(encoder) => encoder.recycle(),
            Stream::Gzip(encoder) => encoder.recycle(),
        }
        Ok(())
    }

    fn run(&mut self, operation: Operation, input: &[u8], output: &mut Vec<u8>) -> Result<(), EncodeError> {
        if let Some(header) = self.header.take() {
            header.write(output);
        }
        match &mut self.stream {
            Stream::Brotli(encoder) => encoder.run(operation, input, output),
            Stream::Zstd(encoder) => encoder.run(operation, input, output),
            Stream::Gzip(encoder) => encoder.run(operation, input, output),
        }
    }
}

/// A compression library gave up: memory ran out, or the content did not have the stated length.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the {library} encoder failed: {reason}")]
pub struct EncodeError {
    pub(crate) library: &'static str,
    pub(crate) reason: &'static str,
}

enum Stream {
    Brotli(brotli::Encoder),
    Zstd(zstd::Encoder),
    Gzip(gzip::Encoder),
}
