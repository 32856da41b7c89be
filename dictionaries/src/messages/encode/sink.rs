//! Where the encoder's answers and text go: into a payload, or into a trace for the trainer.

use super::{FormatIndex, Writer};
use crate::{
    messages::{
        Agreement, Format, Mask, Prior,
        odds::{Counts, SLOT_BITS},
        question::{Question, Site},
    },
    phrases::{Codebook, Context, PhraseEncoder, VALUE_END},
    segment::MAX_SEGMENT,
};

pub(super) trait Sink {
    fn answer(&mut self, question: Question, counts: &Counts, choices: usize, answer: usize);
    /// Up to 30 bits that no odds model.
    fn bits(&mut self, value: u32, count: u32);
    fn text(&mut self, site: Site, text: &[u8]);
    /// Tells of a mask, whose nodes follow as answers.
    fn mask(&mut self, format: usize, has_base: bool, mask: &Mask);
}

pub(super) struct Payload<'a> {
    pub(super) book: &'a Codebook,
    pub(super) phrases: &'a mut PhraseEncoder,
}

impl Sink for Payload<'_> {
    #[inline(always)]
    fn answer(&mut self, _: Question, counts: &Counts, choices: usize, answer: usize) {
        let (start, slots) = counts.share(choices, answer);
        self.phrases.push_share(SLOT_BITS, start, slots);
    }

    #[inline]
    fn bits(&mut self, value: u32, count: u32) {
        self.phrases.push_bits(value, count);
    }

    #[inline]
    fn text(&mut self, site: Site, text: &[u8]) {
        self.phrases.push_value(self.book, site.folded(Context::HASH_BITS), text);
    }

    #[inline]
    fn mask(&mut self, _: usize, _: bool, _: &Mask) {}
}

/// All that the encoder would code for a body. None of it depends on the dictionary's phrases.
#[derive(Default)]
pub struct Trace {
    /// What goes through the phrase coder, each value followed by [`VALUE_END`].
    pub text: Vec<u8>,
    /// For each of those values, the hash of its field.
    pub fields: Vec<u32>,
    /// The name of each question, its number of choices, and the answer.
    pub answers: Vec<(u32, u8, u8)>,
    /// Each mask with its format, and whether it is of changed fields or of present ones.
    pub masks: Vec<(usize, bool, Mask)>,
    /// The cost of the answers and of the bits between them.
    pub bits: f32,
}

impl Trace {
    /// Fails if `body` cannot go as messages.
    pub(crate) fn of(agreement: &Agreement, index: &FormatIndex, body: &[u8]) -> Option<Self> {
        let (mut writer, mut trace) = (Writer::new(agreement), Self::default());
        let written = body
            .chunks(MAX_SEGMENT)
            .try_for_each(|content| writer.write(agreement, index, content, &mut trace));
        writer.recycle();
        written.map(|()| trace)
    }
}

impl Sink for Trace {
    fn answer(&mut self, question: Question, counts: &Counts, choices: usize, answer: usize) {
        self.answers.push((question.name(), choices as u8, answer as u8));
        self.bits += SLOT_BITS as f32 - (counts.share(choices, answer).1 as f32).log2();
    }

    fn bits(&mut self, _: u32, count: u32) {
        self.bits += count as f32;
    }

    fn text(&mut self, site: Site, text: &[u8]) {
        self.text.extend_from_slice(text);
        self.text.push(VALUE_END);
        self.fields.push(site.folded(Context::HASH_BITS));
    }

    fn mask(&mut self, format: usize, has_base: bool, mask: &Mask) {
        self.masks.push((format, has_base, mask.clone()));
    }
}

/// Shows a trainer how the encoder uses a draft's formats.
pub struct Tracer {
    agreement: Agreement,
    index: FormatIndex,
}

impl Tracer {
    /// `formats` and `priors` must keep the rules of a dictionary file.
    pub fn new(formats: &[Format], priors: &[Prior]) -> Self {
        Self { agreement: Agreement::new(formats, priors), index: FormatIndex::new(formats) }
    }

    /// Fails if `body` cannot go as messages.
    pub fn trace(&self, body: &[u8]) -> Option<Trace> {
        Trace::of(&self.agreement, &self.index, body)
    }
}
