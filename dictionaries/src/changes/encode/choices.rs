//! The steps that could come next, and what each would save.

use super::super::{
    model::width,
    number::Number,
    step::{Kind, Step},
    window::{CURSORS, Place, Window},
};
use crate::prefix::common_prefix;

// What things cost, in eighths of a bit. These are averages: asking the model would take longer than coding does.
const BIT: i32 = 8;
const BYTE: i32 = 32;
const DIGIT: i32 = 30;
const AT_FIRST_CURSOR: i32 = 7 * BIT;
const AT_OTHER_CURSOR: i32 = 10 * BIT;
const ADDRESSED: i32 = 5 * BIT;
const NEAR: i32 = 9 * BIT;
const NEW_DIFFERENCE: i32 = 3 * BIT;
/// A number keeps the cursor in step, which bytes may not.
const STAYING_IN_STEP: i32 = 5 * BIT;

/// A step, and what it saves over bytes.
#[derive(Clone, Copy, Default)]
pub(super) struct Choice {
    pub(super) step: Step,
    pub(super) gain: i32,
    /// Where in the segment it begins.
    pub(super) at: usize,
}

/// A segment's content beside the window, which has come as far as the steps so far.
pub(super) struct Choices<'a> {
    pub(super) window: &'a Window,
    pub(super) text: &'a [u8],
    /// Where the segment begins in the run.
    pub(super) start: usize,
    pub(super) last_difference: i64,
}

impl Choice {
    #[inline]
    pub(super) fn improve(&mut self, other: Self) {
        if other.gain > self.gain {
            *self = other;
        }
    }

    pub(super) fn end(&self) -> usize {
        self.at + self.step.length
    }
}

impl Choices<'_> {
    /// The best step that needs no address. Inside a new word, few have a chance.
    #[inline]
    pub(super) fn at_cursors(&self, at: usize, follows_byte: bool) -> Choice {
        let (window, mut best) = (self.window, Choice::default());
        let follows_word = at > 0 && self.text[at - 1].is_ascii_alphanumeric();
        let is_in_word = follows_word && follows_byte && self.text[at].is_ascii_alphanumeric();
        for cursor in 0..if is_in_word { 1 } else { CURSORS } {
            let mut consider = |kind, from| {
                let length = self.matching(at, from);
                let gain = worth(length) - if cursor == 0 { AT_FIRST_CURSOR } else { AT_OTHER_CURSOR };
                best.improve(Choice {
                    step: Step { kind, cursor: cursor as u8, from, length, ..Step::default() },
                    gain,
                    at,
                });
            };
            consider(Kind::Resumed, window.resumed(cursor));
            if cursor < 2
                && !follows_word
                && let Some(from) = window.sought(cursor)
            {
                consider(Kind::Sought, from);
            }
            consider(Kind::Aligned, window.aligned(cursor));
        }
        let number = self.number(at, window.aligned(0));
        number
            .filter(|number| number.gain > best.gain || number.step.length > best.step.length)
            .unwrap_or(best)
    }

    /// The copy that has `found` at `start`, and begins no sooner than `at`.
    #[inline]
    pub(super) fn around(&self, at: usize, start: usize, found: Place) -> Choice {
        let length = self.matching(start, found);
        if length < 3 {
            return Choice::default();
        }
        let (source, offset) = self.source(found);
        let before = source[..offset].iter().rev().zip(self.text[at..start].iter().rev());
        let back = before.take_while(|(a, b)| a == b).count();
        self.addressed(start - back, Place { offset: found.offset - back, ..found }, length + back)
    }

    /// A copy from a place that no cursor leads to, named in the cheapest way.
    #[inline]
    pub(super) fn addressed(&self, at: usize, from: Place, length: usize) -> Choice {
        let mut cost = match from.source {
            0 => bits(self.start + at - from.offset) + 3 * BIT,
            source => bits(self.source(from).0.len()) + bits(source) + BIT,
        };
        let mut step = Step { kind: Kind::Far, from, length, ..Step::default() };
        for cursor in 0..CURSORS {
            let place = self.window.resumed(cursor);
            let near = bits(place.offset.abs_diff(from.offset)) + NEAR;
            if place.source == from.source && near < cost {
                (cost, step.kind, step.cursor) = (near, Kind::Near, cursor as u8);
            }
        }
        Choice { step, gain: worth(length) - cost - ADDRESSED, at }
    }

    /// The length to give a copy. It does better to end before a number that has changed, or at a mark just before.
    #[inline]
    pub(super) fn trimmed(&self, at: usize, Step { from, length, .. }: Step) -> usize {
        let tail = self.text[at..at + length].iter().rev().take(16);
        let shorter = length - tail.take_while(|&&byte| byte.is_ascii_digit() || byte == b'.').count();
        if (1..length).contains(&shorter) && self.number(at + shorter, from.plus(shorter)).is_some() {
            return shorter;
        }
        let end = from.offset + length;
        let mark =
            self.window.source(from.source).and_then(|base| base.marks[..base.marks_until(end)].last());
        if length > 1 && mark.is_some_and(|mark| mark.at() + 1 == end) { length - 1 } else { length }
    }

    /// The number at `at`, as a change of the one at `from`. Its gain includes the copy that can follow.
    #[inline]
    fn number(&self, at: usize, from: Place) -> Option<Choice> {
        if !self.text[at].is_ascii_digit() || at > 0 && self.text[at - 1].is_ascii_digit() {
            return None;
        }
        let (old, old_length) = Number::read(self.window.from(from))?;
        let (new, length) = Number::read(&self.text[at..])?;
        let scaled = old.with_places(new.places).filter(|_| old.places > 0 || new.places == 0)?;
        let difference = new.value as i64 - scaled.value as i64;
        if new == old || scaled.plus(difference)?.length() != length {
            return None;
        }
        let after = self.matching(at + length, from.plus(old_length));
        if after == 0 && self.text.get(at + length).is_some_and(u8::is_ascii_alphanumeric) {
            return None;
        }
        let cost = match difference == self.last_difference {
            true => BIT,
            false => BIT * width(difference.unsigned_abs()) as i32 + NEW_DIFFERENCE,
        };
        let gain = length as i32 * DIGIT - cost + if after >= 2 { STAYING_IN_STEP } else { 0 };
        let step =
            Step { kind: Kind::Number, length, places: new.places as u8, difference, ..Step::default() };
        (gain > 0).then(|| Choice { step, gain: gain + worth(after), at })
    }

    /// How many bytes from `at` on could be copied `from` there.
    #[inline]
    fn matching(&self, at: usize, from: Place) -> usize {
        let ((source, offset), rest) = (self.source(from), &self.text[at..]);
        let is_earlier = from.source > 0 || from.offset < self.start + at;
        common_prefix(source.get(offset..).filter(|_| is_earlier).unwrap_or_default(), rest)
    }

    /// The bytes that a place is in, and its offset in them. Within the segment, a copy may reach into itself.
    #[inline]
    fn source(&self, place: Place) -> (&[u8], usize) {
        match place.offset.checked_sub(self.start) {
            Some(offset) if place.source == 0 => (self.text, offset),
            _ => (self.window.source(place.source).map_or(&[], |base| &base.bytes), place.offset),
        }
    }
}

fn worth(length: usize) -> i32 {
    length as i32 * BYTE - bits(length)
}

fn bits(value: usize) -> i32 {
    BIT * width(value as u64) as i32
}
