//! Encodes br and dcb.

use std::{
    ptr::{NonNull, null_mut},
    slice,
};

use compu_brotli_sys as sys;

use super::{
    Index,
    arena::{self, Arena},
};
use crate::{EncodeError, Level, RawDictionary, standard::Operation};

/// The one failure that the library has, when it is called in the right order. It reports it only for a new state:
/// later it ends the process, as Rust's own allocator does.
const OUT_OF_MEMORY: EncodeError = EncodeError { library: "brotli", reason: "out of memory" };

/// Below this, several codes for literals cost 1% to 10% more than they save, which quality 11 does not see.
/// Quality 5 does, and gains 1% by them on Japanese.
const SHORT_BODY: u64 = 8 << 10;

/// A longer body frees as much as it keeps, which an arena could not use again.
const LONGEST_IN_ARENA: u64 = 256 << 10;

pub(crate) struct Encoder {
    state: NonNull<sys::BrotliEncoderState>,
    /// `state` points into its bytes and its index.
    _dictionary: Option<RawDictionary>,
    /// `state` lies in it, if there is one.
    _arena: Option<Arena>,
}

// SAFETY: the state and its arena belong to this value alone, and the library ties nothing to a thread.
unsafe impl Send for Encoder {}

impl Encoder {
    pub(crate) fn new(
        dictionary: Option<&RawDictionary>,
        level: Level,
        length: Option<u64>,
    ) -> Result<Self, EncodeError> {
        let is_page = level == Level::Live && length.is_some_and(|length| length <= LONGEST_IN_ARENA);
        let arena = is_page.then(Arena::new);
        // SAFETY: `encoder` keeps the arena for as long as the state. Without callbacks the library uses malloc and free.
        let state = unsafe {
            match &arena {
                Some(own) => sys::BrotliEncoderCreateInstance(
                    Some(arena::allocate),
                    Some(arena::release),
                    own.handle(),
                ),
                None => sys::BrotliEncoderCreateInstance(None, None, null_mut()),
            }
        };
        let encoder = Self {
            state: NonNull::new(state).ok_or(OUT_OF_MEMORY)?,
            _dictionary: dictionary.cloned(),
            _arena: arena,
        };
        let is_short = level == Level::Best && length.is_some_and(|length| length < SHORT_BODY);
        for (parameter, value) in [
            (sys::BrotliEncoderParameter_BROTLI_PARAM_QUALITY, quality(level)),
            (sys::BrotliEncoderParameter_BROTLI_PARAM_LGWIN, window_bits(level, length)),
            (sys::BrotliEncoderParameter_BROTLI_PARAM_SIZE_HINT, length.unwrap_or(0).min(1 << 30) as u32),
            (sys::BrotliEncoderParameter_BROTLI_PARAM_DISABLE_LITERAL_CONTEXT_MODELING, is_short.into()),
        ] {
            // SAFETY: the state is live. The call fails only once encoding has begun.
            unsafe { sys::BrotliEncoderSetParameter(state, parameter, value) };
        }
        if let Some(dictionary) = dictionary.filter(|dictionary| !dictionary.bytes().is_empty()) {
            let index = Index::of(dictionary).as_ptr().cast();
            // SAFETY: the state is live, and the index has the layout that the library reads, with every position
            // inside the dictionary. `encoder` keeps the index and the bytes for as long as the state.
            if unsafe { sys::BrotliEncoderAttachPreparedDictionary(state, index) } == 0 {
                return Err(OUT_OF_MEMORY);
            }
        }
        Ok(encoder)
    }

    pub(crate) fn run(
        &mut self,
        operation: Operation,
        input: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let operation = match operation {
            Operation::Write => sys::BrotliEncoderOperation_BROTLI_OPERATION_PROCESS,
            Operation::Flush => sys::BrotliEncoderOperation_BROTLI_OPERATION_FLUSH,
            Operation::Finish => sys::BrotliEncoderOperation_BROTLI_OPERATION_FINISH,
        };
        let state = self.state.as_ptr();
        let (mut left, mut next) = (input.len(), input.as_ptr());
        loop {
            // SAFETY: the state is live, and `next` is valid for `left` bytes. Given no room for output, the
            // library keeps it in a buffer of its own and does not touch the output pointer.
            let succeeded = unsafe {
                sys::BrotliEncoderCompressStream(
                    state,
                    operation,
                    &mut left,
                    &mut next,
                    &mut 0,
                    &mut null_mut(),
                    null_mut(),
                )
            };
            if succeeded == 0 {
                return Err(OUT_OF_MEMORY);
            }
            // A call that had output may have stopped for that reason alone.
            if !self.take_output(output) && left == 0 {
                return Ok(());
            }
        }
    }

    /// Appends what waits in the library's buffer, and tells whether there was any.
    fn take_output(&mut self, output: &mut Vec<u8>) -> bool {
        let mut size = 0;
        // SAFETY: the state is live. A size of zero asks for all there is.
        let start = unsafe { sys::BrotliEncoderTakeOutput(self.state.as_ptr(), &mut size) };
        if size > 0 {
            // SAFETY: the library lends `size` bytes at `start` until the next call on this state.
            output.extend_from_slice(unsafe { slice::from_raw_parts(start, size) });
        }
        size > 0
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: the state is live, and is not used again.
        unsafe { sys::BrotliEncoderDestroyInstance(self.state.as_ptr()) }
    }
}

pub(crate) fn quality(level: Level) -> u32 {
    match level {
        // Below 5 the library ignores a dictionary, without saying so.
        Level::Live => 5,
        Level::Best => 11,
    }
}

/// The smallest window that holds the body. A dictionary stays in reach whatever the window.
fn window_bits(level: Level, length: Option<u64>) -> u32 {
    /// A window is this much smaller than its power of two (RFC 7932, section 9.1).
    const GAP: u64 = 16;
    // Browsers take 24 bits at most. Live bodies are many, and those of unknown length may stay open for long.
    let (unknown, most) = match level {
        Level::Live => (19, 22),
        Level::Best => (22, 24),
    };
    length.map_or(unknown, |length| (length.saturating_add(GAP).ilog2() + 1).clamp(16, most))
}
