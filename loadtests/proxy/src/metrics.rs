//! Reads Argot's own metrics.

use anyhow::{Result, ensure};

/// A page in Prometheus's text format.
pub(crate) struct Metrics(pub(crate) String);

impl Metrics {
    /// The sum of a family's samples, whatever their labels.
    pub(crate) fn total(&self, family: &str) -> Result<f64> {
        let samples = self.0.lines().filter_map(|line| line.strip_prefix(family));
        let values =
            samples.filter(|rest| rest.starts_with([' ', '{'])).filter_map(|rest| rest.rsplit(' ').next());
        let values = values.map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        ensure!(!values.is_empty(), "there is no metric {family}");
        Ok(values.iter().sum())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adds_up_one_family() {
        let metrics = Metrics("# HELP a 9\na{kind=\"x y\"} 2\na{kind=\"z\"} 3\na_b 7\n".into());
        assert_eq!(["a", "a_b"].map(|family| metrics.total(family).unwrap()), [5.0, 7.0]);
        assert!(metrics.total("b").is_err());
    }
}
