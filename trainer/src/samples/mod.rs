//! The samples that the sources give, with copies of a page counted once.

mod copies;
mod reservoir;
mod skipped;

use argot_dictionaries::DictionaryHash;
pub(crate) use copies::shingles_of;
use reservoir::Reservoir;
pub use skipped::{SkipReason, Skipped};

use crate::{Progress, progress::Observer};

/// The fewest samples that training accepts.
pub(crate) const MIN_SAMPLES: usize = 8;
/// Only this much of a longer body is a sample. A dictionary helps most at a response's start.
pub(crate) const MAX_SAMPLE_BYTES: usize = 1 << 20;
/// Where there is little room, one sample takes at most this part of it, though it may always have so many bytes.
pub(crate) const LARGEST_PART: usize = 12;
const SHORTEST_CUT: usize = 16 << 10;
/// Further broken entries are only counted, as a site may have thousands of dead links.
const MAX_BROKEN_WARNINGS: usize = 10;

/// A response's body as it is served, without any coding.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sample {
    /// Which of the sources gave it, counted from 0.
    pub(crate) source: usize,
    /// Its URL's host in lower case, without a port. A folder has none.
    pub(crate) host: Option<String>,
    /// Its URL's scheme, host and port.
    pub(crate) site: Option<String>,
    /// The path and query of its URL.
    pub(crate) path: String,
    /// Its `Content-Type` as sent, with any parameters.
    pub(crate) content_type: Option<String>,
    /// Its `Content-Language` as sent.
    pub(crate) content_language: Option<String>,
    /// Whether only `allow_private` let it in.
    pub(crate) is_private: bool,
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
    reservoir: Reservoir,
    longest_sample: usize,
    skipped: Skipped,
    partial: bool,
    source: usize,
    offered: usize,
    /// Entries that a full source did not read.
    unread: usize,
    observer: Observer,
}

impl Collector {
    /// It keeps at most `max_bytes`, evenly from all that it is given.
    pub(crate) fn new(max_bytes: usize, observer: Observer) -> Self {
        Self {
            reservoir: Reservoir::new(max_bytes),
            longest_sample: (max_bytes / LARGEST_PART).clamp(SHORTEST_CUT, MAX_SAMPLE_BYTES),
            skipped: Skipped::default(),
            partial: false,
            source: 0,
            offered: 0,
            unread: 0,
            observer,
        }
    }

    /// What is added from now on comes from this source.
    pub(crate) fn begin(&mut self, source: usize) {
        self.source = source;
    }

    /// How many usable samples have been added, whether or not there was room for them.
    pub(crate) fn offered(&self) -> usize {
        self.offered
    }

    /// Whether the current source has filled its share. From then on a sample gets in only in place of another.
    pub(crate) fn is_full(&self) -> bool {
        self.reservoir.is_full(self.source)
    }

    pub(crate) fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.reservoir.samples()
    }

    pub(crate) fn add(&mut self, mut sample: Sample) {
        sample.body.truncate(self.longest_sample);
        sample.body.shrink_to_fit();
        if sample.body.is_empty() {
            self.skip(SkipReason::Empty);
        } else if looks_compressed(&sample.body) {
            self.skip(SkipReason::Incompressible);
        } else if !self.reservoir.offer(Sample { source: self.source, ..sample }) {
            self.skip(SkipReason::Copy);
        } else {
            self.offered += 1;
            (self.observer)(Progress::Collecting {
                samples: self.reservoir.count(),
                bytes: self.reservoir.bytes(),
            });
        }
    }

    pub(crate) fn skip(&mut self, reason: SkipReason) {
        self.skip_many(reason, 1);
    }

    pub(crate) fn skip_many(&mut self, reason: SkipReason, count: usize) {
        self.skipped.add(reason, count);
    }

    /// Notes entries that were not read because the source [is full](Self::is_full).
    pub(crate) fn leave_unread(&mut self, count: usize) {
        self.unread += count;
    }

    /// Skips an entry that cannot be read, with a warning.
    pub(crate) fn skip_broken(&mut self, entry: &str, cause: &str) {
        let earlier = self.skipped.count(SkipReason::Broken);
        self.skip(SkipReason::Broken);
        if earlier < MAX_BROKEN_WARNINGS {
            self.warn(&format!("skipped {entry}: {cause}"));
        } else if earlier == MAX_BROKEN_WARNINGS {
            self.warn("more entries are broken; the report counts them");
        }
    }

    /// Notes that a source has more than was taken.
    pub(crate) fn stop_short(&mut self, warning: &str) {
        self.partial = true;
        self.warn(warning);
    }

    pub(crate) fn finish(mut self) -> Collection {
        let (kept, bytes) = (self.reservoir.count(), self.reservoir.bytes());
        if self.reservoir.left_out() > 0 {
            let all = self.offered + self.unread;
            self.stop_short(&format!(
                "the sources hold more than training can take; sampled {kept} of {all} evenly, {bytes} bytes"
            ));
        }
        let Self { reservoir, mut skipped, partial, .. } = self;
        let mut samples = reservoir.into_samples();
        samples.sort_by_cached_key(|sample| shuffle_key(sample.path.as_bytes()));
        let with_copies = samples.len();
        copies::remove(&mut samples);
        skipped.add(SkipReason::Copy, with_copies - samples.len());
        Collection { samples, skipped, partial }
    }

    pub(crate) fn note(&self, text: String) {
        (self.observer)(Progress::Note(text));
    }

    pub(crate) fn warn(&self, text: &str) {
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
    fn every_entry_is_a_sample_or_is_counted_as_skipped() {
        let mut collector = Collector::new(usize::MAX, Arc::new(|_| {}));
        let noise = (0..1000_u32).flat_map(|index| shuffle_key(&index.to_le_bytes()).to_le_bytes()).collect();
        for body in [prose(1, 50).into(), prose(1, 50).into(), prose(2, 50).into(), Vec::new(), noise] {
            collector.add(Sample { path: "/".into(), body, ..Sample::default() });
        }
        let Collection { samples, skipped, .. } = collector.finish();
        assert_eq!(samples.len(), 2);
        assert_eq!(skipped.to_string(), "3 (1 the same as another, 1 empty, 1 incompressible)");
    }

    #[test]
    fn warnings_are_few_and_one_line_each() {
        let events = Arc::new(Mutex::new(Vec::new()));
        let sink = events.clone();
        let mut collector =
            Collector::new(usize::MAX, Arc::new(move |event| sink.lock().unwrap().push(event)));
        (0..100).for_each(|_| collector.skip_broken("a\n\x1bb", "gone"));
        let events = events.lock().unwrap();
        assert_eq!(events.len(), MAX_BROKEN_WARNINGS + 1);
        assert_eq!(events[0], Progress::Warning("skipped a\u{fffd}\u{fffd}b: gone".into()));
    }
}
