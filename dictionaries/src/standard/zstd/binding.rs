//! The library's compressor. `zstd-safe` cannot choose the size of a shared dictionary's tables, nor
//! say that the dictionary is raw content whatever its first bytes are.

#![allow(unsafe_code)]

use std::{
    ptr::{NonNull, null_mut},
    sync::OnceLock,
};

use zstd_safe::zstd_sys as sys;

use crate::{EncodeError, Level, RawDictionary};

const OUT_OF_MEMORY: EncodeError = EncodeError { library: "zstd", reason: "out of memory" };
/// Tables of this size already fit the cache.
const SMALLEST_TABLE_BITS: u32 = 15;
/// Enough for a dictionary as long as the largest window.
const LARGEST_TABLE_BITS: u32 = 21;

/// A compression context, with the dictionary that it points into.
pub(super) struct Context {
    state: NonNull<sys::ZSTD_CCtx>,
    dictionary: Option<RawDictionary>,
}

// SAFETY: the state belongs to this value alone, and the library ties nothing to a thread.
unsafe impl Send for Context {}

impl Context {
    pub(super) fn new() -> Result<Self, EncodeError> {
        // SAFETY: the call has no conditions.
        let state = NonNull::new(unsafe { sys::ZSTD_createCCtx() });
        Ok(Self { state: state.ok_or(OUT_OF_MEMORY)?, dictionary: None })
    }

    pub(super) fn set(&mut self, parameter: sys::ZSTD_cParameter, value: i32) -> Result<(), EncodeError> {
        // SAFETY: the state is live, and the library checks the value.
        check(unsafe { sys::ZSTD_CCtx_setParameter(self.state.as_ptr(), parameter, value) }).map(drop)
    }

    pub(super) fn pledge(&mut self, length: u64) -> Result<(), EncodeError> {
        // SAFETY: the state is live, and the library checks the length against the input.
        check(unsafe { sys::ZSTD_CCtx_setPledgedSrcSize(self.state.as_ptr(), length) }).map(drop)
    }

    pub(super) fn attach(&mut self, dictionary: &RawDictionary, tables: Tables) -> Result<(), EncodeError> {
        let index = dictionary.zstd_indexes().0[tables as usize]
            .get_or_init(|| Index::new(dictionary.bytes(), tables));
        let index = index.as_ref().ok_or(OUT_OF_MEMORY)?;
        // SAFETY: the state is live, and the next line keeps the index and its bytes until the next reset.
        check(unsafe { sys::ZSTD_CCtx_refCDict(self.state.as_ptr(), index.0.as_ptr()) })?;
        self.dictionary = Some(dictionary.clone());
        Ok(())
    }

    /// Takes from the front of `input` and fills the spare capacity of `output`. Returns whether more
    /// output is waiting.
    pub(super) fn compress(
        &mut self,
        directive: sys::ZSTD_EndDirective,
        input: &mut &[u8],
        output: &mut Vec<u8>,
    ) -> Result<bool, EncodeError> {
        let room = output.spare_capacity_mut();
        let mut source = sys::ZSTD_inBuffer { src: input.as_ptr().cast(), size: input.len(), pos: 0 };
        let mut room = sys::ZSTD_outBuffer { dst: room.as_mut_ptr().cast(), size: room.len(), pos: 0 };
        // SAFETY: the state is live, both buffers are valid for their sizes, and the library keeps no
        // pointer to either. It has written the first `pos` bytes of the room.
        let waiting = unsafe {
            let waiting =
                check(sys::ZSTD_compressStream2(self.state.as_ptr(), &mut room, &mut source, directive))?;
            output.set_len(output.len() + room.pos);
            waiting
        };
        *input = &input[source.pos..];
        Ok(waiting > 0)
    }

    /// Makes it as new but for its buffers, and returns their size.
    pub(super) fn reset(&mut self) -> Result<usize, EncodeError> {
        let everything = sys::ZSTD_ResetDirective::ZSTD_reset_session_and_parameters;
        // SAFETY: the state is live. This reset drops its pointer to the index.
        check(unsafe { sys::ZSTD_CCtx_reset(self.state.as_ptr(), everything) })?;
        self.dictionary = None;
        // SAFETY: the state is live.
        Ok(unsafe { sys::ZSTD_sizeof_CCtx(self.state.as_ptr()) })
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: the state is live, and is not used again.
        unsafe { sys::ZSTD_freeCCtx(self.state.as_ptr()) };
    }
}

/// The kinds of match tables that a dictionary can have.
#[derive(Clone, Copy)]
pub(super) enum Tables {
    /// For a page, whose time goes in misses of the processor's cache. Tables a quarter the size are a
    /// quarter quicker for 3% more bytes. They may leave out the dictionary's start, which is its least used part.
    Small,
    Live,
    Best,
}

/// A raw dictionary's match tables of each kind, built at first use.
#[derive(Default)]
pub(crate) struct Indexes([OnceLock<Option<Index>>; 3]);

/// Match tables, with their own copy of the dictionary.
struct Index(NonNull<sys::ZSTD_CDict>);

// SAFETY: the library only reads an index once it is built, and documents that threads may share it.
unsafe impl Send for Index {}
// SAFETY: as for `Send`.
unsafe impl Sync for Index {}

impl Index {
    fn new(bytes: &[u8], tables: Tables) -> Option<Self> {
        let level = if matches!(tables, Tables::Best) { Level::Best } else { Level::Live };
        // SAFETY: the call only computes.
        let mut parameters = unsafe { sys::ZSTD_getCParams(super::number(level), 0, bytes.len()) };
        if matches!(tables, Tables::Small) {
            // The library indexes the last 8 << hashLog bytes. This makes that two thirds of them at least.
            let bits = (bytes.len() / 12).next_power_of_two().ilog2().max(SMALLEST_TABLE_BITS);
            if bits < parameters.hashLog {
                (parameters.hashLog, parameters.chainLog, parameters.minMatch) = (bits, bits - 1, 6);
            }
        }
        if matches!(tables, Tables::Live) {
            // The next version of a file needs all of this one, with room for its long matches.
            let bits = (bytes.len() / 4).next_power_of_two().ilog2().min(LARGEST_TABLE_BITS);
            parameters.hashLog = parameters.hashLog.max(bits);
        }
        let malloc = sys::ZSTD_customMem { customAlloc: None, customFree: None, opaque: null_mut() };
        // SAFETY: `bytes` is valid for its length, and is copied.
        let index = unsafe {
            sys::ZSTD_createCDict_advanced(
                bytes.as_ptr().cast(),
                bytes.len(),
                sys::ZSTD_dictLoadMethod_e::ZSTD_dlm_byCopy,
                sys::ZSTD_dictContentType_e::ZSTD_dct_rawContent,
                parameters,
                malloc,
            )
        };
        NonNull::new(index).map(Self)
    }
}

impl Drop for Index {
    fn drop(&mut self) {
        // SAFETY: a context that points here holds the dictionary that owns this, so there is none.
        unsafe { sys::ZSTD_freeCDict(self.0.as_ptr()) };
    }
}

fn check(result: usize) -> Result<usize, EncodeError> {
    // SAFETY: the call only computes.
    match unsafe { sys::ZSTD_isError(result) } {
        0 => Ok(result),
        _ => Err(EncodeError { library: "zstd", reason: zstd_safe::get_error_name(result) }),
    }
}
