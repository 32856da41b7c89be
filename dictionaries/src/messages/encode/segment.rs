//! Writes the values of one segment. Each step mirrors one of the decoder's.

use super::{
    difference::{self, Difference},
    scan::{self, Kind, Node, Tree},
    shape::{self, Fit, FormatIndex, Search},
    sink::Sink,
};
use crate::{
    frame::MAX_SEGMENT,
    messages::{
        Agreement,
        format::{Formats, Layout, Member, Punctuation, Span},
        mask::Mask,
        memory::{Memory, Message, Value},
        odds::{AMOUNT_BUCKETS, ANSWERS, bucket_of, bucket_range},
        question::{Action, Choice, Mode, Question, Site, Topic},
    },
};

/// How many comparisons of fields the search for a base may take.
const BASE_SEARCH: usize = 320;
/// About what a copy costs in the phrase coder, and any answer that is not the expected one.
const COPY_BITS: u32 = 12;
const CHOICE_BITS: u32 = 4;
const SPELLED: usize = 1024;

/// What only the encoder remembers.
pub(super) struct Notes {
    /// The formats that the run has defined or extended.
    index: FormatIndex,
    /// For each of the memory's values, its hash, or zero if there is none.
    hashes: Vec<u32>,
    /// The hashes of some values that went as text. The phrase coder can copy those.
    spelled: [u32; SPELLED],
    /// The present fields of the objects that are being written, the innermost last.
    present: Vec<Present>,
    scratch: Vec<u8>,
}

#[derive(Clone, Copy)]
struct Present {
    bit: usize,
    hash: u32,
    /// About how many bits it saves if the base has the same.
    worth: u32,
    text: Span,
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

    fn write_value(&mut self, site: Site, guide: Value, tree: Option<Tree>) -> Option<Value> {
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
    fn is_same(&self, value: Value, text: Span) -> bool {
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

    fn write_fields(
        &mut self,
        site: Site,
        format: usize,
        layout: &Layout,
        guide: Option<Message>,
        tree: Tree,
    ) -> Option<Span> {
        let (count, first) = (layout.members.len(), self.notes.present.len());
        let Memory { formats, content, .. } = self.memory;
        let formats = Formats { learned: &self.agreement.formats, own: formats };
        for (place, member) in shape::places(content, tree, &formats, layout).zip(tree.members()) {
            let (Member { bit, .. }, &Node { text, hash, .. }) =
                (formats.members(layout)[place?], member.root());
            let worth = 4 + text.len().min(40) as u32 / 2;
            self.notes.present.push(Present { bit: bit.into(), hash, worth, text });
        }

        let base = self.write_base(site, format, guide, first);
        let values = self.start_message(count, base.unwrap_or_default().values)?;
        let remembered = &self.memory.values[values.range()];
        let (mut changed, mut is_present) = (Mask::default(), Mask::default());
        for field in &self.notes.present[first..] {
            is_present.set(field.bit);
            self.notes.hashes[values.start as usize + field.bit] = field.hash;
            if !self.is_same(remembered[field.bit], field.text) {
                changed.set(field.bit);
            }
        }
        let were_present =
            (0..base.unwrap_or_default().values.len().min(count)).filter(|&bit| remembered[bit].exists());
        were_present.filter(|&bit| !is_present.has(bit)).for_each(|bit| changed.set(bit));
        self.write_mask(format, layout, base.is_some(), changed.clone());
        self.notes.present.truncate(first);

        let mut members = tree.members();
        for index in 0..count {
            let Member { site, bit, .. } = self.formats().members(layout)[index];
            let member = is_present.has(bit.into()).then(|| members.next()).flatten();
            let place = values.start as usize + usize::from(bit);
            if changed.has(bit.into()) {
                self.memory.values[place] = self.write_value(site, self.memory.values[place], member)?;
            } else if member.is_some() {
                self.memory.set_latest(site, self.memory.values[place]);
            }
        }
        Some(values)
    }

    fn write_mask(&mut self, format: usize, layout: &Layout, has_base: bool, mut mask: Mask) {
        self.sink.mask(format, has_base, &mask);
        let (count, question) =
            (layout.members.len(), Question::of_format(format, Topic::Mask).given(has_base.into()));
        let is_inverted = usize::from(mask.make_sparse(count));
        self.answer(question, 2, is_inverted);
        mask.write(count, layout.fan_out.into(), |node, value| {
            self.answer(question.given(is_inverted).given(node.name()), node.choices(), value);
        });
    }

    /// Chooses the earlier message that shares most with the fields from `first` on, by their hashes.
    fn write_base(
        &mut self,
        site: Site,
        format: usize,
        guide: Option<Message>,
        first: usize,
    ) -> Option<Message> {
        let (present, hashes) = (&self.notes.present[first..], &self.notes.hashes);
        let shared = |base: &Message| -> u32 {
            let hashes = &hashes[base.values.range()];
            present
                .iter()
                .map(|field| field.worth * u32::from(hashes.get(field.bit) == Some(&field.hash)))
                .sum()
        };
        let mut best = guide.map(|guide| (shared(&guide) + CHOICE_BITS, guide, None));
        let all: u32 = present.iter().map(|field| field.worth).sum();
        for (rank, base) in self.memory.ranked(format).take(4 + BASE_SEARCH / present.len()).enumerate() {
            let rank_bits = 2 * (rank as u32 + 1).ilog2();
            if best.is_some_and(|(most, ..)| most + rank_bits >= all) {
                break;
            }
            let saved = shared(&base).saturating_sub(rank_bits);
            if best.is_none_or(|(most, ..)| saved > most) {
                best = Some((saved, base, Some(rank as u64)));
            }
        }
        let has_choice = best.is_some();
        // Each field that the base has and this message lacks must be taken away.
        let best = best.filter(|(saved, base, _)| {
            let hashes = &hashes[base.values.range()];
            let both =
                present.iter().filter(|field| hashes.get(field.bit).is_some_and(|&hash| hash != 0)).count();
            let lacking = hashes.iter().filter(|&&hash| hash != 0).count() - both;
            *saved >= CHOICE_BITS * lacking as u32
        });

        let inherits = matches!(best, Some((_, _, None)));
        if guide.is_some() {
            self.answer(site.ask(Topic::Inherits), 2, usize::from(!inherits));
        }
        if has_choice && !inherits {
            self.amount(site.ask(Topic::Rank), best.and_then(|(_, _, rank)| rank).map_or(0, |rank| rank + 1));
        }
        best.map(|(_, base, _)| base)
    }

    fn write_format(
        &mut self,
        site: Site,
        expected: [Option<Message>; 2],
        tree: Tree,
    ) -> Option<(usize, Layout)> {
        let expected = expected.map(|message| message.map(|message| message.format as usize));
        // The keys of a new format borrow the content while the rest of the memory changes.
        let content = std::mem::take(&mut self.memory.content);
        let formats = Formats { learned: &self.agreement.formats, own: &mut self.memory.formats };
        let fit =
            Search { content: &content, tree, formats: &formats, indexes: [self.index, &self.notes.index] }
                .run(expected);
        let format = fit.map(|fit| self.write_fit(site, expected[0], fit));
        self.memory.content = content;
        format.zip(self.formats().layout(format?))
    }

    fn write_fit(&mut self, site: Site, guides: Option<usize>, fit: Fit) -> usize {
        let choice = match &fit {
            Fit::Known(format) if guides == Some(*format) => Choice::Guides,
            Fit::Known(_) => Choice::Numbered,
            Fit::Extended(format, _) if guides == Some(*format) => Choice::GuidesExtended,
            Fit::Extended(..) => Choice::NumberedExtended,
            Fit::New(shape) if shape.punctuation.map(Vec::as_slice) == Punctuation::OBJECT => {
                Choice::CompactObject
            }
            Fit::New(shape) if shape.punctuation.map(Vec::as_slice) == Punctuation::LIST => {
                Choice::CompactList
            }
            Fit::New(_) => Choice::Punctuated,
        };
        self.answer(
            site.ask(Topic::Choice).given(guides.is_some().into()),
            Choice::ALL.len(),
            choice as usize,
        );
        let (format, keys) = match fit {
            Fit::Known(format) => (format, Vec::new()),
            Fit::Extended(format, keys) => (format, keys),
            Fit::New(shape) => {
                let punctuation = shape.punctuation.map(Vec::as_slice);
                for (index, part) in
                    punctuation.parts().into_iter().enumerate().filter(|_| choice == Choice::Punctuated)
                {
                    self.sink.text(Site::of_punctuation(index), part);
                }
                (self.formats().define(punctuation), shape.keys.into_iter().map(|key| (0, key)).collect())
            }
        };
        if matches!(choice, Choice::Numbered | Choice::NumberedExtended) {
            let marked = ANSWERS.pow(3) + format;
            for unit in [ANSWERS * ANSWERS, ANSWERS, 1] {
                self.answer(
                    site.ask(Topic::FormatNumber).given(marked / unit / ANSWERS),
                    ANSWERS,
                    marked / unit % ANSWERS,
                );
            }
        }
        if !matches!(choice, Choice::Guides | Choice::Numbered) {
            self.notes.index.add(format, keys.iter().map(|&(_, key)| key));
        }
        if !keys.is_empty() {
            self.write_new_keys(site, format, &keys);
        }
        format
    }

    fn write_new_keys(&mut self, mut site: Site, format: usize, keys: &[(usize, &[u8])]) {
        let has_old = self.formats().layout(format).is_some_and(|layout| layout.members.len() > 0);
        self.amount(Site::LINE.ask(Topic::NewKeys).given(has_old.into()), keys.len() as u64 - 1);
        let mut last_place = 0;
        for &(place, key) in keys {
            if has_old {
                self.amount(Site::LINE.ask(Topic::KeyGap), (place - last_place) as u64);
            }
            self.sink.text(site.of_next_key(), key);
            (site, last_place) = (Site::of_key(key), place);
        }
        self.formats().extend(format, keys);
    }

    fn start_message(&mut self, count: usize, base: Span) -> Option<Span> {
        let values = self.memory.start_message(count, base)?;
        self.notes.hashes.resize(values.end as usize, 0);
        Some(values)
    }

    #[inline]
    fn answer(&mut self, question: Question, choices: usize, answer: usize) {
        let counts = self.memory.odds.of(question, &self.agreement.priors);
        self.sink.answer(question, counts, choices, answer);
        counts.learn(answer);
    }

    fn amount(&mut self, question: Question, amount: u64) {
        let bucket = bucket_of(amount);
        self.answer(question, AMOUNT_BUCKETS / ANSWERS, bucket / ANSWERS);
        self.answer(question.given(bucket / ANSWERS), ANSWERS, bucket % ANSWERS);
        let (first, extra_bits) = bucket_range(bucket);
        self.sink.bits(((amount - first) % (1 << 30)) as u32, extra_bits.min(30));
        self.sink.bits(((amount - first) >> 30) as u32, extra_bits.saturating_sub(30));
    }

    #[inline]
    fn formats(&mut self) -> Formats<'_> {
        Formats { learned: &self.agreement.formats, own: &mut self.memory.formats }
    }
}
