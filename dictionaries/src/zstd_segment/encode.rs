//! Encodes zstd segments.

use zstd_safe::{
    CCtx, CParameter, InBuffer, OutBuffer, ResetDirective, Strategy, zstd_sys::ZSTD_EndDirective,
};

use super::{MAGIC, WINDOW_BITS};
use crate::{Level, pool::Pool};

/// Enough for any stream of columns at `live`. Larger contexts are freed.
const LARGEST_IDLE_CONTEXT: usize = 6 << 20;

thread_local! {
    static IDLE: Pool<CCtx<'static>> = const { Pool::new() };
}

/// Encodes one run of zstd segments, or one stream of a records segment. It fails only for lack of memory.
pub(crate) struct ZstdEncoder {
    context: CCtx<'static>,
    has_started: bool,
}

impl ZstdEncoder {
    /// `length` is that of the whole run, if known. It makes a short run's tables small.
    pub(crate) fn new(level: Level, length: Option<usize>) -> Option<Self> {
        let level = match (level, length) {
            // Level 3 loses to gzip on short texts, and these cost little at any level.
            (Level::Live, Some(_)) => 5,
            _ => level_of_runs(level),
        };
        Self::start(&[CParameter::CompressionLevel(level)], length)
    }

    /// For a long run that would otherwise be sent in brotli, whose `live` level this one matches.
    pub(crate) fn rivalling_brotli() -> Option<Self> {
        Self::start(&[CParameter::CompressionLevel(7)], None)
    }

    /// For `length` bytes of a records segment's columns.
    pub(crate) fn for_columns(level: Level, length: usize) -> Option<Self> {
        let level = match level {
            Level::Live => 5,
            Level::Best => 19,
        };
        Self::start(&[CParameter::CompressionLevel(level)], Some(length))
    }

    /// To learn what a long run would make of `length` bytes.
    pub(crate) fn for_trial(level: Level, length: usize) -> Option<Self> {
        Self::start(&[CParameter::CompressionLevel(level_of_runs(level))], Some(length))
    }

    /// For `length` bytes that need only entropy coding. It finds little but runs of one byte.
    pub(crate) fn without_search(length: usize) -> Option<Self> {
        let blind =
            [CParameter::Strategy(Strategy::ZSTD_fast), CParameter::HashLog(6), CParameter::MinMatch(7)];
        Self::start(&blind, Some(length))
    }

    /// Returns the next segment's payload.
    pub(crate) fn encode(&mut self, content: &[u8]) -> Option<Vec<u8>> {
        let mut payload = Vec::new();
        self.append(content, &mut payload).map(|()| payload)
    }

    /// Appends whole blocks that hold `content`.
    pub(crate) fn append(&mut self, content: &[u8], payload: &mut Vec<u8>) -> Option<()> {
        let start = payload.len();
        payload.reserve(zstd_safe::compress_bound(content.len()) + 32);
        let (mut input, mut output) = (InBuffer::around(content), OutBuffer::around_pos(payload, start));
        let waiting = self.context.compress_stream2(&mut output, &mut input, ZSTD_EndDirective::ZSTD_e_flush);
        if waiting != Ok(0) {
            return None;
        }
        if !std::mem::replace(&mut self.has_started, true) {
            payload.drain(start..start + MAGIC.len());
        }
        Some(())
    }

    /// Leaves the context for this thread's next encoder.
    pub(crate) fn recycle(mut self) {
        if self.context.reset(ResetDirective::SessionAndParameters).is_ok()
            && self.context.sizeof() <= LARGEST_IDLE_CONTEXT
        {
            Pool::put(&IDLE, self.context);
        }
    }

    fn start(parameters: &[CParameter], length: Option<usize>) -> Option<Self> {
        let mut context = Pool::take(&IDLE).or_else(CCtx::try_create)?;
        for &parameter in
            parameters.iter().chain(&[CParameter::WindowLog(WINDOW_BITS), CParameter::ContentSizeFlag(false)])
        {
            context.set_parameter(parameter).ok()?;
        }
        context.set_pledged_src_size(length.map(|length| length as u64)).ok()?;
        Some(Self { context, has_started: false })
    }
}

fn level_of_runs(level: Level) -> i32 {
    match level {
        Level::Live => 3,
        Level::Best => 17,
    }
}
