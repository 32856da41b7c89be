//! Chooses the kind of each segment.
//!
//! A dictionary's tables are fixed, so text unlike its samples codes badly in them. When a phrases
//! segment shows signs of that, zstd is tried on the same content, and the smaller wins. The loser is
//! tried again less and less often, so a long body pays for one coder and not for two.

use super::{Kind, MAX_SEGMENT};
use crate::{
    Level,
    phrases::{Codebook, PhraseEncoder},
    records::{self, Repeats},
    zstd_segment::ZstdEncoder,
};

/// The most content that passes before the loser is tried again.
const LONGEST_WAIT: usize = 16 * MAX_SEGMENT;
/// Storing ends a run, so while more may follow, a segment may grow by this much first.
const GROWTH_IN_RUN: usize = 16;
/// How much of a table is coded in phrases, to see whether they beat records.
const PHRASES_TRIAL: usize = 8 << 10;

pub(super) struct Selector {
    level: Level,
    /// The kind of the current run.
    kind: Kind,
    /// The encoder of the current run. The other exists only during a trial.
    phrases: Option<Box<PhraseEncoder>>,
    zstd: Option<ZstdEncoder>,
    repeats: Repeats,
    since_switch: usize,
    until_trial: usize,
}

impl Selector {
    pub(super) fn new(level: Level) -> Self {
        Self {
            level,
            kind: Kind::Stored,
            phrases: None,
            zstd: None,
            repeats: Repeats::default(),
            since_switch: 0,
            until_trial: 0,
        }
    }

    /// Returns the kind and the payload of the segment for `content`.
    pub(super) fn code(&mut self, book: Option<&Codebook>, content: &[u8], is_last: bool) -> (Kind, Vec<u8>) {
        let candidates =
            if content.is_empty() { [None, None] } else { self.candidates(book, content, is_last) };
        let was_trial = candidates.iter().all(Option::is_some);
        let longest = content.len() + if is_last { 0 } else { GROWTH_IN_RUN };
        let fitting = candidates.into_iter().flatten().filter(|(_, payload)| payload.len() <= longest);
        // A new run starts with no history, which the segments to come will miss.
        let handicap = |kind| if kind == self.kind || is_last { 10 } else { 11 };
        let smallest = fitting.min_by_key(|(kind, payload)| payload.len() * handicap(*kind));
        let (kind, payload) = smallest.unwrap_or_else(|| (Kind::Stored, content.to_vec()));

        self.zstd.take_if(|_| kind != Kind::Zstd);
        if let Some(encoder) = self.phrases.take_if(|_| is_last || kind != Kind::Phrases) {
            encoder.recycle();
        }
        let in_run = if std::mem::replace(&mut self.kind, kind) == kind { self.since_switch } else { 0 };
        self.since_switch = LONGEST_WAIT.min(in_run + content.len());
        self.until_trial =
            if was_trial { self.since_switch } else { self.until_trial.saturating_sub(content.len()) };
        (kind, payload)
    }

    /// Returns the payload of a records segment for `table`, unless another kind is likely to be smaller.
    /// `before` is the content since the previous table.
    pub(super) fn code_records(
        &mut self,
        book: Option<&Codebook>,
        before: &[u8],
        table: &[u8],
        length: usize,
    ) -> Option<Vec<u8>> {
        self.repeats.skim(before);
        let payload = records::encode(table, length, self.level, &mut self.repeats)?;
        let Some(book) = book else { return Some(payload) };
        // The dictionary may have been trained on just such tables.
        let middle = &table[table.len().saturating_sub(PHRASES_TRIAL) / 2..];
        let trial = &middle[..middle.len().min(PHRASES_TRIAL)];
        let mut encoder = PhraseEncoder::new(book, Level::Live);
        let in_phrases =
            encoder.encode(book, trial).payload.len() as u64 * table.len() as u64 / trial.len() as u64;
        encoder.recycle();
        ((payload.len() as u64) < in_phrases).then_some(payload)
    }

    /// Codes `content` as the current run does, and the other way too if that has a chance.
    fn candidates(
        &mut self,
        book: Option<&Codebook>,
        content: &[u8],
        is_last: bool,
    ) -> [Option<(Kind, Vec<u8>)>; 2] {
        let is_trial_due = self.until_trial == 0;
        let (phrases, zstd) = match book {
            None => (None, self.code_in_zstd(content, is_last)),
            Some(book) if self.kind == Kind::Zstd => {
                let zstd = self.code_in_zstd(content, is_last);
                let is_noise =
                    content.len() > 4096 && zstd.as_ref().is_some_and(|zstd| zstd.len() >= content.len());
                ((is_trial_due && !is_noise).then(|| self.phrases(book).encode(book, content).payload), zstd)
            }
            Some(book) => {
                let coded = self.phrases(book).encode(book, content);
                let barely_shrank = coded.payload.len() > content.len() / 2;
                let dictionary_did_little = coded.from_long_phrases < 2 * coded.payload.len();
                let wants_trial = barely_shrank || (is_trial_due && dictionary_did_little);
                (Some(coded.payload), wants_trial.then(|| self.code_in_zstd(content, is_last)).flatten())
            }
        };
        [phrases.map(|payload| (Kind::Phrases, payload)), zstd.map(|payload| (Kind::Zstd, payload))]
    }

    fn phrases(&mut self, book: &Codebook) -> &mut PhraseEncoder {
        self.phrases.get_or_insert_with(|| PhraseEncoder::new(book, self.level))
    }

    /// Fails only if zstd is out of memory, and the content can then still be stored.
    fn code_in_zstd(&mut self, content: &[u8], is_last: bool) -> Option<Vec<u8>> {
        if self.zstd.is_none() {
            self.zstd = ZstdEncoder::new(self.level, is_last.then_some(content.len()));
        }
        self.zstd.as_mut()?.encode(content)
    }
}
