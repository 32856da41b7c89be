//! Parses the samples with the encoder itself, so that all statistics are of what it really does.

use std::borrow::Cow;

use argot_dictionaries::{
    Level,
    internal::{BIT, Codebook, Contents, Cost, Piece, VALUE_END},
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
    pub(super) fields: &'a [u32],
    pub(super) id: Spread,
    pub(super) pieces: Vec<(Piece, Cost)>,
}

/// What the phrase coder gets of a response: all of it, or the values of its messages.
pub(super) struct Sample<'a> {
    pub(super) text: Cow<'a, [u8]>,
    /// For each value, the hash of its field.
    pub(super) fields: Vec<u32>,
}

impl Sample<'_> {
    /// Its first `most` bytes, or the whole values among them.
    pub(super) fn start(&self, most: usize, id: Spread) -> Padded {
        let text = &self.text[..self.text.len().min(most)];
        if self.fields.is_empty() {
            return Padded::new(text, &[], id);
        }
        let values =
            text.split_inclusive(|&byte| byte == VALUE_END).filter(|value| value.ends_with(&[VALUE_END]));
        let (count, length) = values.fold((0, 0), |(count, length), value| (count + 1, length + value.len()));
        Padded::new(&text[..length], &self.fields[..count], id)
    }
}

/// A sample with the padding that [`Codebook::phrases_at`] needs.
pub(super) struct Padded {
    text: Vec<u8>,
    fields: Vec<u32>,
    id: Spread,
}

const PADDING: usize = 32;

impl Padded {
    pub(super) fn new(text: &[u8], fields: &[u32], id: Spread) -> Self {
        Self { text: [text, &[0; PADDING]].concat(), fields: fields.to_vec(), id }
    }
}

impl<'a> Parse<'a> {
    pub(super) fn new(contents: &'a Contents, samples: &'a [Padded]) -> Self {
        let book = Codebook::new(contents.lexicon());
        let parse = |Padded { text, fields, id }: &'a Padded| ParsedSample {
            text,
            fields,
            id: *id,
            pieces: book.parse(&text[..text.len() - PADDING], fields, Level::Live),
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

    /// Whether a value starts or ends here, so that no piece can cross.
    pub(super) fn is_between_values(&self, position: usize) -> bool {
        !self.fields.is_empty() && (position == 0 || self.text[position - 1] == VALUE_END)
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
