use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use super::{MAGIC, WINDOW_BITS};
use crate::{DecodeError, frame::MAX_SEGMENT};

/// Decodes one run of zstd segments.
pub(crate) struct ZstdDecoder(DCtx<'static>);

impl ZstdDecoder {
    pub(crate) fn new() -> Result<Self, DecodeError> {
        let mut context = DCtx::try_create().ok_or(DecodeError::OutOfMemory)?;
        context.set_parameter(DParameter::WindowLogMax(WINDOW_BITS)).map_err(damaged)?;
        let mut decoder = Self(context);
        decoder.decode(&MAGIC, &mut Vec::new())?;
        Ok(decoder)
    }

    /// Appends the next segment's content, or as much as shows that it is too long.
    pub(crate) fn decode(&mut self, payload: &[u8], output: &mut Vec<u8>) -> Result<(), DecodeError> {
        let start = output.len();
        let mut input = InBuffer::around(payload);
        let mut room = 4 * payload.len() + 64;
        loop {
            let end = output.len();
            output.resize((end + room).min(start + MAX_SEGMENT + 1), 0);
            let mut buffer = OutBuffer::around(&mut output[end..]);
            if self.0.decompress_stream(&mut buffer, &mut input).map_err(damaged)? == 0 {
                return Err(DecodeError::Damaged("a zstd segment ends its frame"));
            }
            let (written, is_full) = (buffer.pos(), buffer.pos() == buffer.capacity());
            output.truncate(end + written);
            if (!is_full && input.pos() == payload.len()) || output.len() - start > MAX_SEGMENT {
                return Ok(());
            }
            room *= 2;
        }
    }
}

fn damaged(code: zstd_safe::ErrorCode) -> DecodeError {
    DecodeError::Damaged(zstd_safe::get_error_name(code))
}
