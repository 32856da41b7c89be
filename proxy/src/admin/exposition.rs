//! Prometheus's text format, version 0.0.4.

use std::fmt::{Display, Write};

use crate::observe::Histogram;

pub(super) const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

#[derive(Default)]
pub(super) struct Exposition {
    text: String,
    /// The family that samples now belong to.
    name: &'static str,
}

impl Exposition {
    /// Begins a family. Its name is given without `argot_`.
    pub(super) fn counter(&mut self, name: &'static str, help: &str) -> &mut Self {
        self.family(name, "counter", help)
    }

    pub(super) fn gauge(&mut self, name: &'static str, help: &str) -> &mut Self {
        self.family(name, "gauge", help)
    }

    pub(super) fn histogram(&mut self, name: &'static str, help: &str) -> &mut Self {
        self.family(name, "histogram", help)
    }

    pub(super) fn sample(&mut self, labels: &[(&str, &str)], value: impl Display) {
        self.line("", labels, value);
    }

    /// A sample without labels, if there is a value.
    pub(super) fn sample_if_known(&mut self, value: Option<impl Display>) {
        value.into_iter().for_each(|value| self.sample(&[], value));
    }

    pub(super) fn buckets(&mut self, label: (&str, &str), histogram: &Histogram) {
        let mut total = 0;
        for (bound, count) in histogram.cumulative() {
            self.line(
                "_bucket",
                &[label, ("le", &bound.map_or("+Inf".into(), |bound| bound.to_string()))],
                count,
            );
            total = count;
        }
        self.line("_sum", &[label], histogram.seconds());
        self.line("_count", &[label], total);
    }

    pub(super) fn finish(self) -> String {
        self.text
    }

    fn family(&mut self, name: &'static str, kind: &str, help: &str) -> &mut Self {
        self.name = name;
        let _ = write!(self.text, "# HELP argot_{name} {help}\n# TYPE argot_{name} {kind}\n");
        self
    }

    fn line(&mut self, suffix: &str, labels: &[(&str, &str)], value: impl Display) {
        let text = &mut self.text;
        let _ = write!(text, "argot_{}{suffix}", self.name);
        for (index, (name, value)) in labels.iter().enumerate() {
            text.extend([if index == 0 { "{" } else { "," }, name, "=\""]);
            for character in value.chars() {
                match character {
                    '\\' | '"' => text.extend(['\\', character]),
                    '\n' => text.push_str("\\n"),
                    _ => text.push(character),
                }
            }
            text.push('"');
        }
        let _ = writeln!(text, "{} {value}", if labels.is_empty() { "" } else { "}" });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_stays_text() {
        let mut out = Exposition::default();
        out.gauge("a", "Help.").sample(&[("b", "\"} 1\nc\\"), ("d", "é")], 2);
        assert_eq!(
            out.finish(),
            "# HELP argot_a Help.\n# TYPE argot_a gauge\nargot_a{b=\"\\\"} 1\\nc\\\\\",d=\"é\"} 2\n"
        );
    }
}
