//! Parses the samples with the encoder itself, so that all statistics are of what it really does.

use argot_dictionaries::{
    Level,
    parts::{BIT, Codebook, Contents, Cost, Piece},
};
use rayon::prelude::*;

use crate::MinSamples;

/// The samples, cut into pieces by one draft of a dictionary.
pub(super) struct Parse<'a> {
    pub(super) contents: &'a Contents,
    pub(super) book: Codebook,
    pub(super) samples: Vec<ParsedSample<'a>>,
}

pub(super) struct ParsedSample<'a> {
    /// The sample, and then padding.
    pub(super) text: &'a [u8],
    pub(super) id: Spread,
    pub(super) pieces: Vec<(Piece, Cost)>,
}

/// A sample with the padding that [`Codebook::phrases_at`] needs.
pub(super) struct Padded {
    text: Vec<u8>,
    id: Spread,
}

const PADDING: usize = 32;

impl Padded {
    pub(super) fn new(text: &[u8], id: Spread) -> Self {
        Self { text: [text, &[0; PADDING]].concat(), id }
    }
}

impl<'a> Parse<'a> {
    pub(super) fn new(contents: &'a Contents, samples: &'a [Padded]) -> Self {
        let book = Codebook::new(contents);
        let parse = |Padded { text, id }: &'a Padded| ParsedSample {
            text,
            id: *id,
            pieces: book.parse(&text[..text.len() - PADDING], Level::Live),
        };
        let samples = samples.par_iter().map(parse).collect();
        Self { contents, book, samples }
    }

    /// The coded size of all samples.
    pub(super) fn bits(&self) -> f32 {
        self.samples.iter().map(|sample| sample.pieces.iter().map(|&(_, cost)| bits(cost)).sum::<f32>()).sum()
    }
}

impl ParsedSample<'_> {
    pub(super) fn len(&self) -> usize {
        self.text.len() - PADDING
    }

    pub(super) fn byte_before(&self, position: usize) -> u8 {
        position.checked_sub(1).map_or(0, |before| self.text[before])
    }

    /// Where each piece starts, and where the last one ends.
    pub(super) fn boundaries(&self) -> Vec<usize> {
        let mut end = 0;
        let ends = self.pieces.iter().map(|(piece, _)| {
            end += piece.length as usize;
            end
        });
        std::iter::once(0).chain(ends).collect()
    }
}

pub(super) fn bits(cost: Cost) -> f32 {
    cost as f32 / BIT as f32
}

/// The samples that something was seen in, folded into 64 bits. It never counts too many.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Spread {
    samples: u64,
    /// How many samples the privacy rule asks for.
    needed: u8,
}

impl Spread {
    /// The one sample with this number.
    pub(super) fn of(number: usize, min_samples: MinSamples) -> Self {
        Self { samples: 1 << (number % 64), needed: min_samples.get() as u8 }
    }

    /// The share of its uses that each sample could have foreseen from the others.
    ///
    /// All that the learner weighs is discounted by this. It keeps a dictionary from fitting its samples
    /// better than their site, and it keeps the privacy rule: what too few samples have is worth nothing.
    pub(super) fn foreseeable(self) -> f32 {
        let samples = self.samples.count_ones().max(1) as f32;
        if samples < self.needed.into() { 0.0 } else { (samples - 1.0) / samples }
    }
}

impl std::ops::BitOrAssign for Spread {
    fn bitor_assign(&mut self, other: Self) {
        self.samples |= other.samples;
        self.needed = self.needed.max(other.needed);
    }
}
