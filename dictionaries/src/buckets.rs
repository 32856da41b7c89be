//! Numbers as a bucket, which a table or the odds model, and extra bits, which nothing does.

/// A way to cut the numbers into buckets, with `1 << self.0` of them for each power of two.
#[derive(Clone, Copy, Debug)]
pub struct Buckets(u32);

impl Buckets {
    /// For the ranks, distances and lengths in phrases.
    pub const NUMBERS: Self = Self(1);
    /// For the amounts in messages.
    pub(crate) const AMOUNTS: Self = Self(2);

    /// The bucket that `value` falls in.
    #[inline]
    pub fn of(self, value: impl Into<u64>) -> u32 {
        let value = value.into();
        let extra_bits = (value | 1 << self.0).ilog2() - self.0;
        (extra_bits << self.0) + (value >> extra_bits) as u32
    }

    /// The first value in `bucket`, and how many extra bits choose among its values.
    #[inline]
    pub(crate) fn range(self, bucket: u32) -> (u64, u32) {
        let extra_bits = (bucket >> self.0).saturating_sub(1);
        (u64::from(bucket - (extra_bits << self.0)) << extra_bits, extra_bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_tile_the_numbers() {
        for buckets in [Buckets::NUMBERS, Buckets::AMOUNTS] {
            let mut next = 0;
            for bucket in 0..60 << buckets.0 {
                let (first, extra_bits) = buckets.range(bucket);
                assert_eq!(first, next);
                next = first + (1 << extra_bits);
                assert_eq!((buckets.of(first), buckets.of(next - 1)), (bucket, bucket));
            }
        }
    }
}
