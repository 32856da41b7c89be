//! Finding a range's blocks from a part of the map.

use std::ops::Range;

use super::{BodyError, Geometry};

/// All that is needed to tell which part of a map to read, and to read it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct MapHeader {
    pub(super) geometry: Geometry,
    /// How often neighbouring entries were merged.
    pub(super) merges: u8,
    /// The bytes in an entry.
    pub(super) width: u8,
    pub(super) body_bytes: u64,
}

/// Where the blocks of a range are, counted from the first run in the map.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Extent {
    /// The stored bytes to read.
    pub(super) stored: Range<u64>,
    /// The block that they begin with.
    pub(super) first_block: u64,
}

/// The entry of blocks that are not compressed.
pub(super) const UNCOMPRESSED: u64 = 0;
/// The most of a body that one entry covers, so that its size fits 4 bytes.
pub(super) const MAX_SPAN: u64 = 1 << 31;
const OFFSET_BYTES: u64 = 8;
const VERSION: u8 = 1;

impl MapHeader {
    /// The length of the serialised header.
    pub(super) const BYTES: usize = 14;

    /// Reads what [`MapHeader::to_bytes`] wrote.
    pub(super) fn from_bytes(bytes: [u8; Self::BYTES]) -> Result<Self, BodyError> {
        let [version, block, run, interval, merges, width, length @ ..] = bytes;
        let geometry = Geometry::from_bytes([block, run, interval]).ok_or(BodyError::DamagedMap)?;
        let body_bytes = u64::from_le_bytes(length);
        let valid = version == VERSION
            && (2..=4).contains(&width)
            && u32::from(merges) <= (MAX_SPAN / geometry.block_bytes).ilog2()
            && body_bytes < 1 << 60;
        valid.then_some(Self { geometry, merges, width, body_bytes }).ok_or(BodyError::DamagedMap)
    }

    /// The serialised header.
    pub(super) fn to_bytes(self) -> [u8; Self::BYTES] {
        let [block, run, interval] = self.geometry.to_bytes();
        let mut bytes = [0; Self::BYTES];
        bytes[..6].copy_from_slice(&[VERSION, block, run, interval, self.merges, self.width]);
        bytes[6..].copy_from_slice(&self.body_bytes.to_le_bytes());
        bytes
    }

    /// The length of the whole map.
    pub(super) fn map_bytes(self) -> u64 {
        let entries = self.body_bytes.div_ceil(self.span());
        entries * u64::from(self.width) + entries.saturating_sub(1) / self.geometry.interval * OFFSET_BYTES
    }

    /// The bytes of the map that [`MapHeader::locate`] needs for this range of the body.
    pub(super) fn part(self, range: Range<u64>) -> Result<Range<u64>, BodyError> {
        if range.is_empty() || range.end > self.body_bytes {
            return Err(BodyError::OutOfRange);
        }
        let covered = self.span() * self.geometry.interval;
        let segment_bytes = self.geometry.interval * u64::from(self.width) + OFFSET_BYTES;
        // The first segment starts at 0, and so has no offset before it.
        let start = |segment: u64| (segment * segment_bytes).saturating_sub(OFFSET_BYTES);
        Ok(start(range.start / covered)..start(range.end.div_ceil(covered)).min(self.map_bytes()))
    }

    /// Finds the blocks of `range`, given that [part](MapHeader::part) of the map.
    ///
    /// A damaged part may give a wrong extent, which the blocks' checksums then refuse.
    pub(super) fn locate(self, range: Range<u64>, mut part: &[u8]) -> Result<Extent, BodyError> {
        let expected = self.part(range.clone())?;
        if part.len() as u64 != expected.end - expected.start {
            return Err(BodyError::DamagedMap);
        }
        let (span, interval) = (self.span(), self.geometry.interval);
        let base = range.start / span / interval * interval;
        let (mut offset, mut entries) = (0, Vec::new());
        for index in (base..).take_while(|index| index * span < self.body_bytes) {
            if part.is_empty() {
                break;
            }
            if index > 0 && index.is_multiple_of(interval) {
                let absolute = take(&mut part, OFFSET_BYTES as usize)?;
                offset = if index == base { absolute } else { offset };
            }
            entries.push(take(&mut part, self.width.into())?);
        }
        let indexed = || (base..).zip(entries.iter().copied());
        let first = self.exact(range.start / span, indexed()).start;
        let end = self.exact((range.end - 1) / span, indexed()).end;
        let position = |until: u64| {
            let before = indexed().take_while(|&(index, _)| index < until);
            let bytes = before.map(|(index, entry)| self.stored_bytes(index, entry)).sum();
            offset.checked_add(bytes).ok_or(BodyError::DamagedMap)
        };
        Ok(Extent { stored: position(first)?..position(end)?, first_block: first << self.merges })
    }

    /// The bytes of the body that every entry but the last covers.
    pub(super) fn span(self) -> u64 {
        self.geometry.block_bytes << self.merges
    }

    pub(super) fn stored_bytes(self, index: u64, entry: u64) -> u64 {
        if entry == UNCOMPRESSED { self.geometry.uncompressed(self.covered(index)) } else { entry }
    }

    fn covered(self, index: u64) -> u64 {
        self.span().min(self.body_bytes - index * self.span())
    }

    /// The entries around `index` whose ends are known: itself, or its run if that has an overflow.
    fn exact(self, index: u64, entries: impl Iterator<Item = (u64, u64)>) -> Range<u64> {
        let per_run = (self.geometry.run_blocks >> self.merges).max(1);
        let run = index / per_run * per_run..(index / per_run + 1) * per_run;
        let mut in_run = entries.filter(|(index, _)| run.contains(index));
        let overflows = in_run.any(|(index, entry)| entry == self.geometry.overflow(self.covered(index)));
        if overflows { run } else { index..index + 1 }
    }
}

fn take(part: &mut &[u8], width: usize) -> Result<u64, BodyError> {
    let bytes = part.split_off(..width).ok_or(BodyError::DamagedMap)?;
    Ok(bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte)))
}
