//! The content of a file, without its gzip or zstd.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use super::{damage::Damage, gzip, warc, zstd};

/// How much of a file decides its kind.
pub(super) const START_BYTES: usize = 1 << 20;
/// A little more than gzip can reach, so only zstd or a second layer gets there.
const MAX_RATIO: u64 = 1100;
/// A file may unpack to this much however small it is.
const ALWAYS_ALLOWED_BYTES: u64 = 1 << 30;

pub(super) type Input = Box<dyn BufRead>;

/// How far `packed` bytes of a file may unpack, so that a small file cannot keep us reading for hours.
pub(super) fn limit(packed: u64, file_length: u64) -> u64 {
    packed.saturating_mul(MAX_RATIO.max(ALWAYS_ALLOWED_BYTES / file_length.max(1))).max(START_BYTES as u64)
}

/// The first bytes of the content, and all of it from the first byte on. Reading it fails past `limit` bytes.
pub(super) fn content(input: Input, limit: u64) -> io::Result<(Vec<u8>, Input)> {
    let (start, input) = peek(input);
    let unpacked: Box<dyn Read> = if start.starts_with(&gzip::MAGIC) {
        Box::new(gzip::Members::new(input))
    } else if zstd::is_start(&start) {
        Box::new(zstd::Frames::new(input)?)
    } else {
        return Ok((start, input));
    };
    let (mut start, mut input) = peek(Box::new(BufReader::new(Bounded { unpacked, left: limit })));
    // Only a WARC comes in many members or frames, so it is one if a damaged first is followed by a record.
    if start.is_empty()
        && let Err(error) = input.fill_buf()
    {
        (start, input) = peek(input);
        if Damage::of(&error).is_none() || !warc::is_version(&start) {
            return Err(error);
        }
        input = Box::new(BufReader::new(Deferred(Some(error))).chain(input));
    }
    Ok((start, input))
}

fn peek(mut input: Input) -> (Vec<u8>, Input) {
    let mut start = Vec::new();
    let error = (&mut input).take(START_BYTES as u64).read_to_end(&mut start).err();
    let read = Cursor::new(start.clone()).chain(BufReader::new(Deferred(error)));
    (start, Box::new(read.chain(input)))
}

/// Repeats an error that was met while looking ahead, at its place in the input.
struct Deferred(Option<io::Error>);

impl Read for Deferred {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

struct Bounded {
    unpacked: Box<dyn Read>,
    left: u64,
}

impl Read for Bounded {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        let length = self.unpacked.read(output)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(|| {
            io::Error::other(format!(
                "it unpacks to over {MAX_RATIO} times its size; if you trust it, unpack it first"
            ))
        })?;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use argot_dictionaries::{Level, Method};

    use super::*;

    #[test]
    fn reading_stops_at_the_limit() {
        for method in [Method::Gzip, Method::Zstd] {
            let packed = method.encode(Level::Live, &vec![b'a'; 100_000]).unwrap();
            let read = |limit| {
                let (_, mut input) = content(Box::new(Cursor::new(packed.clone())), limit)?;
                io::copy(&mut input, &mut io::sink())
            };
            assert_eq!(read(100_000).unwrap(), 100_000);
            assert!(read(99_999).unwrap_err().to_string().contains("unpack it first"));
        }
    }

    #[test]
    fn the_parts_of_a_file_share_its_limit() {
        assert_eq!(limit(1 << 10, 1 << 12), ALWAYS_ALLOWED_BYTES / 4);
        assert_eq!(limit(1 << 30, 1 << 32), MAX_RATIO << 30);
    }
}
