//! Turns the samples that are messages into what the phrase coder will see of them: their values.

use argot_dictionaries::{
    Level, Method,
    parts::{Contents, Format, Prior, Trace, Tracer, looks_like_messages},
};
use rayon::prelude::*;

use super::{
    draft, formats,
    parse::{Sample, Spread},
    priors, rough_download,
};
use crate::MinSamples;

/// The first price that is tried. Formats and priors seldom need a higher one to fit.
const LEAST_PRICE: f32 = 0.3;
/// More messages than this show no more formats that would pay.
const MOST_STUDIED: usize = 12 << 20;
/// How much of the samples is coded to see whether messages pay at all.
const MOST_COMPARED: usize = 1 << 20;
/// With more answers than this for each byte that brotli writes, messages take over twice as long as phrases.
const SLOW_ANSWERS_PER_BYTE: f32 = 0.8;

/// How the encoder goes through one sample.
pub(super) struct Traced {
    pub(super) trace: Trace,
    pub(super) spread: Spread,
}

/// The part of a dictionary that only messages use.
#[derive(Default)]
pub(super) struct Agreement {
    pub(super) formats: Vec<Format>,
    pub(super) priors: Vec<Prior>,
}

impl Agreement {
    /// One that adds about `budget` bytes to the download at most. It is empty if phrases alone would do better.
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
            let agreement = Self::learn(&studied, price);
            let contents = Contents {
                formats: agreement.formats.clone(),
                priors: agreement.priors.clone(),
                ..draft::empty()
            };
            let excess = (rough_download(&contents) - empty) / budget as f32;
            if excess <= 1.0 {
                return if agreement.pays(&studied) { agreement } else { Self::default() };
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

    /// `price` is how many bits of the samples a bit of download must save.
    pub(super) fn learn(samples: &[(&[u8], Spread)], price: f32) -> Self {
        let mut agreement = Self { formats: formats::find(samples, price), priors: Vec::new() };
        let untuned = agreement.trace(samples);
        formats::tune(&mut agreement.formats, &untuned, price);
        // The encoder goes by the odds when it chooses, so the second round differs from the first.
        for _ in 0..2 {
            agreement.priors = priors::find(&agreement.trace(samples), price);
        }
        agreement
    }

    fn trace(&self, samples: &[(&[u8], Spread)]) -> Vec<Traced> {
        let tracer = Tracer::new(&self.formats, &self.priors);
        samples
            .par_iter()
            .filter_map(|&(sample, spread)| Some(Traced { trace: tracer.trace(sample)?, spread }))
            .collect()
    }

    /// Whether the samples are smaller as messages, and by a third if that would be slow.
    /// Brotli stands in for the phrases that are yet to be learned.
    fn pays(&self, samples: &[(&[u8], Spread)]) -> bool {
        let stride = samples.iter().map(|(sample, _)| sample.len()).sum::<usize>().div_ceil(MOST_COMPARED);
        let samples: Vec<_> = samples.iter().step_by(stride.max(1)).copied().collect();
        let traces = self.trace(&samples);
        let size = |text: Vec<u8>| {
            Method::Brotli.encode(Level::Live, &text).map_or(text.len(), |coded| coded.len()) as f32
        };
        let answers: f32 = traces.iter().map(|traced| traced.trace.bits / 8.0).sum();
        let values = size(traces.iter().flat_map(|traced| &traced.trace.text).copied().collect());
        let whole = size(samples.iter().flat_map(|(sample, _)| *sample).copied().collect());
        // The time of phrases goes with their size, and that of messages with their answers.
        let count: usize = traces.iter().map(|traced| traced.trace.answers.len()).sum();
        let is_slow = count as f32 > SLOW_ANSWERS_PER_BYTE * whole;
        // A stream also saves on each flush, which this comparison cannot see.
        let are_streams = 2 * samples.iter().filter(|(sample, _)| is_stream(sample)).count() > samples.len();
        let most = if is_slow && !are_streams { whole * 2.0 / 3.0 } else { whole };
        2 * traces.len() > samples.len() && answers + values < most
    }
}

/// Whether it has several lines that are each a message, and are not indented as the parts of a document are.
fn is_stream(sample: &[u8]) -> bool {
    let is_event = |line: &&[u8]| {
        line.first().is_some_and(u8::is_ascii_graphic) && line.trim_ascii_end().ends_with(b"}")
    };
    sample.split(|&byte| byte == b'\n').filter(is_event).nth(2).is_some()
}
