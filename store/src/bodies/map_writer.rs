//! Building a map in bounded memory, for a body of unknown length.

use super::map::{MAX_SPAN, UNCOMPRESSED};
use super::{BodyError, Geometry, MapHeader, Run};

/// The map of consecutive runs that lie end to end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Map {
    /// Goes in the manifest.
    pub(super) header: MapHeader,
    /// The entries and the absolute offsets.
    pub(super) bytes: Vec<u8>,
}

/// Takes the runs of a body in order.
#[derive(Clone, Debug)]
pub(super) struct MapWriter {
    pub(super) header: MapHeader,
    pub(super) entries: Vec<u32>,
    /// The length of map past which neighbouring entries are merged.
    pub(super) limit: u64,
}

const MAX_MAP_BYTES: u64 = 1_000_000;
const MAX_INLINE_BYTES: usize = 300;

impl Map {
    /// Whether the map is small enough to go in the manifest, which saves a read.
    pub(super) fn is_inline(&self) -> bool {
        self.bytes.len() < MAX_INLINE_BYTES
    }
}

impl MapWriter {
    /// A map of no runs.
    pub(super) fn new(geometry: Geometry) -> Self {
        let header = MapHeader { geometry, merges: 0, width: width(geometry.block_bytes - 1), body_bytes: 0 };
        Self { header, entries: Vec::new(), limit: MAX_MAP_BYTES }
    }

    /// Adds the next run, which must have been coded with the same geometry.
    pub(super) fn push(&mut self, run: &Run) -> Result<(), BodyError> {
        let MapHeader { geometry, body_bytes: start, .. } = self.header;
        if !start.is_multiple_of(geometry.run_bytes()) {
            return Err(BodyError::RunLength);
        }
        if self.header.map_bytes() > self.limit {
            self.compact()?;
        }
        let mut sizes = run.sizes.clone();
        spread(&mut sizes, geometry.overflow(geometry.block_bytes));
        for size in sizes {
            let bytes = geometry.block_bytes.min(start + run.body_bytes - self.header.body_bytes);
            self.append(size, bytes);
        }
        Ok(())
    }

    /// The finished map.
    pub(super) fn finish(self) -> Map {
        let Self { header, entries, .. } = self;
        let (mut bytes, mut offset) = (Vec::with_capacity(header.map_bytes() as usize), 0_u64);
        for (index, entry) in (0_u64..).zip(entries) {
            if index > 0 && index.is_multiple_of(header.geometry.interval) {
                bytes.extend(offset.to_le_bytes());
            }
            bytes.extend_from_slice(&entry.to_le_bytes()[..header.width.into()]);
            offset += header.stored_bytes(index, entry.into());
        }
        Map { header, bytes }
    }

    /// Merges each pair of neighbours.
    pub(super) fn compact(&mut self) -> Result<(), BodyError> {
        let old = self.header;
        if old.span() == MAX_SPAN {
            return Err(BodyError::TooLong);
        }
        self.header =
            MapHeader { merges: old.merges + 1, width: width(2 * old.span() - 1), body_bytes: 0, ..old };
        for entry in std::mem::take(&mut self.entries) {
            self.append(entry.into(), old.span().min(old.body_bytes - self.header.body_bytes));
        }
        Ok(())
    }

    /// Accounts for `bytes` more of the body, in the last entry if that has room.
    fn append(&mut self, mut entry: u64, bytes: u64) {
        let header = &mut self.header;
        if !header.body_bytes.is_multiple_of(header.span())
            && let Some(last) = self.entries.pop().map(u64::from)
            && (last, entry) != (UNCOMPRESSED, UNCOMPRESSED)
        {
            // Once an entry covers several runs, compressed and uncompressed ones may share it.
            let added = if entry == UNCOMPRESSED { header.geometry.uncompressed(bytes) } else { entry };
            entry = header.stored_bytes(self.entries.len() as u64, last) + added;
        }
        header.body_bytes += bytes;
        header.width = header.width.max(width(entry));
        self.entries.push(entry as u32);
    }
}

fn width(value: u64) -> u8 {
    (u64::BITS - value.leading_zeros()).div_ceil(8).max(2) as u8
}

/// Caps each size at `overflow` and gives the excess to others in the run, so that the total stays true.
///
/// The excess goes to the entries that it would be merged with first. It leaves a pair, a four and so on
/// only when all of them are at the cap, so a merged entry that is inexact still shows the overflow value.
fn spread(sizes: &mut [u64], overflow: u64) {
    for level in 1..=sizes.len().next_power_of_two().ilog2() {
        for group in sizes.chunks_mut(1 << level) {
            let mut excess: u64 = group.iter().map(|size| size.saturating_sub(overflow)).sum();
            for size in group.iter_mut() {
                let given = excess.min(overflow.saturating_sub(*size));
                *size = overflow.min(*size + given);
                excess -= given;
            }
            group[0] += excess;
        }
    }
}
