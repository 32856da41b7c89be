//! Decodes br and dcb.

use std::{
    ptr::{NonNull, null_mut},
    slice,
};

use compu_brotli_sys as sys;

use super::{RAW_DICTIONARY, within_reach};
use crate::{DecodeError, RawDictionary, standard::DECODE_STEP};

/// The library refuses windows over 16 MiB unless told otherwise, which bounds its memory.
pub(crate) struct Decoder {
    state: NonNull<sys::BrotliDecoderState>,
    /// `state` points into it.
    _dictionary: Option<RawDictionary>,
}

// SAFETY: the state belongs to this value alone, and the library ties nothing to a thread.
unsafe impl Send for Decoder {}

impl Decoder {
    pub(crate) fn new(dictionary: Option<&RawDictionary>) -> Result<Self, DecodeError> {
        // SAFETY: without callbacks the library uses malloc and free.
        let state = unsafe { sys::BrotliDecoderCreateInstance(None, None, null_mut()) };
        let decoder = Self {
            state: NonNull::new(state).ok_or(DecodeError::OutOfMemory)?,
            _dictionary: dictionary.cloned(),
        };
        if let Some(bytes) =
            dictionary.map(RawDictionary::bytes).map(within_reach).filter(|bytes| !bytes.is_empty())
        {
            // SAFETY: the state is live and unused, and `decoder` keeps the bytes for as long as the state.
            if unsafe {
                sys::BrotliDecoderAttachDictionary(state, RAW_DICTIONARY, bytes.len(), bytes.as_ptr())
            } == 0
            {
                return Err(DecodeError::OutOfMemory);
            }
        }
        Ok(decoder)
    }

    pub(crate) fn decode(&mut self, input: &[u8], output: &mut Vec<u8>) -> Result<usize, DecodeError> {
        if self.has_ended() {
            return if input.is_empty() { Ok(0) } else { Err(DecodeError::TrailingBytes) };
        }
        if self.take_output(output) {
            return Ok(0);
        }
        let (mut left, mut next) = (input.len(), input.as_ptr());
        // SAFETY: the state is live, and `next` is valid for `left` bytes. Given no room for output, the
        // library keeps it in its window and does not touch the output pointer.
        let result = unsafe {
            sys::BrotliDecoderDecompressStream(
                self.state.as_ptr(),
                &mut left,
                &mut next,
                &mut 0,
                null_mut(),
                null_mut(),
            )
        };
        if result == sys::BrotliDecoderResult_BROTLI_DECODER_RESULT_ERROR {
            // SAFETY: the state is live.
            return Err(decode_error(unsafe { sys::BrotliDecoderGetErrorCode(self.state.as_ptr()) }));
        }
        self.take_output(output);
        Ok(input.len() - left)
    }

    pub(crate) fn has_ended(&self) -> bool {
        // SAFETY: the state is live.
        unsafe { sys::BrotliDecoderIsFinished(self.state.as_ptr()) != 0 }
    }

    /// Appends a step of the content that waits in the window, and tells whether there was any.
    fn take_output(&mut self, output: &mut Vec<u8>) -> bool {
        let mut size = DECODE_STEP;
        // SAFETY: the state is live.
        let start = unsafe { sys::BrotliDecoderTakeOutput(self.state.as_ptr(), &mut size) };
        if size > 0 {
            // SAFETY: the library lends `size` bytes at `start` until the next call on this state.
            output.extend_from_slice(unsafe { slice::from_raw_parts(start, size) });
        }
        size > 0
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        // SAFETY: the state is live, and is not used again.
        unsafe { sys::BrotliDecoderDestroyInstance(self.state.as_ptr()) }
    }
}

fn decode_error(code: sys::BrotliDecoderErrorCode) -> DecodeError {
    let allocations = sys::BrotliDecoderErrorCode_BROTLI_DECODER_ERROR_ALLOC_BLOCK_TYPE_TREES
        ..=sys::BrotliDecoderErrorCode_BROTLI_DECODER_ERROR_ALLOC_CONTEXT_MODES;
    if allocations.contains(&code) {
        DecodeError::OutOfMemory
    } else {
        DecodeError::Damaged("it is not valid brotli")
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    #[test]
    fn lack_of_memory_is_not_blamed_on_the_body() {
        for code in -40..0 {
            // SAFETY: the library has a static string for every number.
            let name = unsafe { CStr::from_ptr(sys::BrotliDecoderErrorString(code)) }.to_str().unwrap();
            if name != "INVALID" {
                assert_eq!(decode_error(code) == DecodeError::OutOfMemory, name.contains("ALLOC"), "{name}");
            }
        }
    }
}
