//! The records of a WARC file, read past the broken ones.

use std::io::{self, BufRead, Read};

use reqwest::header::{self, HeaderMap};

use super::message::{self, MAX_HEAD_BYTES};
use crate::{
    samples::MAX_SAMPLE_BYTES,
    sources::{coding::Extent, damage::Damage},
};

/// Room for a head and a sample, even in tiny chunks.
const MAX_BLOCK_BYTES: u64 = 4 * MAX_SAMPLE_BYTES as u64;

pub(super) struct Record {
    pub(super) fields: HeaderMap,
    /// The first part of its block.
    pub(super) block: Vec<u8>,
    pub(super) extent: Extent,
}

/// Gives each record, or how it is broken.
pub(super) struct Records<R> {
    input: R,
    /// Whether the first line of the next record has been read.
    at_record: bool,
    /// Damage that was met after a sound record.
    pending: Option<io::Error>,
    has_failed: bool,
}

/// Whether these bytes start a record.
pub(in crate::sources) fn is_version(line: &[u8]) -> bool {
    matches!(line.strip_prefix(b"WARC/"), Some([b'0' | b'1', b'.', ..]))
}

impl<R: BufRead> Records<R> {
    pub(super) fn new(input: R) -> Self {
        Self { input, at_record: false, pending: None, has_failed: false }
    }

    fn read(&mut self) -> io::Result<Option<Result<Record, &'static str>>> {
        self.pending.take().map_or(Ok(()), Err)?;
        if !self.at_record {
            self.seek(&mut 0)?;
        }
        if !std::mem::take(&mut self.at_record) {
            return Ok(None);
        }
        let mut head = Vec::new();
        let mut bounded = (&mut self.input).take(MAX_HEAD_BYTES as u64);
        while bounded.read_until(b'\n', &mut head)? > 0
            && !head.ends_with(b"\n\r\n")
            && !head.ends_with(b"\n\n")
        {}
        let fields = message::fields(&head).unwrap_or_default();
        let length = fields.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok()?.parse().ok());
        let Some(length) = length else { return Ok(Some(Err("it has no valid Content-Length"))) };

        let (mut block, mut rest) = (Vec::new(), (&mut self.input).take(length));
        (&mut rest).take(MAX_BLOCK_BYTES).read_to_end(&mut block)?;
        io::copy(&mut rest, &mut io::sink())?;
        if rest.limit() > 0 {
            return Ok(Some(Err("the file ends within it")));
        }
        // Looking ahead also makes gzip or zstd verify the record's checksum.
        let mut after_block = 0;
        match self.seek(&mut after_block) {
            Ok(true) => {}
            Ok(false) => return Ok(Some(Err("it does not end where its Content-Length says"))),
            Err(error) if Damage::of(&error).is_some_and(|damage| damage.spoiled > after_block) => {
                return Err(error);
            }
            Err(error) => self.pending = Some(error),
        }
        let is_cut = length > MAX_BLOCK_BYTES || fields.contains_key("warc-truncated");
        Ok(Some(Ok(Record { fields, block, extent: if is_cut { Extent::FirstPart } else { Extent::Whole } })))
    }

    /// Reads through the first line of the next record, and counts the bytes `passed`. Returns whether only blank
    /// lines came before it.
    fn seek(&mut self, passed: &mut u64) -> io::Result<bool> {
        let (mut line, mut is_blank) = (Vec::new(), true);
        loop {
            line.clear();
            let read = (&mut self.input).take(MAX_HEAD_BYTES as u64).read_until(b'\n', &mut line);
            *passed += line.len() as u64;
            let length = read?;
            self.at_record = is_version(line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&line));
            if length == 0 || self.at_record {
                return Ok(is_blank);
            }
            is_blank &= line.trim_ascii().is_empty();
        }
    }
}

impl<R: BufRead> Iterator for Records<R> {
    type Item = Result<Record, String>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.has_failed {
            return None;
        }
        match self.read() {
            Ok(record) => Some(record?.map_err(Into::into)),
            Err(error) => {
                self.has_failed = Damage::of(&error).is_none();
                Some(Err(error.to_string()))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::BufReader;

    use argot_dictionaries::{Level, Method};
    use proptest::{prelude::*, sample::Index};

    use super::*;
    use crate::sources::gzip::Members;

    fn record(block: &[u8]) -> Vec<u8> {
        [format!("WARC/1.1\r\ncontent-length: {}\r\n\r\n", block.len()).as_bytes(), block, b"\r\n\r\n"]
            .concat()
    }

    fn sound_blocks(input: impl BufRead) -> Vec<Vec<u8>> {
        Records::new(input).flatten().map(|record| record.block).collect()
    }

    #[test]
    fn a_wrong_length_costs_its_own_record() {
        let file =
            [&record(b"a")[..], b"WARC/1.0\nContent-Length: 2\n\nlonger\n\nWARC/1.0\n\n\n", &record(b"b")]
                .concat();
        assert_eq!(sound_blocks(&file[..]), [b"a", b"b"]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn a_cut_file_gives_the_records_before_the_cut(
            blocks in prop::collection::vec("(WARC/1.0\r\n|\r\n|a)*".prop_map(String::into_bytes), 1..5),
            cut: Index,
        ) {
            let file: Vec<_> = blocks.iter().flat_map(|block| record(block)).collect();
            prop_assert!(blocks.starts_with(&sound_blocks(&file[..cut.index(file.len())])));
            prop_assert_eq!(sound_blocks(&file[..]), blocks);
        }

        #[test]
        fn a_flipped_bit_in_gzip_gives_no_wrong_record(at: Index, bit in 0..8_u8) {
            let blocks: Vec<_> = (0..8).map(|seed| crate::testing::prose(seed, 40).into_bytes()).collect();
            let gzip = |block: &Vec<u8>| Method::Gzip.encode(Level::Live, &record(block)).unwrap();
            let mut file: Vec<_> = blocks.iter().flat_map(gzip).collect();
            let at = at.index(file.len());
            file[at] ^= 1 << bit;
            let found = sound_blocks(BufReader::new(Members::new(&file[..])));
            prop_assert!(found.iter().all(|block| blocks.contains(block)));
            // A damaged member may run on into those after it.
            let ends = blocks.iter().scan(0, |end, block| { *end += gzip(block).len(); Some(*end) });
            prop_assert!(found.starts_with(&blocks[..ends.filter(|&end| end <= at).count()]));
        }
    }
}
