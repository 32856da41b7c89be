//! Encodes zstd and dcz.

use zstd_safe::zstd_sys::{ZSTD_EndDirective, ZSTD_cParameter, ZSTD_dictAttachPref_e};

use super::{
    PORTABLE_WINDOW_BITS,
    binding::{Context, Tables},
};
use crate::{
    EncodeError, Level, RawDictionary,
    pool::Pool,
    standard::{Operation, reserve_for},
};

const LIVE_WINDOW_BITS: u32 = 21;
/// Enough for any live body without a large dictionary. Larger contexts are freed.
const LARGEST_IDLE_CONTEXT: usize = 4 << 20;
/// `ZSTD_c_forceAttachDict`. By default, a body of over 16 KiB begins with a copy of all the dictionary's tables.
const ATTACHING: ZSTD_cParameter = ZSTD_cParameter::ZSTD_c_experimentalParam4;

thread_local! {
    static IDLE: Pool<Context> = const { Pool::new() };
}

pub(crate) struct Encoder(Context);

impl Encoder {
    pub(crate) fn new(
        dictionary: Option<&RawDictionary>,
        level: Level,
        length: Option<u64>,
    ) -> Result<Self, EncodeError> {
        let mut context = Pool::take(&IDLE).map_or_else(Context::new, Ok)?;
        context.set(ZSTD_cParameter::ZSTD_c_compressionLevel, number(level))?;
        // The library narrows the window to the length, when that is known.
        context.set(ZSTD_cParameter::ZSTD_c_windowLog, window_bits(dictionary, level) as i32)?;
        // Without it, a damaged body or dictionary decodes to wrong bytes and no error.
        context.set(ZSTD_cParameter::ZSTD_c_checksumFlag, 1)?;
        if let Some(length) = length {
            context.pledge(length)?;
        }
        if let Some(dictionary) = dictionary {
            let tables = tables(dictionary, level, length);
            if matches!(tables, Tables::Small) {
                context.set(ATTACHING, ZSTD_dictAttachPref_e::ZSTD_dictForceAttach as i32)?;
            }
            context.attach(dictionary, tables)?;
        }
        Ok(Self(context))
    }

    pub(crate) fn run(
        &mut self,
        operation: Operation,
        mut input: &[u8],
        output: &mut Vec<u8>,
    ) -> Result<(), EncodeError> {
        let directive = match operation {
            Operation::Write => ZSTD_EndDirective::ZSTD_e_continue,
            Operation::Flush => ZSTD_EndDirective::ZSTD_e_flush,
            Operation::Finish => ZSTD_EndDirective::ZSTD_e_end,
        };
        loop {
            reserve_for(input, output);
            let is_waiting = self.0.compress(directive, &mut input, output)?;
            if input.is_empty() && !is_waiting {
                return Ok(());
            }
        }
    }

    /// Leaves the context for this thread's next body. The reset lets go of the dictionary.
    pub(crate) fn recycle(mut self) {
        if self.0.reset().is_ok_and(|size| size <= LARGEST_IDLE_CONTEXT) {
            Pool::put(&IDLE, self.0);
        }
    }
}

pub(crate) fn number(level: Level) -> i32 {
    match level {
        // Levels 1 and 2 index only the end of a dictionary.
        Level::Live => 3,
        Level::Best => 19,
    }
}

/// A body about as long as its dictionary may be the next version of it, and needs all of it.
fn tables(dictionary: &RawDictionary, level: Level, length: Option<u64>) -> Tables {
    match level {
        Level::Best => Tables::Best,
        Level::Live if length.is_some_and(|length| length < dictionary.bytes().len() as u64 / 4) => {
            Tables::Small
        }
        Level::Live => Tables::Live,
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
