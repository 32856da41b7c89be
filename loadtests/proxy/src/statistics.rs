//! Summaries of measurements.

/// The least value that `per_mille` thousandths of all do not exceed. It is NaN if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, per_mille: usize) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let rank = (values.len() * per_mille).div_ceil(1000).max(1);
    values.get(rank - 1).copied().unwrap_or(f64::NAN)
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 500)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_is_the_nearest_rank() {
        let quantiles = [500, 990, 999, 1000].map(|rank| quantile((1..=2000).rev().map(f64::from), rank));
        assert_eq!(quantiles, [1000.0, 1980.0, 1998.0, 2000.0]);
        assert_eq!(median([9.0, 1.0, 4.0]), 4.0);
        assert_eq!(quantile([7.0], 999), 7.0);
        assert!(median([]).is_nan());
    }
}
