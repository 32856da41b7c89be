//! How each step is coded and carried out. The same code writes and reads.

use std::sync::{Arc, LazyLock};

use super::{
    Addition, Sources,
    base::{MAX_BASE, Mark},
    model::{Model, Question, width},
    number::Number,
    range::{Coder, Reader},
    step::{Kind, Step},
    window::{CURSORS, Place, Window},
};
use crate::{DecodeError, segment::MAX_SEGMENT};

const TOO_LONG: DecodeError = DecodeError::Damaged("a segment is too long");
const OUTSIDE: DecodeError = DecodeError::Damaged("a copy is outside its source");
const NO_NUMBER: DecodeError = DecodeError::Damaged("a number cannot be changed so");

/// A copy that passes more marks than this does better to state its length.
const MOST_MARKS: usize = 31;

/// What a run starts from without a model of its history: one that has read a little JSON and English.
static PRIMED: LazyLock<Arc<Model>> = LazyLock::new(|| {
    let mut run = Run::new(&Sources { model: Some(Arc::new(Model::BLANK)), ..Sources::default() });
    run.decode(include_bytes!("primer.bin")).expect("the primer is a valid payload");
    run.finish().model.expect("a run leaves a model")
});

/// A run of changes segments, as both sides follow it.
pub(crate) struct Run {
    /// The history's, until the first segment says whether it is used.
    offered: Option<Arc<Model>>,
    model: Option<Arc<Model>>,
    pub(super) window: Window,
    pub(super) recent: Recent,
}

/// What the latest steps were, which tells much of the next.
#[derive(Default)]
pub(super) struct Recent {
    /// Of the last three, with bytes in a row counted once.
    kinds: u32,
    /// The bytes in a row so far.
    pub(super) bytes: u32,
    /// Whether the last two of those were the first cursor's.
    hits: u32,
    /// Present just after a copy: the mark at which it ended, or a blank one.
    ended: Option<Mark>,
    source: u32,
    marks: u32,
    pub(super) difference: i64,
}

/// A run in the middle of a segment.
pub(super) struct Segment<'a, C> {
    pub(super) coder: C,
    model: &'a mut Model,
    pub(super) window: &'a mut Window,
    pub(super) recent: &'a mut Recent,
    /// The length that the content may reach.
    limit: usize,
}

impl Run {
    pub(crate) fn new(sources: &Sources) -> Self {
        let (offered, window) = (sources.model.clone(), Window::new(sources));
        Self { offered, model: None, window, recent: Recent::default() }
    }

    /// Returns a segment's content.
    pub(crate) fn decode(&mut self, payload: &[u8]) -> Result<&[u8], DecodeError> {
        let start = self.window.position();
        let mut segment = self.segment(Reader::new(payload))?;
        while segment.step(&Step::default())? != Kind::End {}
        Ok(&self.window.own.bytes[start..])
    }

    pub(crate) fn content(&self) -> &[u8] {
        &self.window.own.bytes
    }

    /// The content as a base, and the model as the run leaves it.
    pub(crate) fn finish(self) -> Addition {
        let mut base = self.window.own;
        base.bytes.shrink_to_fit();
        base.marks.shrink_to_fit();
        Addition { base, model: self.model, index: None }
    }

    pub(super) fn segment<C: Coder>(&mut self, mut coder: C) -> Result<Segment<'_, C>, DecodeError> {
        let model = match &mut self.model {
            Some(model) => model,
            none => none.insert(match coder.even(self.offered.is_some()) {
                true => self.offered.take().ok_or(DecodeError::MissingHistory)?,
                false => Arc::clone(&PRIMED),
            }),
        };
        let limit = MAX_BASE.min(self.window.position() + MAX_SEGMENT);
        let (window, recent) = (&mut self.window, &mut self.recent);
        Ok(Segment { coder, model: Arc::make_mut(model), window, recent, limit })
    }
}

impl<C: Coder> Segment<'_, C> {
    /// Codes one step and carries it out.
    #[inline]
    pub(super) fn step(&mut self, step: &Step) -> Result<Kind, DecodeError> {
        let (position, &Recent { kinds, bytes, hits, .. }) = (self.window.position(), &*self.recent);
        let tail = match self.window.own.bytes[..] {
            [.., second, last] => u32::from(second) << 8 | u32::from(last),
            [last] => last.into(),
            [] => 0,
        };
        let ahead = self.window.from(self.window.aligned(0)).first().map_or(256, |&byte| u32::from(byte));
        let ended = self.recent.ended.take();
        let next = ended.map_or(0, Mark::next);

        let contexts = [
            kinds | next.min(9) << 9 | bytes.min(3) << 13,
            (tail % 256) | bytes.min(1) << 8,
            ahead | bytes.min(8) << 9,
        ];
        let kind = match self.symbol(Question::IsByte, contexts, 1, u32::from(step.kind == Kind::Byte)) {
            1 => Kind::Byte,
            _ => Kind::ALL[self.symbol(Question::Kind, contexts, 3, step.kind as u32) as usize],
        };
        let mark = |next| ended.map(|ended| Mark::new(position, next, Mark::HOT | (ended.heat() / 2)));
        if kind != Kind::Number {
            self.window.own.marks.extend(mark(1 + kind as u32));
        }
        match kind {
            Kind::End => return Ok(kind),
            Kind::Byte => {
                let contexts = [ahead | hits << 9 | bytes.min(2) << 11, 0, tail % 256, tail];
                let byte = self.symbol(Question::Byte, contexts, 8, step.byte.into());
                self.window.own.bytes.push(byte as u8);
                (self.recent.bytes, self.recent.hits) =
                    (bytes + 1, (hits << 1 | u32::from(byte == ahead)) % 4);
            }
            Kind::Number => {
                self.change_number(step, next, tail % 256)?;
                self.window.own.marks.extend(mark(9 + width(zigzag(self.recent.difference))));
            }
            _ => self.copy(step, kind, tail % 256)?,
        }
        if kind != Kind::Byte {
            (self.recent.bytes, self.recent.hits) = (0, 0);
        }
        if kind != Kind::Byte || bytes == 0 {
            self.recent.kinds = (kinds << 3 | kind as u32) % 512;
        }
        if self.window.position() > self.limit { Err(TOO_LONG) } else { Ok(kind) }
    }

    fn change_number(&mut self, step: &Step, next: u32, last: u32) -> Result<(), DecodeError> {
        let place = self.window.aligned(0);
        let (mut old, length) = Number::read(self.window.from(place)).ok_or(NO_NUMBER)?;
        let shape = length as u32 | (old.places as u32) << 5;
        if old.places > 0 {
            let more = self.signed(Question::Places, [0, shape], i64::from(step.places) - old.places as i64);
            old = moved(old.places, more).and_then(|places| old.with_places(places)).ok_or(NO_NUMBER)?;
        }
        let previous = self.recent.difference;
        let contexts = [next, shape | last << 9, width(zigzag(previous)) | next << 6];
        if self.symbol(Question::Same, contexts, 1, u32::from(step.difference == previous)) == 0 {
            self.recent.difference = self.signed(Question::Difference, contexts, step.difference);
        }
        old.plus(self.recent.difference).ok_or(NO_NUMBER)?.write(&mut self.window.own.bytes);
        self.window.move_cursor(0, place.plus(length));
        Ok(())
    }

    fn copy(&mut self, step: &Step, kind: Kind, last: u32) -> Result<(), DecodeError> {
        let kinds = (self.recent.kinds % 64) << 3 | kind as u32;
        let cursor = match kind {
            Kind::Far => CURSORS - 1,
            _ => self.symbol(Question::Cursor, [kind as u32, kinds], CURSORS.ilog2(), step.cursor.into())
                as usize,
        };
        let from = match kind {
            Kind::Resumed => self.window.resumed(cursor),
            Kind::Aligned => self.window.aligned(cursor),
            Kind::Sought => self.window.sought(cursor).ok_or(OUTSIDE)?,
            Kind::Near => {
                let place = self.window.resumed(cursor);
                let shift =
                    self.signed(Question::Shift, [0, kinds], step.from.offset as i64 - place.offset as i64);
                Place { offset: moved(place.offset, shift).ok_or(OUTSIDE)?, ..place }
            }
            _ => self.address(step.from)?,
        };

        let Self { coder, model, window, recent, .. } = self;
        let source = window.source(from.source).ok_or(DecodeError::MissingHistory)?;
        let first_byte = u32::from(*source.bytes.get(from.offset).ok_or(OUTSIDE)?);
        let first_mark = source.marks_until(from.offset);
        let marks = &source.marks[first_mark..];
        let heat = |index: usize| marks.get(index).map_or(0, |mark| mark.heat());
        let gap = marks.first().map_or(0, |mark| width((mark.at() - from.offset) as u64));

        let end = from.offset + step.length;
        let reached = marks.iter().take(MOST_MARKS).position(|mark| mark.at() >= end);
        let wanted = reached.filter(|&index| marks[index].at() == end).map_or(0, |index| index as u64 + 1);
        let contexts =
            [kind as u32 | gap << 3, heat(0) | heat(1) << 2 | heat(2) << 4, recent.marks | kinds << 3];
        let count = model.number(coder, Question::Marks, contexts, wanted);
        recent.marks = count.min(4) as u32;
        let length = match count.checked_sub(1) {
            Some(index) => marks.get(narrow(index)).ok_or(OUTSIDE)?.at() - from.offset,
            None => {
                let contexts = [kind as u32, first_byte | last << 8, gap];
                narrow(model.number(coder, Question::Length, contexts, step.length as u64))
            }
        };
        if length == 0 || from.source > 0 && length > source.bytes.len() - from.offset {
            return Err(OUTSIDE);
        }
        if length > self.limit - window.position() {
            return Err(TOO_LONG);
        }
        recent.ended = Some(window.copy(from, length, first_mark).unwrap_or_default());
        window.move_cursor(cursor, from.plus(length));
        Ok(())
    }

    /// Codes the start of a far copy.
    fn address(&mut self, wanted: Place) -> Result<Place, DecodeError> {
        let position = self.window.position();
        let is_first = u32::from(position == 0);
        let source =
            narrow(self.number(Question::Source, [is_first, self.recent.source], wanted.source as u64));
        let length = self.window.source(source).ok_or(DecodeError::MissingHistory)?.bytes.len();
        self.recent.source = source as u32;
        let offset = if source == 0 {
            let back = self.number(Question::Back, [0], position.wrapping_sub(wanted.offset) as u64);
            position.checked_sub(narrow(back)).ok_or(OUTSIDE)?
        } else {
            narrow(self.number(Question::Offset, [is_first, width(length as u64)], wanted.offset as u64))
        };
        Ok(Place { source, offset })
    }

    #[inline(always)]
    fn symbol<const N: usize>(
        &mut self,
        question: Question,
        contexts: [u32; N],
        bits: u32,
        value: u32,
    ) -> u32 {
        self.model.symbol(&mut self.coder, question, contexts, bits, value)
    }

    #[inline(always)]
    fn number<const N: usize>(&mut self, question: Question, contexts: [u32; N], value: u64) -> u64 {
        self.model.number(&mut self.coder, question, contexts, value)
    }

    #[inline(always)]
    fn signed<const N: usize>(&mut self, question: Question, contexts: [u32; N], value: i64) -> i64 {
        let number = self.number(question, contexts, zigzag(value));
        (number >> 1) as i64 ^ -((number & 1) as i64)
    }
}

/// 0, -1, 1, -2 and so on become 0, 1, 2, 3.
fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

/// What does not fit is past every limit anyway.
fn narrow(number: u64) -> usize {
    number.try_into().unwrap_or(usize::MAX)
}

fn moved(place: usize, by: i64) -> Option<usize> {
    (place as u64).checked_add_signed(by).map(narrow)
}
