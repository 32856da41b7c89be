//! How a records segment describes itself.

use std::ops::Range;

use super::{MAX_RECORDS_SEGMENT, difference::Difference, transpose::LANES};
use crate::varint;

pub(super) const BAD_LAYOUT: &str = "a records segment has an impossible layout";
const TOO_LONG: &str = "a segment is too long";
const LONGEST_RECORD: usize = 1 << 16;
/// Rows are reordered about this many bytes at a time, which stay in the first-level cache.
const TILE: usize = 16 << 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    /// The bytes in a record.
    pub(crate) length: usize,
    pub(crate) count: usize,
    /// They cover the columns, in order.
    pub(crate) groups: Vec<Group>,
    /// In order, and no two overlap.
    pub(crate) differences: Vec<Difference>,
    pub(crate) interruptions: Vec<Interruption>,
}

/// Bytes between two records. The first stream holds them, after its groups.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Interruption {
    /// How many records lie between the previous interruption and this one.
    pub(super) records: usize,
    pub(super) bytes: usize,
}

/// Neighbouring columns that stay together, row after row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Group {
    pub(super) width: usize,
    /// Which of the two zstd streams holds it.
    pub(super) stream: usize,
}

/// Where a group is, in a record and in the two streams end to end.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) column: usize,
    pub(super) width: usize,
    pub(super) start: usize,
}

impl Layout {
    #[cfg(feature = "encode")]
    pub(super) fn new(length: usize, count: usize, groups: Vec<Group>) -> Self {
        Self { length, count, groups, differences: Vec::new(), interruptions: Vec::new() }
    }

    /// Takes a layout from the front of `payload`.
    pub(crate) fn read(payload: &mut &[u8]) -> Result<Self, &'static str> {
        let (length, count) = (read_number(payload)?, read_number(payload)?);
        if !(1..=LONGEST_RECORD).contains(&length) || count == 0 {
            return Err(BAD_LAYOUT);
        }
        if count > MAX_RECORDS_SEGMENT / length {
            return Err(TOO_LONG);
        }
        let (mut groups, mut left) = (Vec::new(), length);
        while left > 0 {
            let number = read_number(payload)?;
            let group = Group { width: number / 2 + 1, stream: number % 2 };
            left = left.checked_sub(group.width).ok_or(BAD_LAYOUT)?;
            groups.push(group);
        }
        let (mut differences, mut end) = (Vec::new(), 0);
        for _ in 0..read_number(payload)? {
            let (number, distance) = (read_number(payload)?, read_number(payload)?);
            let (column, width) = (end + number / 16, number % 8 + 1);
            end = column + width;
            if end > length || distance < width {
                return Err(BAD_LAYOUT);
            }
            differences.push(Difference { column, width, is_big_endian: number & 8 != 0, distance });
        }
        let (mut interruptions, mut records_left, mut room) =
            (Vec::new(), count, MAX_RECORDS_SEGMENT - length * count);
        for _ in 0..read_number(payload)? {
            let (records, bytes) = (read_number(payload)?, read_number(payload)?);
            if records == 0 || records > records_left || bytes == 0 {
                return Err(BAD_LAYOUT);
            }
            records_left -= records;
            room = room.checked_sub(bytes).ok_or(TOO_LONG)?;
            interruptions.push(Interruption { records, bytes });
        }
        Ok(Self { length, count, groups, differences, interruptions })
    }

    #[cfg(feature = "encode")]
    pub(super) fn write(&self, payload: &mut Vec<u8>) {
        let mut write = |number: usize| varint::write(number as u32, payload);
        write(self.length);
        write(self.count);
        self.groups.iter().for_each(|group| write((group.width - 1) * 2 + group.stream));
        write(self.differences.len());
        let mut end = 0;
        for &Difference { column, width, is_big_endian, distance } in &self.differences {
            write((column - end) * 16 + usize::from(is_big_endian) * 8 + width - 1);
            write(distance);
            end = column + width;
        }
        write(self.interruptions.len());
        self.interruptions.iter().flat_map(|stray| [stray.records, stray.bytes]).for_each(write);
    }

    /// The bytes in all interruptions.
    pub(super) fn stray_length(&self) -> usize {
        self.interruptions.iter().map(|interruption| interruption.bytes).sum()
    }

    pub(super) fn stream_length(&self, stream: usize) -> usize {
        let groups = self.groups.iter().filter(|group| group.stream == stream);
        let stray = if stream == 0 { self.stray_length() } else { 0 };
        groups.map(|group| group.width * self.count).sum::<usize>() + stray
    }

    pub(super) fn places(&self) -> Vec<Place> {
        let (mut column, mut starts) = (0, [0, self.stream_length(0)]);
        let place = |&Group { width, stream }| {
            let place = Place { column, width, start: starts[stream] };
            column += width;
            starts[stream] += width * self.count;
            place
        };
        self.groups.iter().map(place).collect()
    }

    /// How many of a tile's `rows` are moved in bands. The very shortest records would waste most lanes.
    pub(super) fn banded(&self, rows: &Range<usize>) -> usize {
        if self.length < 4 { 0 } else { rows.len() / LANES * LANES }
    }

    /// The rows, a few at a time.
    pub(super) fn tiles(&self) -> impl Iterator<Item = Range<usize>> {
        let (rows, count) = ((TILE / self.length + 1).next_multiple_of(64), self.count);
        (0..count).step_by(rows).map(move |first| first..count.min(first + rows))
    }
}

pub(super) fn read_number(payload: &mut &[u8]) -> Result<usize, &'static str> {
    varint::read(payload).map(|number| number as usize).map_err(|_| BAD_LAYOUT)
}
