use zstd_safe::{CCtx, CParameter, InBuffer, OutBuffer, zstd_sys::ZSTD_EndDirective};

use super::{MAGIC, WINDOW_BITS};
use crate::Level;

/// Encodes one run of zstd segments. It fails only for lack of memory.
pub(crate) struct ZstdEncoder {
    context: CCtx<'static>,
    has_started: bool,
}

impl ZstdEncoder {
    /// `length` is that of the whole run, if known. It makes a short run's tables small.
    pub(crate) fn new(level: Level, length: Option<usize>) -> Option<Self> {
        let level = match (level, length) {
            (Level::Best, _) => 17,
            // Level 3 loses to gzip on short texts, and these cost little at any level.
            (Level::Live, Some(_)) => 5,
            (Level::Live, None) => 3,
        };
        let mut context = CCtx::try_create()?;
        context.set_parameter(CParameter::CompressionLevel(level)).ok()?;
        context.set_parameter(CParameter::WindowLog(WINDOW_BITS)).ok()?;
        context.set_parameter(CParameter::ContentSizeFlag(false)).ok()?;
        context.set_pledged_src_size(length.map(|length| length as u64)).ok()?;
        Some(Self { context, has_started: false })
    }

    /// Returns the next segment's payload.
    pub(crate) fn encode(&mut self, content: &[u8]) -> Option<Vec<u8>> {
        let mut payload = Vec::with_capacity(zstd_safe::compress_bound(content.len()) + 32);
        let (mut input, mut output) = (InBuffer::around(content), OutBuffer::around(&mut payload));
        let waiting = self.context.compress_stream2(&mut output, &mut input, ZSTD_EndDirective::ZSTD_e_flush);
        if waiting != Ok(0) {
            return None;
        }
        if !std::mem::replace(&mut self.has_started, true) {
            payload.drain(..MAGIC.len());
        }
        Some(payload)
    }
}
