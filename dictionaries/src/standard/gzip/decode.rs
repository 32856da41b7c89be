//! Decodes gzip.

use flate2::{Decompress, FlushDecompress, Status};

use super::WINDOW_BITS;
use crate::{DecodeError, standard::decode_step};

/// Decodes any number of members, as RFC 1952 allows.
pub(crate) struct Decoder {
    member: Decompress,
    ended: bool,
}

impl Decoder {
    pub(crate) fn new() -> Self {
        Self { member: Decompress::new_gzip(WINDOW_BITS), ended: false }
    }

    pub(crate) fn decode(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        if self.ended {
            match input.first() {
                None => return Ok(0),
                // The first byte of another member.
                Some(0x1f) => *self = Self::new(),
                Some(_) => return Err(DecodeError::TrailingBytes),
            }
        }
        let (read, written) = (self.member.total_in(), self.member.total_out());
        let status = decode_step(output, |room| {
            let status = self.member.decompress(input, room, FlushDecompress::None);
            ((self.member.total_out() - written) as usize, status)
        });
        self.ended = status.map_err(|_| DecodeError::Damaged("it is not valid gzip"))? == Status::StreamEnd;
        Ok((self.member.total_in() - read) as usize)
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.ended
    }
}
