//! Decodes messages segments. It knows nothing of JSON: formats hold all the text between the values.

use super::{
    Agreement, MAX_DEPTH,
    digits::Digits,
    format::{Format, Formats, Layout, Punctuation, Span},
    mask::{Mask, Node},
    memory::{Memory, Message, RANKS, Value},
    odds::{AMOUNT_BUCKETS, ANSWERS, SLOT_BITS},
    question::{Action, Choice, Mode, Question, Site, Topic},
};
use crate::{
    buckets::Buckets,
    phrases::{Context, Fault, Model, PhraseDecoder, Reader},
    pool::Pool,
    segment::MAX_SEGMENT,
};

thread_local! {
    static IDLE: Pool<Box<Memory>> = const { Pool::new() };
}

const NO_SOURCE: Fault = "a value refers to one that does not exist";
const OVER_LIMIT: Fault = "messages are over a limit";

/// Decodes one run of messages segments.
pub(crate) struct MessageDecoder {
    memory: Box<Memory>,
    phrases: Box<PhraseDecoder>,
}

impl MessageDecoder {
    pub(crate) fn new(model: &Model, agreement: &Agreement) -> Self {
        let mut memory = Pool::take(&IDLE).unwrap_or_else(|| Box::new(Memory::new()));
        memory.restart(agreement);
        Self { memory, phrases: PhraseDecoder::new(model) }
    }

    /// Leaves the memory for this thread's next body.
    pub(crate) fn recycle(self) {
        self.phrases.recycle();
        if self.memory.is_worth_keeping() {
            Pool::put(&IDLE, self.memory);
        }
    }

    /// Returns the content of the next segment.
    pub(crate) fn decode(
        &mut self,
        model: &Model,
        agreement: &Agreement,
        payload: &[u8],
    ) -> Result<&[u8], Fault> {
        let Self { memory, phrases } = self;
        memory.start_segment(agreement);
        let start = memory.content.len();
        let reader = Reader::new(payload);
        let mut segment = Segment { model, agreement, memory, phrases, reader, limit: start + MAX_SEGMENT };
        while !segment.reader.is_spent() {
            let value =
                segment.read_value(segment.memory.outer_site, Value::default(), 0, Span::default())?;
            if !value.exists() {
                return Err(NO_SOURCE);
            }
            segment.memory.pass_outer(value);
        }
        Ok(&self.memory.content[start..])
    }
}

struct Segment<'a> {
    model: &'a Model,
    agreement: &'a Agreement,
    memory: &'a mut Memory,
    phrases: &'a mut PhraseDecoder,
    reader: Reader<'a>,
    /// How far this segment's content may reach.
    limit: usize,
}

impl Segment<'_> {
    /// Appends `lead`, which is text of the formats, and a value; or else nothing.
    fn read_value(&mut self, site: Site, guide: Value, depth: usize, lead: Span) -> Result<Value, Fault> {
        let latest = self.memory.latest(site);
        let question = site.ask(Topic::Action).given(self.memory.class(guide));
        let action = Action::ALL[self.answer(question, Action::ALL.len())];
        if action == Action::Nothing {
            return Ok(Value::default());
        }
        self.append_format_text(lead);
        let (guide, start) = (guide.or(latest), self.memory.content.len());
        let value = match action {
            Action::Nothing | Action::Guide => self.repeat(guide)?,
            Action::Latest => self.repeat(latest)?,
            Action::Message => self.read_message(site, guide, depth + 1)?,
            Action::String | Action::Bare | Action::Digits => {
                match action {
                    Action::Digits => self.read_digits(site, guide.text, latest.text)?,
                    _ => self.read_text(site, action == Action::String)?,
                }
                self.memory.add_text(Span::new(start..self.memory.content.len()))
            }
        };
        if !value.exists() {
            return Err("a value is empty");
        }
        self.memory.set_latest(site, value);
        self.check_length().map(|()| value)
    }

    fn read_text(&mut self, site: Site, is_quoted: bool) -> Result<(), Fault> {
        let text =
            self.phrases.decode_value(self.model, &mut self.reader, site.folded(Context::HASH_BITS))?;
        let content = &mut self.memory.content;
        if is_quoted {
            content.push(b'"');
            content.extend_from_slice(text);
            content.push(b'"');
        } else {
            content.extend_from_slice(text);
        }
        Ok(())
    }

    fn read_digits(&mut self, site: Site, guide: Span, latest: Span) -> Result<(), Fault> {
        let mode = Mode::ALL[self.answer(site.ask(Topic::Mode), Mode::ALL.len())];
        let source = match mode {
            Mode::AboveLatest | Mode::BelowLatest => latest,
            Mode::AboveNeighbour | Mode::BelowNeighbour => {
                let length = self.amount(site.ask(Topic::Length));
                self.memory
                    .neighbours
                    .get(length.min(u64::from(u8::MAX)) as usize)
                    .copied()
                    .ok_or(NO_SOURCE)?
            }
            _ => guide,
        };
        let digits = Digits::of(self.memory.text(source)).ok_or(NO_SOURCE)?;
        let mut amount = || self.amount(site.ask(Topic::Amount).given(mode as usize)) as i64;
        let difference = match mode {
            Mode::AboveGuide | Mode::AboveLatest | Mode::AboveNeighbour => amount(),
            Mode::BelowGuide | Mode::BelowLatest | Mode::BelowNeighbour => -1 - amount(),
            Mode::Absolute => amount() - digits.number as i64,
            Mode::AsBefore => self.memory.difference,
        };
        self.memory.difference = difference;
        let start = self.memory.content.len();
        self.memory.repeat(source);
        let number = digits.number.checked_add_signed(difference);
        let written = number.and_then(|number| digits.rewrite(number, &mut self.memory.content, start));
        written.ok_or("a number does not fit its digits")
    }

    fn read_message(&mut self, site: Site, guide: Value, depth: usize) -> Result<Value, Fault> {
        if depth > MAX_DEPTH {
            return Err(OVER_LIMIT);
        }
        let guide = self.memory.message(guide.message);
        let (format, layout) = self.read_format(site, guide)?;
        let guide = guide.filter(|guide| guide.format as usize == format);
        let start = self.memory.content.len();
        self.append_format_text(layout.punctuation.open);
        let values = match layout.is_list() {
            true => self.read_items(site, &layout, guide, depth)?,
            false => self.read_fields(site, format, &layout, guide, depth)?,
        };
        self.append_format_text(layout.punctuation.close);
        Ok(self.memory.end_message(format, values, Span::new(start..self.memory.content.len())))
    }

    fn read_items(
        &mut self,
        site: Site,
        layout: &Layout,
        guide: Option<Message>,
        depth: usize,
    ) -> Result<Span, Fault> {
        let values = self.memory.start_message(1, Span::default()).ok_or(OVER_LIMIT)?;
        let mut item =
            self.read_value(site.of_item(0), self.memory.first_item(guide), depth, Span::default())?;
        self.memory.values[values.start as usize] = item;
        let mut index = 1;
        while item.exists() {
            item = self.read_value(site.of_item(index), item, depth, layout.punctuation.comma)?;
            index += 1;
        }
        Ok(values)
    }

    fn read_fields(
        &mut self,
        site: Site,
        format: usize,
        layout: &Layout,
        guide: Option<Message>,
        depth: usize,
    ) -> Result<Span, Fault> {
        let count = layout.members.len();
        let base = self.read_base(site, format, guide)?;
        let question = Question::of_format(format, Topic::Mask).given(base.is_some().into());
        let is_inverted = self.answer(question, 2);
        let answer = |node: Node| self.answer(question.given(is_inverted).given(node.name()), node.choices());
        let mut changed = Mask::read(count, layout.fan_out.into(), answer);
        if is_inverted == 1 {
            changed.invert(count);
        }

        let values = self.memory.start_message(count, base.unwrap_or_default().values).ok_or(OVER_LIMIT)?;
        let mut skipped = layout.punctuation.comma.len() as u32;
        for index in 0..count {
            let member = self.formats().members(layout)[index];
            let place = values.start as usize + usize::from(member.bit);
            let lead = Span { start: member.lead.start + skipped, ..member.lead };
            let mut value = self.memory.values[place];
            if changed.has(member.bit.into()) {
                value = self.read_value(member.site, value, depth, lead)?;
                self.memory.values[place] = value;
            } else if value.exists() {
                self.append_format_text(lead);
                self.repeat(value)?;
                self.memory.set_latest(member.site, value);
            }
            if value.exists() {
                skipped = 0;
            }
        }
        Ok(values)
    }

    /// The earlier message that this one is told apart from, if any.
    fn read_base(
        &mut self,
        site: Site,
        format: usize,
        guide: Option<Message>,
    ) -> Result<Option<Message>, Fault> {
        if guide.is_some() && self.answer(site.ask(Topic::Inherits), 2) == 0 {
            return Ok(guide);
        }
        if self.memory.ranked(format).next().is_none() {
            return Ok(None);
        }
        let Some(rank) = self.amount(site.ask(Topic::Rank)).checked_sub(1) else { return Ok(None) };
        self.memory.ranked(format).nth(rank.min(RANKS as u64) as usize).ok_or(NO_SOURCE).map(Some)
    }

    fn read_format(&mut self, site: Site, guide: Option<Message>) -> Result<(usize, Layout), Fault> {
        const UNKNOWN: Fault = "a message is of no known format";
        let question = site.ask(Topic::Choice).given(guide.is_some().into());
        let choice = Choice::ALL[self.answer(question, Choice::ALL.len())];
        let format = match choice {
            Choice::Guides | Choice::GuidesExtended => guide.ok_or(UNKNOWN)?.format as usize,
            Choice::Numbered | Choice::NumberedExtended => {
                let digit = |number, _| {
                    number * ANSWERS + self.answer(site.ask(Topic::FormatNumber).given(number), ANSWERS)
                };
                (0..3).fold(1, digit) % ANSWERS.pow(3)
            }
            Choice::CompactObject => self.define(Punctuation::OBJECT)?,
            Choice::CompactList => self.define(Punctuation::LIST)?,
            Choice::Punctuated => {
                let mut parts = <[Vec<u8>; 4]>::default();
                for (index, part) in parts.iter_mut().enumerate() {
                    *part = self.read_name(Site::of_punctuation(index))?;
                }
                self.define(Punctuation::of_parts(parts).map(Vec::as_slice))?
            }
        };
        let layout = self.formats().layout(format).ok_or(UNKNOWN)?;
        if matches!(choice, Choice::Guides | Choice::Numbered) || layout.is_list() {
            return Ok((format, layout));
        }
        self.read_new_keys(site, format, layout.members.len())?;
        Ok((format, self.formats().layout(format).ok_or(UNKNOWN)?))
    }

    fn define(&mut self, punctuation: Punctuation<&[u8]>) -> Result<usize, Fault> {
        let mut formats = self.formats();
        (punctuation.is_sound() && formats.has_room_for_format())
            .then(|| formats.define(punctuation))
            .ok_or(OVER_LIMIT)
    }

    fn read_new_keys(&mut self, mut site: Site, format: usize, old: usize) -> Result<(), Fault> {
        let bounded = |amount: u64| amount.min(Format::MAX_FIELDS as u64) as usize;
        let count = 1 + bounded(self.amount(Site::LINE.ask(Topic::NewKeys).given((old > 0).into())));
        if !self.formats().has_room_for_fields(old + count) {
            return Err(OVER_LIMIT);
        }
        let (mut keys, mut place) = (Vec::with_capacity(count), 0);
        for _ in 0..count {
            place += if old > 0 { bounded(self.amount(Site::LINE.ask(Topic::KeyGap))) } else { 0 };
            let key = self.read_name(site.of_next_key())?;
            site = Site::of_key(&key);
            keys.push((place, key));
        }
        if place > old {
            return Err("a new field has no place in its format");
        }
        let keys: Vec<_> = keys.iter().map(|(place, key)| (*place, &key[..])).collect();
        self.formats().extend(format, &keys);
        Ok(())
    }

    /// A key, or a part of the punctuation.
    fn read_name(&mut self, site: Site) -> Result<Vec<u8>, Fault> {
        let name =
            self.phrases.decode_value(self.model, &mut self.reader, site.folded(Context::HASH_BITS))?;
        (name.len() <= Format::MAX_KEY).then(|| name.to_vec()).ok_or(OVER_LIMIT)
    }

    #[inline(always)]
    fn answer(&mut self, question: Question, choices: usize) -> usize {
        let counts = self.memory.odds.of(question, &self.agreement.priors);
        let (answer, start, slots) = counts.find(choices, self.reader.peek() % (1 << SLOT_BITS));
        counts.learn(answer);
        self.reader.advance(SLOT_BITS, start, slots);
        answer
    }

    fn amount(&mut self, question: Question) -> u64 {
        let high = self.answer(question, AMOUNT_BUCKETS / ANSWERS);
        let bucket = high * ANSWERS + self.answer(question.given(high), ANSWERS);
        let (first, extra_bits) = Buckets::AMOUNTS.range(bucket as u32);
        let low = self.reader.bits(extra_bits.min(30));
        first + u64::from(low) + (u64::from(self.reader.bits(extra_bits.saturating_sub(30))) << 30)
    }

    #[inline(always)]
    fn repeat(&mut self, value: Value) -> Result<Value, Fault> {
        self.memory.repeat(value.text);
        self.check_length().map(|()| value)
    }

    #[inline(always)]
    fn append_format_text(&mut self, span: Span) {
        self.memory.append_format_text(self.agreement, span);
    }

    #[inline(always)]
    fn formats(&mut self) -> Formats<'_> {
        Formats { learned: &self.agreement.formats, own: &mut self.memory.formats }
    }

    #[inline(always)]
    fn check_length(&self) -> Result<(), Fault> {
        if self.memory.content.len() > self.limit { Err("a segment is too long") } else { Ok(()) }
    }
}
