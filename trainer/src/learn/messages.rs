//! Turns the samples that are messages into what the phrase coder will see of them: their values.

use argot_dictionaries::internal::{Contents, Format, Prior, Trace, Tracer, has_events, looks_like_messages};
use rayon::prelude::*;

use super::{
    draft, formats,
    parse::{Sample, Spread},
    priors, quick_size, rough_download,
};
use crate::MinSamples;

/// The first price that is tried. Formats and priors seldom need a higher one to fit.
const LEAST_PRICE: f32 = 0.3;
/// More messages than this show no more formats that would pay.
const MOST_STUDIED: usize = 12 << 20;
/// How much of the samples is coded to see whether messages pay at all.
const MOST_COMPARED: usize = 1 << 20;
/// With more answers than this for each byte that brotli writes, messages take far longer than phrases.
const SLOW_ANSWERS_PER_BYTE: f32 = 0.8;
/// A sample with this many events is a stream. A document may end in a line or two that look like one.
const STREAM_EVENTS: usize = 3;

/// How the encoder goes through one sample.
pub(super) struct Traced<'a> {
    sample: &'a [u8],
    pub(super) trace: Trace,
    pub(super) spread: Spread,
}

/// The parts of a dictionary that only messages use.
#[derive(Default)]
pub(super) struct MessageParts {
    pub(super) formats: Vec<Format>,
    pub(super) priors: Vec<Prior>,
}

impl MessageParts {
    /// Parts that add about `budget` bytes to the download at most. They are empty if phrases alone would do better.
    pub(super) fn within(samples: &[&[u8]], budget: usize, min_samples: MinSamples) -> Self {
        let messages: Vec<_> = samples.iter().filter(|sample| looks_like_messages(sample)).collect();
        let stride = messages.iter().map(|sample| sample.len()).sum::<usize>().div_ceil(MOST_STUDIED);
        let taken = messages.iter().step_by(stride.clamp(1, 1 + messages.len() / 128)).enumerate();
        let studied: Vec<_> = taken
            .map(|(number, sample)| {
                (&sample[..sample.len().min(MOST_STUDIED / 32)], Spread::of(number, min_samples))
            })
            .collect();
        if studied.is_empty() {
            return Self::default();
        }
        let empty = rough_download(&draft::empty());
        let mut price = LEAST_PRICE;
        for _ in 0..4 {
            let (parts, traces) = Self::learn(&studied, price);
            let contents =
                Contents { formats: parts.formats.clone(), priors: parts.priors.clone(), ..draft::empty() };
            let excess = (rough_download(&contents) - empty) / budget as f32;
            if excess <= 1.0 {
                return if pay(&traces, studied.len()) { parts } else { Self::default() };
            }
            price *= (1.2 * excess).powi(2);
        }
        Self::default()
    }

    /// The samples as the phrase coder gets them.
    pub(super) fn apply<'a>(&self, samples: &[&'a [u8]]) -> Vec<Sample<'a>> {
        let tracer = Tracer::new(&self.formats, &self.priors);
        let apply = |&sample: &&'a [u8]| {
            let is_messages = !self.formats.is_empty() && looks_like_messages(sample);
            match is_messages.then(|| tracer.trace(sample)).flatten() {
                Some(Trace { text, fields, .. }) => Sample { text: text.into(), fields },
                None => Sample { text: sample.into(), fields: Vec::new() },
            }
        };
        samples.par_iter().map(apply).collect()
    }

    /// `price` is how many bits of the samples a bit of download must save. The traces are those that the
    /// priors were learned from.
    pub(super) fn learn<'a>(samples: &[(&'a [u8], Spread)], price: f32) -> (Self, Vec<Traced<'a>>) {
        let mut parts = Self { formats: formats::find(samples, price), priors: Vec::new() };
        let untuned = parts.trace(samples);
        formats::tune(&mut parts.formats, &untuned, price);
        // The encoder goes by the odds when it chooses, so the second round differs from the first.
        parts.priors = priors::find(&parts.trace(samples), price);
        let traces = parts.trace(samples);
        parts.priors = priors::find(&traces, price);
        (parts, traces)
    }

    fn trace<'a>(&self, samples: &[(&'a [u8], Spread)]) -> Vec<Traced<'a>> {
        let tracer = Tracer::new(&self.formats, &self.priors);
        samples
            .par_iter()
            .filter_map(|&(sample, spread)| Some(Traced { sample, trace: tracer.trace(sample)?, spread }))
            .collect()
    }
}

/// Whether the samples are smaller as messages, and by a third if that would be slow. `studied` also counts
/// those that have no trace. Brotli stands in for the phrases that are yet to be learned.
fn pay(traces: &[Traced], studied: usize) -> bool {
    if 2 * traces.len() <= studied {
        return false;
    }
    let stride = traces.iter().map(|traced| traced.sample.len()).sum::<usize>().div_ceil(MOST_COMPARED);
    let traces: Vec<_> = traces.iter().step_by(stride.max(1)).collect();
    let size = |text: Vec<u8>| quick_size(&text);
    let answers: f32 = traces.iter().map(|traced| traced.trace.bits / 8.0).sum();
    let values = size(traces.iter().flat_map(|traced| &traced.trace.text).copied().collect());
    let whole = size(traces.iter().flat_map(|traced| traced.sample).copied().collect());
    // The time of phrases goes with their size, and that of messages with their answers.
    let count: usize = traces.iter().map(|traced| traced.trace.answers.len()).sum();
    let is_slow = count as f32 > SLOW_ANSWERS_PER_BYTE * whole;
    // A stream also saves on each flush, which this comparison cannot see.
    let streams = traces.iter().filter(|traced| has_events(traced.sample, STREAM_EVENTS)).count();
    let most = if is_slow && 2 * streams <= traces.len() { whole * 2.0 / 3.0 } else { whole };
    answers + values < most
}
