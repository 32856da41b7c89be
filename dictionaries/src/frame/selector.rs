//! Chooses the kind of each segment.
//!
//! A dictionary's tables are fixed, so text unlike its samples codes badly in them. When a phrases
//! segment shows signs of that, zstd is tried on the same content, and the smaller wins. The loser is
//! tried again less and less often, so a long body pays for one coder and not for two.

use super::{Kind, MAX_SEGMENT};
use crate::{
    Level,
    phrases::{Codebook, PhraseEncoder},
    zstd_segment::ZstdEncoder,
};

/// The most content that passes before the loser is tried again.
const LONGEST_WAIT: usize = 16 * MAX_SEGMENT;

pub(super) struct Selector {
    level: Level,
    /// The encoder of the current run. The other exists only during a trial.
    phrases: Option<Box<PhraseEncoder>>,
    zstd: Option<ZstdEncoder>,
    since_switch: usize,
    until_trial: usize,
}

impl Selector {
    pub(super) fn new(level: Level) -> Self {
        Self { level, phrases: None, zstd: None, since_switch: 0, until_trial: 0 }
    }

    /// Returns the kind and the payload of the segment for `content`.
    pub(super) fn code(&mut self, book: Option<&Codebook>, content: &[u8], is_last: bool) -> (Kind, Vec<u8>) {
        if content.is_empty() {
            return (Kind::Stored, Vec::new());
        }
        let was_zstd = self.zstd.is_some();
        let is_trial_due = self.until_trial == 0;
        self.until_trial = self.until_trial.saturating_sub(content.len());
        self.since_switch = self.since_switch.saturating_add(content.len());

        let mut phrases = None;
        let mut wants_zstd = true;
        if let Some(book) = book.filter(|_| !was_zstd || is_trial_due) {
            let encoder = self.phrases.get_or_insert_with(|| PhraseEncoder::new(book, self.level));
            let coded = encoder.encode(book, content);
            let barely_shrank = coded.payload.len() > content.len() / 2;
            let dictionary_did_little = coded.from_long_phrases < 2 * coded.payload.len();
            wants_zstd = was_zstd || barely_shrank || (is_trial_due && dictionary_did_little);
            phrases = Some(coded.payload);
        }
        let zstd = wants_zstd.then(|| self.code_in_zstd(content, is_last)).flatten();
        let was_trial = phrases.is_some() && zstd.is_some();

        let candidates = [(Kind::Phrases, phrases), (Kind::Zstd, zstd)];
        let coded = candidates.into_iter().filter_map(|(kind, payload)| Some((kind, payload?)));
        // Storing ends a run, so it is worth a few bytes only where nothing follows.
        let most = content.len() + if is_last { 0 } else { 16 };
        let smallest =
            coded.min_by_key(|(_, payload)| payload.len()).filter(|(_, payload)| payload.len() <= most);
        let (kind, payload) = smallest.unwrap_or_else(|| (Kind::Stored, content.to_vec()));

        if let Some(encoder) = self.phrases.take_if(|_| is_last || kind != Kind::Phrases) {
            encoder.recycle();
        }
        self.zstd.take_if(|_| kind != Kind::Zstd);
        if was_zstd != (kind == Kind::Zstd) {
            self.since_switch = content.len();
        }
        if was_trial {
            self.until_trial = self.since_switch.min(LONGEST_WAIT);
        }
        (kind, payload)
    }

    /// Fails only if zstd is out of memory, and the content can then still be stored.
    fn code_in_zstd(&mut self, content: &[u8], is_last: bool) -> Option<Vec<u8>> {
        if self.zstd.is_none() {
            self.zstd = ZstdEncoder::new(self.level, is_last.then_some(content.len()));
        }
        self.zstd.as_mut()?.encode(content)
    }
}
