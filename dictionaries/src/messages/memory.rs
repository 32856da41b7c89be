//! What both sides remember of a run's messages.

use super::{
    Agreement,
    format::{Format, FormatTable, Formats, Span},
    odds::Odds,
    question::Site,
};
use crate::segment::MAX_SEGMENT;

/// The most values that are remembered: one for each field of each object, and one for each list.
const MAX_VALUES: usize = 1 << 18;
/// How far back among the messages of its format a message's base can be.
pub(super) const RANKS: usize = 64;
/// The lengths of the numbers that are remembered whatever their site.
const NEIGHBOURS: usize = 40;

const SITE_BITS: u32 = 10;
/// With more than this remembered at the start of a segment, all is forgotten, which costs one
/// message of each format in full.
const KEPT_CONTENT: usize = MAX_SEGMENT;
const KEPT_VALUES: usize = MAX_VALUES / 8;
/// Most text is this short. Copying this much and cutting it back is quicker than copying just enough.
const SHORT: usize = 32;

/// Text of the content. An empty one stands for no value.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Value {
    pub(super) text: Span,
    /// The object or list that it is.
    pub(super) message: Link,
}

impl Value {
    pub(super) fn exists(self) -> bool {
        self.text.len() > 0
    }

    pub(super) fn or(self, other: Self) -> Self {
        if self.exists() { self } else { other }
    }
}

/// The number of a message, counted from 1, or 0 for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Link(u32);

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Message {
    pub(super) format: u32,
    /// An object's values by their bits in the mask, or a list's first item.
    pub(super) values: Span,
    /// The message of the same format that ended before it.
    previous: Link,
}

pub(super) struct Memory {
    pub(super) content: Vec<u8>,
    pub(super) formats: FormatTable,
    pub(super) odds: Odds,
    pub(super) values: Vec<Value>,
    /// How the last value that was given by its digits differed from its source.
    pub(super) difference: i64,
    /// The site of the next value outside any message.
    pub(super) outer_site: Site,
    pub(super) neighbours: [Span; NEIGHBOURS],
    messages: Vec<Message>,
    /// By format.
    latest_messages: Vec<Link>,
    latest_values: Box<[Value; 1 << SITE_BITS]>,
}

impl Memory {
    pub(super) fn new() -> Self {
        Self {
            content: Vec::new(),
            formats: FormatTable::default(),
            odds: Odds::default(),
            values: Vec::new(),
            difference: 0,
            outer_site: Site::LINE,
            neighbours: [Span::default(); _],
            messages: Vec::new(),
            latest_messages: Vec::new(),
            latest_values: Box::new([Value::default(); _]),
        }
    }

    pub(super) fn restart(&mut self, agreement: &Agreement) {
        self.forget(agreement);
        self.odds.clear();
        (self.difference, self.outer_site) = (0, Site::LINE);
    }

    /// Keeps the memory of an endless run bounded. Returns whether messages and formats were forgotten.
    pub(super) fn start_segment(&mut self, agreement: &Agreement) -> bool {
        self.odds.trim();
        let is_full = self.content.len() > KEPT_CONTENT
            || self.values.len() > KEPT_VALUES
            || self.formats.fields() > Format::MAX_ALL_FIELDS / 2;
        if is_full {
            self.forget(agreement);
        }
        is_full
    }

    fn forget(&mut self, agreement: &Agreement) {
        self.content.clear();
        self.formats.restart(&agreement.formats);
        self.values.clear();
        self.neighbours.fill(Span::default());
        self.messages.clear();
        self.latest_messages.clear();
        self.latest_values.fill(Value::default());
    }

    #[inline]
    pub(super) fn text(&self, span: Span) -> &[u8] {
        &self.content[span.range()]
    }

    /// Appends earlier content.
    #[inline(always)]
    pub(super) fn repeat(&mut self, span: Span) {
        match self.content[span.start as usize..].first_chunk() {
            Some(&short) if span.len() <= SHORT => append_short(&mut self.content, short, span.len()),
            _ => self.content.extend_from_within(span.range()),
        }
    }

    #[inline(always)]
    pub(super) fn append_format_text(&mut self, agreement: &Agreement, span: Span) {
        let formats = Formats { learned: &agreement.formats, own: &mut self.formats };
        let text = formats.text_from(span.start);
        match text.first_chunk() {
            Some(&short) if span.len() <= SHORT => append_short(&mut self.content, short, span.len()),
            _ => self.content.extend_from_slice(&text[..span.len()]),
        }
    }

    /// What a value is, as far as that foretells the next: none, a string, a message, or other text.
    #[inline]
    pub(super) fn class(&self, value: Value) -> usize {
        match self.text(value.text) {
            [] => 0,
            _ if value.message != Link::default() => 1,
            [b'"', ..] => 2,
            _ => 3,
        }
    }

    #[inline]
    pub(super) fn latest(&self, site: Site) -> Value {
        self.latest_values[site.folded(SITE_BITS) as usize]
    }

    #[inline]
    pub(super) fn set_latest(&mut self, site: Site, value: Value) {
        self.latest_values[site.folded(SITE_BITS) as usize] = value;
    }

    /// Notes text that was not in the content before.
    #[inline]
    pub(super) fn add_text(&mut self, text: Span) -> Value {
        let starts_as_number = matches!(self.text(text), [b'0'..=b'9', ..] | [_, b'0'..=b'9', ..]);
        if let Some(neighbour) = self.neighbours.get_mut(text.len()).filter(|_| starts_as_number) {
            *neighbour = text;
        }
        Value { text, message: Link::default() }
    }

    /// Moves on past a value outside any message.
    pub(super) fn pass_outer(&mut self, value: Value) {
        self.outer_site = match self.text(value.text) {
            _ if value.message != Link::default() => Site::AFTER_MESSAGE,
            [.., b'\n'] => Site::LINE,
            _ => Site::AFTER_TEXT,
        };
    }

    #[inline]
    pub(super) fn message(&self, link: Link) -> Option<Message> {
        self.messages.get((link.0 as usize).checked_sub(1)?).copied()
    }

    /// The messages of a format, from the one that ended last.
    pub(super) fn ranked(&self, format: usize) -> impl Iterator<Item = Message> {
        let latest = self.latest_messages.get(format).and_then(|&link| self.message(link));
        std::iter::successors(latest, |message| self.message(message.previous)).take(RANKS)
    }

    /// Makes room for a message's values, as copies of its base's. Fails at the limit.
    pub(super) fn start_message(&mut self, count: usize, base: Span) -> Option<Span> {
        let start = self.values.len();
        (start + count <= MAX_VALUES).then(|| {
            self.values.extend_from_within(base.start as usize..base.start as usize + base.len().min(count));
            self.values.resize(start + count, Value::default());
            Span::new(start..start + count)
        })
    }

    pub(super) fn end_message(&mut self, format: usize, values: Span, text: Span) -> Value {
        if self.latest_messages.len() <= format {
            self.latest_messages.resize(format + 1, Link::default());
        }
        let message = Link(self.messages.len() as u32 + 1);
        let previous = std::mem::replace(&mut self.latest_messages[format], message);
        self.messages.push(Message { format: format as u32, values, previous });
        Value { text, message }
    }

    /// The guide of a list's first item: the first item of the list's own guide.
    pub(super) fn first_item(&self, list: Option<Message>) -> Value {
        list.and_then(|list| self.values[list.values.range()].first().copied()).unwrap_or_default()
    }

    /// Whether the memory is little enough to keep for the next body.
    pub(super) fn is_worth_keeping(&self) -> bool {
        self.content.capacity() <= 2 * KEPT_CONTENT && self.values.capacity() <= 2 * KEPT_VALUES
    }
}

#[inline(always)]
fn append_short(content: &mut Vec<u8>, short: [u8; SHORT], length: usize) {
    let end = content.len() + length;
    content.extend_from_slice(&short);
    content.truncate(end);
}
