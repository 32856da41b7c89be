//! Decodes zstd segments.

use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use super::{MAGIC, WINDOW_BITS};
use crate::{DecodeError, standard::zstd::decode_error};

/// Decodes one run of zstd segments.
pub(crate) struct ZstdDecoder {
    context: DCtx<'static>,
    has_started: bool,
}

impl ZstdDecoder {
    pub(crate) fn new() -> Result<Self, DecodeError> {
        let mut context = DCtx::try_create().ok_or(DecodeError::OutOfMemory)?;
        context.set_parameter(DParameter::WindowLogMax(WINDOW_BITS)).map_err(decode_error)?;
        context
            .decompress_stream(&mut OutBuffer::around(&mut [0u8][..]), &mut InBuffer::around(&MAGIC))
            .map_err(decode_error)?;
        Ok(Self { context, has_started: false })
    }

    /// Appends the next segment's content, or as much as shows that it is over `most` bytes.
    pub(crate) fn decode(
        &mut self,
        payload: &[u8],
        most: usize,
        output: &mut Vec<u8>,
    ) -> Result<(), DecodeError> {
        self.check_layout(payload).map_err(DecodeError::Damaged)?;
        let start = output.len();
        let mut input = InBuffer::around(payload);
        let mut room = 4 * payload.len() + 64;
        loop {
            let end = output.len();
            output.resize((end + room).min(start + most + 1), 0);
            let mut buffer = OutBuffer::around(&mut output[end..]);
            self.context.decompress_stream(&mut buffer, &mut input).map_err(decode_error)?;
            let (written, is_full) = (buffer.pos(), buffer.pos() == buffer.capacity());
            output.truncate(end + written);
            if (!is_full && input.pos() == payload.len()) || output.len() - start > most {
                return Ok(());
            }
            room *= 2;
        }
    }

    /// Libraries differ in how much content they give for part of a block, so only whole ones may come.
    fn check_layout(&mut self, mut payload: &[u8]) -> Result<(), &'static str> {
        const RLE: u32 = 1;
        const COMPRESSED: u32 = 2;
        const PART_OF_A_BLOCK: &str = "a zstd segment ends inside a block";
        if !payload.is_empty() && !std::mem::replace(&mut self.has_started, true) {
            let [0, _window, blocks @ ..] = payload else {
                return Err("a zstd segment's header states more than a window");
            };
            payload = blocks;
        }
        while !payload.is_empty() {
            let (&[low, middle, high], rest) = payload.split_first_chunk().ok_or(PART_OF_A_BLOCK)?;
            let header = u32::from_le_bytes([low, middle, high, 0]);
            if header & 1 == 1 {
                return Err("a zstd segment ends its frame");
            }
            let length = match (header >> 1 & 3, header >> 3) {
                (RLE, _) => 1,
                (COMPRESSED, 0) => return Err("a zstd segment has an empty compressed block"),
                (_, size) => size as usize,
            };
            payload = rest.get(length..).ok_or(PART_OF_A_BLOCK)?;
        }
        Ok(())
    }
}
