//! The baseline: one zstd stream for all of a client's calls, flushed after each body.

use anyhow::{Result, ensure};
use zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer, ResetDirective, zstd_sys::ZSTD_EndDirective};

use super::{cost::Cost, traffic::Call};
use crate::coder::zstd_error;

const LEVEL: i32 = 19;

/// The zstd contexts are reused between streams, so that only the first stream allocates.
pub(super) struct Stream {
    encoder: CCtx<'static>,
    decoder: DCtx<'static>,
}

impl Stream {
    pub(super) fn new() -> Result<Self> {
        let mut encoder = CCtx::create();
        encoder.set_parameter(CParameter::CompressionLevel(LEVEL)).map_err(zstd_error)?;
        Ok(Self { encoder, decoder: DCtx::create() })
    }

    /// One client's calls, with a stream for each direction.
    pub(super) fn carry(&mut self, calls: &[Call]) -> Result<Cost> {
        let mut cost = self.one_way(calls.iter().map(|call| &call.request[..]))?;
        cost += self.one_way(calls.iter().map(|call| &call.response[..]))?;
        Ok(cost)
    }

    fn one_way<'a>(&mut self, bodies: impl Iterator<Item = &'a [u8]>) -> Result<Cost> {
        self.encoder.reset(ResetDirective::SessionOnly).map_err(zstd_error)?;
        self.decoder.reset(ResetDirective::SessionOnly).map_err(zstd_error)?;
        // zstd sets up its tables in a stream's first call, which must not be a timed one.
        self.compress(&[], &mut Vec::new(), ZSTD_EndDirective::ZSTD_e_continue)?;
        let mut cost = Cost::default();
        for body in bodies.filter(|body| !body.is_empty()) {
            // With this much room, one call writes all of it.
            let mut coded = Vec::with_capacity(zstd_safe::compress_bound(body.len()) + 32);
            let mut decoded = Vec::with_capacity(body.len() + 1);
            cost.encoding.time(|| self.compress(body, &mut coded, ZSTD_EndDirective::ZSTD_e_flush))?;
            cost.decoding.time(|| {
                let (mut output, mut input) = (OutBuffer::around(&mut decoded), InBuffer::around(&coded));
                self.decoder.decompress_stream(&mut output, &mut input).map_err(zstd_error)
            })?;
            ensure!(decoded == body, "a body in the stream decodes to other content");
            cost.bytes += coded.len();
        }
        Ok(cost)
    }

    fn compress(&mut self, body: &[u8], coded: &mut Vec<u8>, directive: ZSTD_EndDirective) -> Result<usize> {
        let (mut output, mut input) = (OutBuffer::around(coded), InBuffer::around(body));
        self.encoder.compress_stream2(&mut output, &mut input, directive).map_err(zstd_error)
    }
}
