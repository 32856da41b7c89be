//! The sizes of blocks and runs.

use std::ops::Range;

/// How a body is cut up. By default: blocks of 64 KiB, 16 to a run, and an offset every 1,024 entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    pub(super) block_bytes: u64,
    pub(super) run_blocks: u64,
    pub(super) interval: u64,
}

/// A block's length and checksum.
pub(super) const BLOCK_HEADER: u64 = 8;

impl Geometry {
    /// `interval` is the number of the map's entries from one absolute offset to the next.
    ///
    /// `None` unless all are powers of two, a block is 1 KiB or more, a run is 32 MiB or less, and
    /// `interval` is from `run_blocks` to 32,768.
    pub(super) fn new(block_bytes: u64, run_blocks: u64, interval: u64) -> Option<Self> {
        let valid = [block_bytes, run_blocks, interval].iter().all(|value| value.is_power_of_two())
            && block_bytes >= 1 << 10
            && block_bytes.saturating_mul(run_blocks) <= 32 << 20
            && (run_blocks..=1 << 15).contains(&interval);
        valid.then_some(Self { block_bytes, run_blocks, interval })
    }

    /// With blocks of this size, in runs of 1 MiB or of one block.
    pub fn with_block_size(bytes: u64) -> Option<Self> {
        Self::new(bytes, ((1 << 20) / bytes.max(1)).max(1), 1024)
    }

    /// The bytes of the body in every block but the last.
    pub fn block_bytes(self) -> u64 {
        self.block_bytes
    }

    /// The bytes of the body in every run but the last.
    pub fn run_bytes(self) -> u64 {
        self.block_bytes * self.run_blocks
    }

    /// The numbers of the runs that a range of the body touches.
    pub fn runs(self, range: Range<u64>) -> Range<u64> {
        touched(range, self.run_bytes())
    }

    /// The bytes in one run of a body of this `length`.
    pub fn run(self, number: u64, length: u64) -> Range<u64> {
        number * self.run_bytes()..length.min((number + 1) * self.run_bytes())
    }

    /// The numbers of the blocks that a range of the body touches.
    pub(super) fn blocks(self, range: Range<u64>) -> Range<u64> {
        touched(range, self.block_bytes)
    }

    pub(super) fn to_bytes(self) -> [u8; 3] {
        [self.block_bytes, self.run_blocks, self.interval].map(|value| value.ilog2() as u8)
    }

    pub(super) fn from_bytes(logs: [u8; 3]) -> Option<Self> {
        let [block_bytes, run_blocks, interval] = logs.map(|log| 1_u64.checked_shl(log.into()).unwrap_or(0));
        Self::new(block_bytes, run_blocks, interval)
    }

    /// The overflow value of an entry that covers `bytes` of the body: 65,535 for each 64 KiB.
    pub(super) fn overflow(self, bytes: u64) -> u64 {
        bytes.div_ceil(self.block_bytes) * (self.block_bytes - (self.block_bytes >> 16).max(1))
    }

    /// What `bytes` of the body take in the store when they are not compressed.
    pub(super) fn uncompressed(self, bytes: u64) -> u64 {
        bytes + bytes.div_ceil(self.block_bytes) * BLOCK_HEADER
    }
}

impl Default for Geometry {
    fn default() -> Self {
        Self { block_bytes: 64 << 10, run_blocks: 16, interval: 1024 }
    }
}

fn touched(range: Range<u64>, unit: u64) -> Range<u64> {
    let first = range.start / unit;
    first..if range.is_empty() { first } else { range.end.div_ceil(unit) }
}
