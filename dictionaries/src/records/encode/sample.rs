//! The records on which a layout is tried.

use crate::Level;

/// A sample is taken from this many places, as a table's start is seldom like the rest.
const STRETCHES: usize = 4;

pub(super) struct Sample {
    /// Whole records.
    pub(super) bytes: Vec<u8>,
    pub(super) length: usize,
    pub(super) rows: usize,
    /// The records in the whole table.
    pub(super) count: usize,
}

impl Sample {
    pub(super) fn new(content: &[u8], length: usize, level: Level) -> Self {
        let count = content.len() / length;
        let wanted = match level {
            Level::Live => (count / 24).max((8192 / length).max(48)),
            Level::Best => (count / 4).max((32_768 / length).max(256)),
        };
        if wanted >= count {
            return Self { bytes: content.to_vec(), length, rows: count, count };
        }
        let (rows, spacing) = (wanted / STRETCHES, count / STRETCHES);
        let stretch = |index| &content[(index * spacing + (spacing - rows) / 2) * length..][..rows * length];
        let bytes = std::array::from_fn::<_, STRETCHES, _>(stretch).concat();
        Self { bytes, length, rows: rows * STRETCHES, count }
    }

    /// How many times larger the table is.
    pub(super) fn scale(&self) -> f32 {
        self.count as f32 / self.rows as f32
    }

    /// One short record of binary may well have no control characters, so several are looked at.
    pub(super) fn is_text(&self) -> bool {
        self.bytes[self.bytes.len() / 2..].iter().take(self.length.max(4096)).all(|&byte| byte >= b'\t')
    }

    /// Repeats further apart than this mostly escape the sample.
    pub(super) fn reach(&self) -> usize {
        if self.rows == self.count { usize::MAX } else { self.bytes.len() / STRETCHES / 2 }
    }
}
