use std::{ops::Deref, sync::OnceLock};

use zstd_safe::{CCtx, CDict, CParameter, InBuffer, OutBuffer, ResetDirective, zstd_sys::ZSTD_EndDirective};

use super::PORTABLE_WINDOW_BITS;
use crate::{
    EncodeError, Level, RawDictionary,
    pool::Pool,
    standard::{Operation, reserve_for},
};

const LIVE_WINDOW_BITS: u32 = 21;
/// Enough for any live body without a large dictionary. Larger contexts are freed.
const LARGEST_IDLE_CONTEXT: usize = 4 << 20;
/// The library parses a dictionary that starts like this as one of its own format. Browsers do not.
const TRAINED_MAGIC: &[u8] = b"\x37\xa4\x30\xec";
const OUT_OF_MEMORY: EncodeError = EncodeError { library: "zstd", reason: "out of memory" };

thread_local! {
    static IDLE: Pool<CCtx<'static>> = const { Pool::new() };
}

pub(crate) struct Encoder(CCtx<'static>);

impl Encoder {
    pub(crate) fn new(
        dictionary: Option<&RawDictionary>,
        level: Level,
        length: Option<u64>,
    ) -> Result<Self, EncodeError> {
        let mut context = Pool::take(&IDLE).or_else(CCtx::try_create).ok_or(OUT_OF_MEMORY)?;
        for parameter in [
            CParameter::CompressionLevel(number(level)),
            // The library narrows the window to the length, when that is known.
            CParameter::WindowLog(window_bits(dictionary, level)),
            // Without it, a damaged body or dictionary decodes to wrong bytes and no error.
            CParameter::ChecksumFlag(true),
        ] {
            context.set_parameter(parameter).map_err(failed)?;
        }
        context.set_pledged_src_size(length).map_err(failed)?;
        if let Some(dictionary) = dictionary {
            if dictionary.bytes().starts_with(TRAINED_MAGIC) {
                context.set_prefix(Prefix(dictionary.clone())).map_err(failed)?;
            } else {
                context.ref_cdict(index(dictionary, level).ok_or(OUT_OF_MEMORY)?).map_err(failed)?;
            }
        }
        Ok(Self(context))
    }

    pub(crate) fn run(
        &mut self,
        operation: Operation,
        input: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let directive = match operation {
            Operation::Write => ZSTD_EndDirective::ZSTD_e_continue,
            Operation::Flush => ZSTD_EndDirective::ZSTD_e_flush,
            Operation::Finish => ZSTD_EndDirective::ZSTD_e_end,
        };
        let mut source = InBuffer::around(input);
        loop {
            reserve_for(&input[source.pos()..], output);
            let end = output.len();
            let mut room = OutBuffer::around_pos(output, end);
            let waiting = self.0.compress_stream2(&mut room, &mut source, directive).map_err(failed)?;
            if source.pos() == input.len() && waiting == 0 {
                return Ok(());
            }
        }
    }

    /// Leaves the context for this thread's next body. The reset lets go of the dictionary.
    pub(crate) fn recycle(mut self) {
        if self.0.reset(ResetDirective::SessionAndParameters).is_ok()
            && self.0.sizeof() <= LARGEST_IDLE_CONTEXT
        {
            Pool::put(&IDLE, self.0);
        }
    }
}

/// A raw dictionary's match tables, which differ by level.
#[derive(Default)]
pub(crate) struct Indexes {
    live: OnceLock<Option<CDict<'static>>>,
    best: OnceLock<Option<CDict<'static>>>,
}

fn index(dictionary: &RawDictionary, level: Level) -> Option<&CDict<'static>> {
    let index = match level {
        Level::Live => &dictionary.zstd_indexes().live,
        Level::Best => &dictionary.zstd_indexes().best,
    };
    index.get_or_init(|| CDict::try_create(dictionary.bytes(), number(level))).as_ref()
}

/// A dictionary that is indexed again for each body: slow, but always taken as raw content.
struct Prefix(RawDictionary);

impl Deref for Prefix {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.bytes()
    }
}

pub(crate) fn number(level: Level) -> i32 {
    match level {
        // Levels 1 and 2 index only the end of a dictionary.
        Level::Live => 3,
        Level::Best => 19,
    }
}

/// A dictionary goes out of reach once the body outgrows the window, so a large one gets a large window.
fn window_bits(dictionary: Option<&RawDictionary>, level: Level) -> u32 {
    let size = dictionary.map_or(0, |dictionary| dictionary.bytes().len());
    match level {
        Level::Live => (size.next_power_of_two().ilog2() + 1).clamp(LIVE_WINDOW_BITS, PORTABLE_WINDOW_BITS),
        Level::Best => PORTABLE_WINDOW_BITS,
    }
}

fn failed(code: zstd_safe::ErrorCode) -> EncodeError {
    EncodeError { library: "zstd", reason: zstd_safe::get_error_name(code) }
}
