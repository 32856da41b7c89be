//! The samples that the sources give, with copies of a page counted once.

mod copies;
mod skipped;

use argot_dictionaries::DictionaryHash;
use rustc_hash::FxHashSet;
pub use skipped::{SkipReason, Skipped};

use crate::{Progress, TrainError, progress::Observer};

/// The fewest samples that training accepts.
pub(crate) const MIN_SAMPLES: usize = 8;
/// Only this much of a longer body is a sample. A dictionary helps most at a response's start.
pub(crate) const MAX_SAMPLE_BYTES: usize = 1 << 20;
/// Further broken entries are only counted, as a site may have thousands of dead links.
const MAX_BROKEN_WARNINGS: usize = 10;

/// A response's body as it is served, without any coding.
#[derive(Clone, Debug, Default)]
#[allow(dead_code, reason = "only areas read the labels")]
pub(crate) struct Sample {
    /// Which of the sources gave it, counted from 0.
    pub(crate) source: usize,
    /// Its URL's host in lower case, without a port. A folder has none.
    pub(crate) host: Option<String>,
    /// The path and query of its URL.
    pub(crate) path: String,
    /// Its `Content-Type` as sent, with any parameters.
    pub(crate) content_type: Option<String>,
    /// Its `Content-Language` as sent.
    pub(crate) content_language: Option<String>,
    pub(crate) body: Vec<u8>,
}

/// All that the sources gave.
pub(crate) struct Collection {
    /// Different pages, in a shuffled order that their paths decide.
    pub(crate) samples: Vec<Sample>,
    pub(crate) skipped: Skipped,
    /// Whether a limit was reached.
    pub(crate) partial: bool,
}

/// Takes in what the sources find.
pub(crate) struct Collector {
    collection: Collection,
    source: usize,
    bytes: usize,
    bodies: FxHashSet<DictionaryHash>,
    observer: Observer,
}

impl Collector {
    pub(crate) fn new(observer: Observer) -> Self {
        let collection = Collection { samples: Vec::new(), skipped: Skipped::default(), partial: false };
        Self { collection, source: 0, bytes: 0, bodies: FxHashSet::default(), observer }
    }

    /// What is added from now on comes from this source.
    pub(crate) fn begin(&mut self, source: usize) {
        self.source = source;
    }

    /// How many samples have been taken.
    pub(crate) fn count(&self) -> usize {
        self.collection.samples.len()
    }

    /// Their total size.
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(crate) fn add(&mut self, sample: Sample) {
        if sample.body.is_empty() {
            self.skip(SkipReason::Empty);
        } else if looks_compressed(&sample.body) {
            self.skip(SkipReason::Incompressible);
        } else if !self.bodies.insert(DictionaryHash::of(&sample.body)) {
            self.skip(SkipReason::Copy);
        } else {
            self.bytes += sample.body.len();
            self.collection.samples.push(Sample { source: self.source, ..sample });
            (self.observer)(Progress::Collecting { samples: self.count(), bytes: self.bytes });
        }
    }

    pub(crate) fn skip(&mut self, reason: SkipReason) {
        self.collection.skipped.add(reason, 1);
    }

    /// Skips an entry that cannot be read, with a warning.
    pub(crate) fn skip_broken(&mut self, entry: &str, cause: &str) {
        let earlier = self.collection.skipped.count(SkipReason::Broken);
        self.skip(SkipReason::Broken);
        if earlier < MAX_BROKEN_WARNINGS {
            self.warn(&format!("skipped {entry}: {cause}"));
        } else if earlier == MAX_BROKEN_WARNINGS {
            self.warn("more entries are broken; the report counts them");
        }
    }

    /// Notes that a source has more than was taken.
    pub(crate) fn stop_short(&mut self, warning: &str) {
        self.collection.partial = true;
        self.warn(warning);
    }

    pub(crate) fn finish(self) -> Result<Collection, TrainError> {
        let Collection { mut samples, mut skipped, partial } = self.collection;
        samples.sort_by_cached_key(|sample| shuffle_key(sample.path.as_bytes()));
        let with_copies = samples.len();
        copies::remove(&mut samples);
        skipped.add(SkipReason::Copy, with_copies - samples.len());
        if samples.len() < MIN_SAMPLES {
            return Err(TrainError::TooFewSamples { found: samples.len(), skipped });
        }
        Ok(Collection { samples, skipped, partial })
    }

    fn warn(&self, text: &str) {
        // File names and headers are not ours, and must not start a line or steer a terminal.
        (self.observer)(Progress::Warning(text.replace(char::is_control, "\u{fffd}")));
    }
}

/// Sorting by this key shuffles, in the same way on every run and platform.
pub(crate) fn shuffle_key(name: &[u8]) -> u64 {
    DictionaryHash::of(name).as_bytes()[..8].iter().fold(0, |key, &byte| key << 8 | u64::from(byte))
}

/// Whether all byte values are about equally common, which catches what a name or a type does not reveal.
fn looks_compressed(body: &[u8]) -> bool {
    let mut counts = [0_u64; 256];
    body.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    // Two bytes drawn from random data are equal one time in 256, and from text one time in 20 or so.
    let equal_pairs: u64 = counts.iter().map(|count| count * count).sum();
    equal_pairs * 180 < (body.len() as u64).pow(2)
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use super::*;
    use crate::testing::prose;

    #[test]
    fn too_few_samples_is_an_error_that_accounts_for_all() {
        let mut collector = Collector::new(Arc::new(|_| {}));
        let noise = (0..1000_u32).flat_map(|index| shuffle_key(&index.to_le_bytes()).to_le_bytes()).collect();
        for body in [prose(1, 50).into(), prose(1, 50).into(), prose(2, 50).into(), Vec::new(), noise] {
            collector.add(Sample { path: "/".into(), body, ..Sample::default() });
        }
        assert_eq!(
            collector.finish().err().unwrap().to_string(),
            "training needs at least 8 different samples but found 2 and skipped 3 \
             (1 the same as another, 1 empty, 1 incompressible); give more pages or another source"
        );
    }

    #[test]
    fn warnings_are_few_and_one_line_each() {
        let events = Arc::new(Mutex::new(Vec::new()));
        let sink = events.clone();
        let mut collector = Collector::new(Arc::new(move |event| sink.lock().unwrap().push(event)));
        (0..100).for_each(|_| collector.skip_broken("a\n\x1bb", "gone"));
        let events = events.lock().unwrap();
        assert_eq!(events.len(), MAX_BROKEN_WARNINGS + 1);
        assert_eq!(events[0], Progress::Warning("skipped a\u{fffd}\u{fffd}b: gone".into()));
    }
}
