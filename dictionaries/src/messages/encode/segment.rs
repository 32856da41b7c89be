//! Writes the values of one segment. Each step mirrors one of the decoder's.

use super::{
    difference::{self, Difference},
    object::Present,
    scan::{self, Kind, Node, Tree},
    shape::FormatIndex,
    sink::Sink,
};
use crate::{
    buckets::Buckets,
    messages::{
        Agreement,
        format::{Formats, Span},
        memory::{Memory, Message, Value},
        odds::{AMOUNT_BUCKETS, ANSWERS},
        question::{Action, Mode, Question, Site, Topic},
    },
    segment::MAX_SEGMENT,
};

/// About what a copy costs in the phrase coder.
const COPY_BITS: u32 = 12;
const SPELLED: usize = 1024;

/// What only the encoder remembers.
pub(super) struct Notes {
    /// The formats that the run has defined or extended.
    pub(super) index: FormatIndex,
    /// For each of the memory's values, its hash, or zero if there is none.
    pub(super) hashes: Vec<u32>,
    /// The hashes of some values that went as text. The phrase coder can copy those.
    spelled: [u32; SPELLED],
    /// The present fields of the objects that are being written, the innermost last.
    pub(super) present: Vec<Present>,
    scratch: Vec<u8>,
}

impl Notes {
    pub(super) fn new() -> Self {
        Self {
            index: FormatIndex::default(),
            hashes: Vec::new(),
            spelled: [0; _],
            present: Vec::new(),
            scratch: Vec::new(),
        }
    }

    pub(super) fn restart(&mut self) {
        self.forget();
        self.spelled.fill(0);
        self.present.clear();
    }

    pub(super) fn forget(&mut self) {
        self.index.clear();
        self.hashes.clear();
    }
}

pub(super) struct Segment<'a, S> {
    pub(super) agreement: &'a Agreement,
    pub(super) index: &'a FormatIndex,
    pub(super) memory: &'a mut Memory,
    pub(super) notes: &'a mut Notes,
    pub(super) sink: &'a mut S,
}

impl<S: Sink> Segment<'_, S> {
    /// Writes the content from `start` on, whose nodes these are.
    pub(super) fn write(&mut self, mut start: usize, nodes: &[Node]) -> Option<()> {
        for tree in scan::outermost(nodes) {
            self.write_between(start, tree.root().text.start as usize)?;
            self.write_outer(tree)?;
            start = tree.root().text.end as usize;
        }
        self.write_between(start, self.memory.content.len())
    }

    /// Text is cut after each run of line ends, so an event is the same values whether or not a flush follows it.
    fn write_between(&mut self, mut start: usize, end: usize) -> Option<()> {
        while start < end {
            let text = &self.memory.content[start..end.min(start + MAX_SEGMENT / 2)];
            let line = memchr::memchr(b'\n', text).unwrap_or(text.len());
            let length = line + text[line..].iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();
            self.write_outer(Tree(&[Node::of_text(&self.memory.content, Span::new(start..start + length))]))?;
            start += length;
        }
        Some(())
    }

    fn write_outer(&mut self, tree: Tree) -> Option<()> {
        let value = self.write_value(self.memory.outer_site, Value::default(), Some(tree))?;
        self.memory.pass_outer(value);
        Some(())
    }

    pub(super) fn write_value(&mut self, site: Site, guide: Value, tree: Option<Tree>) -> Option<Value> {
        let question = site.ask(Topic::Action).given(self.memory.class(guide));
        let act =
            |segment: &mut Self, action: Action| segment.answer(question, Action::ALL.len(), action as usize);
        let Some(tree) = tree else {
            act(self, Action::Nothing);
            return Some(Value::default());
        };
        let (node, latest) = (tree.root(), self.memory.latest(site));
        let guide = guide.or(latest);
        let value = if self.is_same(guide, node.text) {
            act(self, Action::Guide);
            guide
        } else if self.is_same(latest, node.text) {
            act(self, Action::Latest);
            latest
        } else if node.kind != Kind::Text {
            act(self, Action::Message);
            self.write_message(site, [guide, latest], tree)?
        } else if let Some(difference) = self.difference(site, node, [guide.text, latest.text]) {
            act(self, Action::Digits);
            self.write_digits(site, difference, node.text);
            self.memory.add_text(node.text)
        } else {
            let is_quoted = matches!(self.memory.text(node.text), [b'"', .., b'"']);
            act(self, if is_quoted { Action::String } else { Action::Bare });
            let (text, quote) = (self.memory.text(node.text), usize::from(is_quoted));
            // With its end, the value must fit the phrase coder's segment.
            (text.len() < MAX_SEGMENT).then(|| self.sink.text(site, &text[quote..text.len() - quote]))?;
            self.notes.spelled[node.hash as usize / 2 % SPELLED] = node.hash;
            self.memory.add_text(node.text)
        };
        self.memory.set_latest(site, value);
        Some(value)
    }

    #[inline]
    pub(super) fn is_same(&self, value: Value, text: Span) -> bool {
        value.text.len() == text.len() && self.memory.text(value.text) == self.memory.text(text)
    }

    fn difference(&mut self, site: Site, node: &Node, sources: [Span; 2]) -> Option<Difference> {
        let Self { memory, notes, agreement, .. } = self;
        let modes = || memory.odds.peek(site.ask(Topic::Mode), &agreement.priors);
        let difference =
            difference::cheapest(memory, memory.text(node.text), sources, modes, &mut notes.scratch)?;
        let can_be_copied = notes.spelled[node.hash as usize / 2 % SPELLED] == node.hash;
        (!can_be_copied || difference.bits <= COPY_BITS).then_some(difference)
    }

    fn write_digits(&mut self, site: Site, Difference { mode, amount, signed, .. }: Difference, text: Span) {
        self.answer(site.ask(Topic::Mode), Mode::ALL.len(), mode as usize);
        if matches!(mode, Mode::AboveNeighbour | Mode::BelowNeighbour) {
            self.amount(site.ask(Topic::Length), text.len() as u64);
        }
        if let Some(amount) = amount {
            self.amount(site.ask(Topic::Amount).given(mode as usize), amount);
        }
        self.memory.difference = signed;
    }

    fn write_message(&mut self, site: Site, expected: [Value; 2], tree: Tree) -> Option<Value> {
        let expected = expected.map(|value| self.memory.message(value.message));
        let (format, layout) = self.write_format(site, expected, tree)?;
        let guide = expected[0].filter(|guide| guide.format as usize == format);
        let values = match layout.is_list() {
            true => self.write_items(site, guide, tree)?,
            false => self.write_fields(site, format, &layout, guide, tree)?,
        };
        Some(self.memory.end_message(format, values, tree.root().text))
    }

    fn write_items(&mut self, site: Site, guide: Option<Message>, tree: Tree) -> Option<Span> {
        let values = self.start_message(1, Span::default())?;
        let mut item = self.memory.first_item(guide);
        for (index, member) in tree.members().map(Some).chain([None]).enumerate() {
            item = self.write_value(site.of_item(index), item, member)?;
            if index == 0 {
                self.memory.values[values.start as usize] = item;
            }
        }
        Some(values)
    }

    pub(super) fn start_message(&mut self, count: usize, base: Span) -> Option<Span> {
        let values = self.memory.start_message(count, base)?;
        self.notes.hashes.resize(values.end as usize, 0);
        Some(values)
    }

    #[inline(always)]
    pub(super) fn answer(&mut self, question: Question, choices: usize, answer: usize) {
        let counts = self.memory.odds.of(question, &self.agreement.priors);
        self.sink.answer(question, counts, choices, answer);
        counts.learn(answer);
    }

    pub(super) fn amount(&mut self, question: Question, amount: u64) {
        let bucket = Buckets::AMOUNTS.of(amount) as usize;
        self.answer(question, AMOUNT_BUCKETS / ANSWERS, bucket / ANSWERS);
        self.answer(question.given(bucket / ANSWERS), ANSWERS, bucket % ANSWERS);
        let (first, extra_bits) = Buckets::AMOUNTS.range(bucket as u32);
        self.sink.bits(((amount - first) % (1 << 30)) as u32, extra_bits.min(30));
        if extra_bits > 30 {
            self.sink.bits(((amount - first) >> 30) as u32, extra_bits - 30);
        }
    }

    #[inline]
    pub(super) fn formats(&mut self) -> Formats<'_> {
        Formats { learned: &self.agreement.formats, own: &mut self.memory.formats }
    }
}
