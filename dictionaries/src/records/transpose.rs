//! Moves the groups of one column between records and streams, sixteen rows and columns at a time.

use wide::u8x16;

use super::layout::Place;

pub(super) const LANES: usize = 16;

/// Sixteen columns from `column` on. Each that is a group of its own has that group's start in the streams.
pub(super) struct Band {
    column: usize,
    starts: [Option<usize>; LANES],
}

impl Band {
    /// Bands that cover all the groups of one column, in order.
    pub(super) fn cover(places: &[Place]) -> Vec<Self> {
        let mut bands: Vec<Self> = Vec::new();
        for &Place { column, start, .. } in places.iter().filter(|place| place.width == 1) {
            match bands.last_mut().filter(|band| column < band.column + LANES) {
                Some(band) => band.starts[column - band.column] = Some(start),
                None => bands
                    .push(Self { column, starts: std::array::from_fn(|lane| (lane == 0).then_some(start)) }),
            }
        }
        bands
    }

    /// Copies sixteen records, of which the first is `row`, to `streams`. It reads up to 15 bytes past them.
    #[cfg(feature = "encode")]
    pub(super) fn gather(&self, records: &[u8], length: usize, row: usize, streams: &mut [u8]) {
        let mut rows = [u8x16::ZERO; LANES];
        for (lane, bytes) in rows.iter_mut().enumerate() {
            *bytes = load(records, lane * length + self.column);
        }
        for (start, column) in self.starts.iter().zip(transpose(rows)) {
            if let Some(start) = start {
                streams[start + row..][..LANES].copy_from_slice(column.as_array());
            }
        }
    }

    /// The reverse. It overwrites all sixteen columns of each record, even where that leads into the next.
    pub(super) fn scatter(&self, streams: &[u8], length: usize, row: usize, records: &mut [u8]) {
        let mut columns = [u8x16::ZERO; LANES];
        for (start, column) in self.starts.iter().zip(&mut columns) {
            if let Some(start) = start {
                *column = load(streams, start + row);
            }
        }
        for (lane, bytes) in transpose(columns).iter().enumerate() {
            records[lane * length + self.column..][..LANES].copy_from_slice(bytes.as_array());
        }
    }
}

#[inline(always)]
fn load(bytes: &[u8], place: usize) -> u8x16 {
    let mut lanes = [0; LANES];
    lanes.copy_from_slice(&bytes[place..][..LANES]);
    u8x16::from_array(lanes)
}

/// Four perfect shuffles swap the four bits of a byte's row with the four of its column.
#[inline(always)]
fn transpose(rows: [u8x16; LANES]) -> [u8x16; LANES] {
    let shuffle = |rows: [u8x16; LANES]| {
        let mut shuffled = rows;
        for index in 0..LANES / 2 {
            shuffled[2 * index] = u8x16::interleave_low(rows[index], rows[index + LANES / 2]);
            shuffled[2 * index + 1] = u8x16::interleave_high(rows[index], rows[index + LANES / 2]);
        }
        shuffled
    };
    shuffle(shuffle(shuffle(shuffle(rows))))
}
