//! Chooses the kind of each segment.
//!
//! One kind is the favourite: that of the current run, or the one that the dictionary was trained for.
//! A dictionary's tables are fixed, so content unlike its samples codes badly in them. When the
//! favourite shows signs of that, the others are tried on the same content, and the smallest wins. The
//! losers are tried again less and less often, so a long body pays for one coder and not for three.

use super::Kind;
use crate::{
    ArgotDictionary, Level,
    messages::{MessageEncoder, has_events, looks_like_messages},
    phrases::{Coded, PhraseEncoder},
    records::{self, Repeats},
    segment::MAX_SEGMENT,
    zstd_segment::ZstdEncoder,
};

/// The most content that passes before the losers are tried again.
const LONGEST_WAIT: usize = 16 * MAX_SEGMENT;
/// Storing ends a run, so while more may follow, a segment may grow by this much first.
const GROWTH_IN_RUN: usize = 16;
/// How much of a table is coded as text, to see whether that beats records.
const TEXT_TRIAL: usize = 8 << 10;
/// Messages gain on the events to come, so no trial of one event this short could show their worth.
const SHORT_EVENT: usize = 2048;

pub(super) struct Selector {
    dictionary: Option<ArgotDictionary>,
    level: Level,
    /// The kind of the current run.
    kind: Kind,
    /// The encoder of the current run. The others exist only during a trial.
    phrases: Option<Box<PhraseEncoder>>,
    messages: Option<MessageEncoder>,
    zstd: Option<ZstdEncoder>,
    repeats: Repeats,
    /// The body has outgrown its run of changes. Its client would get brotli without a history, and must not lose.
    pub(super) follows_changes: bool,
    /// Whether the body started as JSON or events do.
    may_have_messages: Option<bool>,
    longest_segment: usize,
    since_switch: usize,
    until_trial: usize,
}

impl Selector {
    pub(super) fn new(dictionary: Option<&ArgotDictionary>, level: Level) -> Self {
        Self {
            dictionary: dictionary.cloned(),
            level,
            kind: Kind::Stored,
            phrases: None,
            messages: None,
            zstd: None,
            repeats: Repeats::default(),
            follows_changes: false,
            may_have_messages: None,
            longest_segment: 0,
            since_switch: 0,
            until_trial: 0,
        }
    }

    /// Returns the kind and the payload of the segment for `content`.
    pub(super) fn code(&mut self, content: &[u8], is_last: bool) -> (Kind, Vec<u8>) {
        let candidates = if content.is_empty() { Vec::new() } else { self.candidates(content, is_last) };
        let was_trial = candidates.len() > 1;
        let longest = content.len() + if is_last { 0 } else { GROWTH_IN_RUN };
        let fitting = candidates.into_iter().filter(|(_, payload)| payload.len() <= longest);
        // A new run starts with no history, which the segments to come will miss.
        let handicap = |kind| if kind == self.kind || is_last { 10 } else { 11 };
        let smallest = fitting.min_by_key(|(kind, payload)| payload.len() * handicap(*kind));
        let (kind, payload) = smallest.unwrap_or_else(|| (Kind::Stored, content.to_vec()));

        self.zstd.take_if(|_| kind != Kind::Zstd);
        if let Some(encoder) = self.phrases.take_if(|_| is_last || kind != Kind::Phrases) {
            encoder.recycle();
        }
        if let Some(encoder) = self.messages.take_if(|_| is_last || kind != Kind::Messages) {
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
    pub(super) fn code_records(&mut self, before: &[u8], table: &[u8], length: usize) -> Option<Vec<u8>> {
        self.repeats.skim(before);
        let payload = records::encode(table, length, self.level, &mut self.repeats)?;
        let may_have_messages = self.may_have_messages(if before.is_empty() { table } else { before });
        if self.dictionary.is_none() && !may_have_messages {
            return Some(payload);
        }
        // The dictionary may have been trained on just such tables, or the lines may be messages.
        let middle = &table[table.len().saturating_sub(TEXT_TRIAL) / 2..];
        let trial = &middle[..middle.len().min(TEXT_TRIAL)];
        let mut text = Self::new(self.dictionary.as_ref(), Level::Live);
        text.may_have_messages = Some(may_have_messages);
        let (kind, in_text) = text.code(trial, true);
        let in_text = in_text.len() as u64 * table.len() as u64 / trial.len() as u64;
        (matches!(kind, Kind::Zstd | Kind::Stored) || (payload.len() as u64) < in_text).then_some(payload)
    }

    fn may_have_messages(&mut self, start: &[u8]) -> bool {
        *self.may_have_messages.get_or_insert_with(|| looks_like_messages(start))
    }

    /// Codes `content` as the favourite does, and in the other ways too if they have a chance.
    fn candidates(&mut self, content: &[u8], is_last: bool) -> Vec<(Kind, Vec<u8>)> {
        let may_have_messages = self.may_have_messages(content);
        self.longest_segment = self.longest_segment.max(content.len());
        let is_short_event = content.len() <= SHORT_EVENT
            && (self.kind == Kind::Messages
                || (may_have_messages
                    && !is_last
                    && self.longest_segment <= SHORT_EVENT
                    && content.ends_with(b"\n")
                    && has_events(content, 1)));
        let has_formats =
            self.dictionary.as_ref().is_some_and(|dictionary| dictionary.agreement().has_formats());
        let favourite = match self.kind {
            _ if is_short_event => Kind::Messages,
            Kind::Stored if may_have_messages && has_formats => Kind::Messages,
            Kind::Stored if self.dictionary.is_some() => Kind::Phrases,
            Kind::Stored => Kind::Zstd,
            kind => kind,
        };

        let coded = self.code_as(favourite, content, is_last);
        let is_trial_due = self.until_trial == 0;
        let wants_trial = coded.as_ref().is_none_or(|Coded { payload, from_long_phrases }| {
            let barely_shrank = payload.len() > content.len() / 2;
            match favourite {
                Kind::Messages if is_short_event => payload.len() > content.len() + GROWTH_IN_RUN,
                Kind::Messages => barely_shrank || (is_trial_due && payload.len() > content.len() / 4),
                Kind::Phrases => barely_shrank || (is_trial_due && *from_long_phrases < 2 * payload.len()),
                _ => is_trial_due && (content.len() <= 4096 || payload.len() < content.len()),
            }
        });
        let mut candidates: Vec<_> = coded.map(|coded| (favourite, coded.payload)).into_iter().collect();
        let has_json = || may_have_messages && memchr::memchr2(b'{', b'[', content).is_some();
        for kind in [Kind::Phrases, Kind::Messages, Kind::Zstd] {
            if wants_trial && kind != favourite && (kind != Kind::Messages || has_json()) {
                candidates.extend(self.code_as(kind, content, is_last).map(|coded| (kind, coded.payload)));
            }
        }
        candidates
    }

    /// Phrases fail without a dictionary, messages on what they cannot carry, and zstd for lack of memory.
    fn code_as(&mut self, kind: Kind, content: &[u8], is_last: bool) -> Option<Coded> {
        let level = self.level;
        match kind {
            Kind::Phrases => {
                let book = self.dictionary.as_ref()?.codebook();
                Some(
                    self.phrases.get_or_insert_with(|| PhraseEncoder::new(book, level)).encode(book, content),
                )
            }
            Kind::Messages => {
                let dictionary = self.dictionary.as_ref().unwrap_or_else(|| ArgotDictionary::plain());
                let (book, agreement) = (dictionary.codebook(), dictionary.agreement());
                self.messages.get_or_insert_with(|| MessageEncoder::new(book, agreement, level)).encode(
                    book,
                    agreement,
                    dictionary.format_index(),
                    content,
                )
            }
            _ => {
                if self.zstd.is_none() {
                    self.zstd = match self.follows_changes && level == Level::Live && !is_last {
                        true => ZstdEncoder::rivalling_brotli(),
                        false => ZstdEncoder::new(level, is_last.then_some(content.len())),
                    };
                }
                Some(Coded { payload: self.zstd.as_mut()?.encode(content)?, from_long_phrases: 0 })
            }
        }
    }
}
