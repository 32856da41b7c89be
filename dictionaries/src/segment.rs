//! What holds for segments of every kind.

/// The most content in one segment, unless it is of records.
pub(crate) const MAX_SEGMENT: usize = 128 << 10;
