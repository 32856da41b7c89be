//! The zstd segment.

use std::io::Read;

use super::{Result, little_endian, require, take};

#[derive(Default)]
pub(super) struct Run {
    payloads: Vec<u8>,
    decoded: usize,
}

impl Run {
    /// Decodes the whole run again, with a last block to end it.
    pub(super) fn segment(&mut self, payload: &[u8]) -> Result<Vec<u8>> {
        if payload.is_empty() {
            return Ok(Vec::new());
        }
        self.payloads.extend(payload);
        let mut rest = &self.payloads[..];
        let header = take(&mut rest, 2, "bad-zstd")?;
        require(header[0] == 0 && header[1] <= 0x58, "bad-zstd")?;
        let window = (8 + usize::from(header[1] % 8)) << (7 + header[1] / 8);
        while !rest.is_empty() {
            let header = little_endian(take(&mut rest, 3, "bad-zstd")?);
            let (is_last, kind, size) = (header % 2 == 1, header / 2 % 4, header / 8);
            require(!is_last && size <= window.min(131_072), "bad-zstd")?;
            take(&mut rest, if kind == 1 { 1 } else { size }, "bad-zstd")?;
        }

        let frame = [&[0x28, 0xB5, 0x2F, 0xFD], &self.payloads[..], &[1, 0, 0]].concat();
        let mut decoder = ruzstd::decoding::StreamingDecoder::new(&frame[..]).map_err(|_| "bad-zstd")?;
        let mut content = Vec::new();
        decoder.read_to_end(&mut content).map_err(|_| "bad-zstd")?;
        Ok(content.split_off(std::mem::replace(&mut self.decoded, content.len())))
    }
}
