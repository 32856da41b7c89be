//! Coding a run of blocks, and decoding a range from some of them.

use std::ops::Range;

use zstd_safe::{CCtx, DCtx};

use super::geometry::BLOCK_HEADER;
use super::{BodyError, Geometry};

/// Codes the blocks of one version of one body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct BlockCoder {
    /// How the body is cut up.
    pub(super) geometry: Geometry,
    /// Goes into every checksum, so that blocks of another body or version are refused.
    pub(super) identity: [u8; 16],
}

/// Consecutive blocks, all compressed or all as they came.
#[derive(Clone, Debug)]
pub(super) struct Run {
    /// The blocks, as they go to the store.
    pub(super) bytes: Vec<u8>,
    /// The stored size of each block, or 0 for each if the run did not shrink.
    pub(super) sizes: Vec<u64>,
    pub(super) body_bytes: u64,
}

const LEVEL: i32 = 3;

impl BlockCoder {
    /// Codes the run with this number. Only a body's last run may be short.
    pub(super) fn encode(&self, number: u64, body: &[u8]) -> Result<Run, BodyError> {
        let (geometry, body_bytes) = (self.geometry, body.len() as u64);
        if !(1..=geometry.run_bytes()).contains(&body_bytes) {
            return Err(BodyError::RunLength);
        }
        let blocks = || (number * geometry.run_blocks..).zip(body.chunks(geometry.block_bytes as usize));
        let mut run = Run { bytes: Vec::new(), sizes: Vec::new(), body_bytes };
        let mut context = CCtx::create();
        let mut frame = vec![0; zstd_safe::compress_bound(geometry.block_bytes as usize)];
        for (number, block) in blocks() {
            // A block says how it is coded, so one that zstd fails on can go as it is.
            let compressed =
                context.compress(&mut frame[..], block, LEVEL).ok().filter(|&size| size < block.len());
            let payload = compressed.map_or(block, |size| &frame[..size]);
            self.append(&mut run.bytes, number, payload, compressed.is_some());
            run.sizes.push(BLOCK_HEADER + payload.len() as u64);
        }
        // Below the overflow value, the entries have room for the excess of the blocks that grew.
        if run.bytes.len() as u64 >= geometry.overflow(body_bytes).min(body_bytes) {
            run.bytes.clear();
            run.sizes.fill(0);
            blocks().for_each(|(number, block)| self.append(&mut run.bytes, number, block, false));
        }
        Ok(run)
    }

    /// Verifies every block in `stored`, and returns them as a run.
    pub(super) fn check(&self, number: u64, stored: &[u8], body_bytes: u64) -> Result<Run, BodyError> {
        let (mut rest, mut sizes, mut is_compressed) = (stored, Vec::new(), false);
        let start = number * self.geometry.run_bytes();
        for number in self.geometry.blocks(start..start + body_bytes) {
            let is_sound = |&(label, sum, payload): &_| sum == self.checksum(number, label, payload);
            let block = take_block(&mut rest).filter(is_sound);
            let (label, _, payload) = block.ok_or(BodyError::DamagedBlock(number))?;
            sizes.push(BLOCK_HEADER + payload.len() as u64);
            is_compressed |= label & 1 == 1;
        }
        if !is_compressed {
            sizes.fill(0);
        }
        Ok(Run { bytes: stored[..stored.len() - rest.len()].into(), sizes, body_bytes })
    }

    /// The bytes `range` of the body, out of `stored`, which begins with the block `first_block`.
    ///
    /// Only the blocks that the range touches are checked and decoded. The caller bounds the memory by
    /// the range that it asks for.
    pub(super) fn decode(
        &self,
        first_block: u64,
        mut stored: &[u8],
        range: Range<u64>,
    ) -> Result<Vec<u8>, BodyError> {
        let (wanted, block_bytes) = (self.geometry.blocks(range.clone()), self.geometry.block_bytes);
        if wanted.is_empty() || wanted.start < first_block {
            return Err(BodyError::OutOfRange);
        }
        let (mut context, mut buffer, mut body) = (DCtx::create(), vec![0; block_bytes as usize], Vec::new());
        for number in first_block..wanted.end {
            let damaged = BodyError::DamagedBlock(number);
            let (label, checksum, payload) = take_block(&mut stored).ok_or(damaged)?;
            if number < wanted.start {
                continue;
            }
            if checksum != self.checksum(number, label, payload) {
                return Err(damaged);
            }
            let block = if label & 1 == 1 {
                let size = context.decompress(&mut buffer[..], payload).map_err(|_| damaged)?;
                &buffer[..size]
            } else {
                payload
            };
            let start = number * block_bytes;
            let part =
                range.start.saturating_sub(start) as usize..(range.end - start).min(block_bytes) as usize;
            body.extend_from_slice(block.get(part).ok_or(damaged)?);
        }
        Ok(body)
    }

    fn append(&self, out: &mut Vec<u8>, number: u64, payload: &[u8], compressed: bool) {
        let label = (payload.len() as u32) << 1 | u32::from(compressed);
        out.extend(label.to_le_bytes());
        out.extend(self.checksum(number, label, payload).to_le_bytes());
        out.extend_from_slice(payload);
    }

    fn checksum(&self, number: u64, label: u32, payload: &[u8]) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        let start = number * self.geometry.block_bytes;
        for part in [&self.identity[..], &start.to_le_bytes(), &label.to_le_bytes(), payload] {
            hasher.update(part);
        }
        hasher.finalize()
    }
}

/// The stored size of the first block, from its label. `None` if the label is cut short or impossibly large.
pub(super) fn stored_size(geometry: Geometry, stored: &[u8]) -> Option<usize> {
    let payload = u64::from(u32::from_le_bytes(*stored.first_chunk()?) >> 1);
    (payload <= geometry.block_bytes).then_some((BLOCK_HEADER + payload) as usize)
}

/// The label, checksum and payload of the first block.
fn take_block<'a>(stored: &mut &'a [u8]) -> Option<(u32, u32, &'a [u8])> {
    let mut word = || stored.split_off(..4)?.try_into().ok().map(u32::from_le_bytes);
    let (label, checksum) = (word()?, word()?);
    Some((label, checksum, stored.split_off(..(label >> 1) as usize)?))
}
