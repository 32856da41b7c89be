//! The changes segment.

use std::sync::LazyLock;

use super::{
    Result, Seen,
    bits::{Bits, Model, Payload, Question, unsigned},
    history::{Body, History, Mark},
    require, width,
};

pub(crate) const FAR: usize = 0;
pub(crate) const NEAR: usize = 1;
pub(crate) const NUMBER: usize = 2;
pub(crate) const END: usize = 3;
pub(crate) const RESUMED: usize = 4;
pub(crate) const ALIGNED: usize = 5;
pub(crate) const SOUGHT: usize = 6;
pub(crate) const BYTE: usize = 7;

const BAD: &str = "bad-changes";

static PRIMED: LazyLock<Model> = LazyLock::new(|| {
    let history = History { model: Some(Model::zeros()), ..History::default() };
    let mut run = Run::new(&history);
    run.segment(&mut Payload::new(include_bytes!("../../../golden/format-2/primer.bin"))).unwrap();
    run.model
});

#[derive(Clone, Copy, Default)]
struct Cursor {
    source: usize,
    offset: usize,
    at: usize,
}

pub(crate) struct Run<'a> {
    history: &'a History,
    has_started: bool,
    model: Model,
    own: Body,
    /// How long the content may get in this segment.
    limit: usize,
    cursors: [Cursor; 4],
    ended: Option<Mark>,
    kinds: usize,
    bytes: usize,
    hits: usize,
    last_source: usize,
    last_marks: usize,
    difference: i64,
    pub(super) seen: Seen,
}

impl<'a> Run<'a> {
    pub(crate) fn new(history: &'a History) -> Self {
        Self {
            history,
            has_started: false,
            model: Model::zeros(),
            own: Body::default(),
            limit: 0,
            cursors: Default::default(),
            ended: None,
            kinds: 0,
            bytes: 0,
            hits: 0,
            last_source: 0,
            last_marks: 0,
            difference: 0,
            seen: Seen::new(),
        }
    }

    pub(crate) fn segment(&mut self, bits: &mut dyn Bits) -> Result<Vec<u8>> {
        if std::mem::replace(&mut self.has_started, true) {
            self.note("later segment of changes");
        } else if bits.decode(32_768) == 1 {
            self.model = self.history.model.clone().ok_or("missing-history")?;
            self.note("the history's model");
        } else {
            self.model = PRIMED.clone();
            self.note(if self.history.model.is_some() { "model ignored" } else { "primed model" });
        }
        let first = self.position();
        self.limit = (first + 131_072).min(4_194_304);
        while self.step(bits)? != END {}
        Ok(self.own.bytes[first..].to_vec())
    }

    /// The run's content, with its marks and model.
    pub(super) fn into_body(self) -> Body {
        Body { model: Some(self.model), ..self.own }
    }

    fn step(&mut self, bits: &mut dyn Bits) -> Result<usize> {
        let (start, mark, bytes) = (self.position(), self.ended.take(), self.bytes);
        let next = mark.map_or(0, |mark| mark.next);
        let ahead = self.source(self.cursors[0].source)?.bytes.get(self.aligned(0));
        let ahead = ahead.map_or(256, |&byte| byte.into());
        let contexts = [
            self.kinds + 512 * next.min(9) + 8192 * bytes.min(3),
            self.behind(1) + 256 * bytes.min(1),
            ahead + 512 * bytes.min(8),
        ];
        let is_byte = self.model.symbol(bits, Question::IsByte, &contexts, 1) == 1;
        let kind = if is_byte { BYTE } else { self.model.symbol(bits, Question::Kind, &contexts, 3) };
        let new_mark = |next| mark.map(|mark| Mark { at: start, next, heat: 2 + mark.heat / 2 });
        if kind != NUMBER {
            self.own.marks.extend(new_mark(1 + kind));
        }
        self.note(if is_byte { "byte".into() } else { format!("step {kind}") });
        match kind {
            END => return Ok(END),
            BYTE => self.byte(bits, ahead)?,
            NUMBER => self.number(bits, next)?,
            _ => self.copy(bits, kind)?,
        }
        if kind == NUMBER {
            self.own.marks.extend(new_mark(9 + width(unsigned(self.difference))));
        }
        if kind != BYTE || bytes == 0 {
            self.kinds = (8 * self.kinds + kind) % 512;
        }
        if kind != BYTE {
            (self.bytes, self.hits) = (0, 0);
        }
        Ok(kind)
    }

    fn byte(&mut self, bits: &mut dyn Bits, ahead: usize) -> Result<()> {
        let (last, second) = (self.behind(1), self.behind(2));
        let contexts = [ahead + 512 * self.hits + 2048 * self.bytes.min(2), 0, last, 256 * second + last];
        let byte = self.model.symbol(bits, Question::Byte, &contexts, 8);
        self.bytes += 1;
        self.hits = (2 * self.hits + usize::from(byte == ahead)) % 4;
        self.append(byte as u8)
    }

    fn number(&mut self, bits: &mut dyn Bits, next: usize) -> Result<()> {
        let (source, offset) = (self.cursors[0].source, self.aligned(0));
        let old = self.source(source)?.bytes.get(offset..).unwrap_or_default();
        let digits =
            |from: usize, most| old[from..].iter().take(most).take_while(|b| b.is_ascii_digit()).count();
        let whole = digits(0, 15);
        require(whole > 0, BAD)?;
        let mut places = if old.get(whole) == Some(&b'.') { digits(whole + 1, 15 - whole) } else { 0 };
        let length = whole + places + usize::from(places > 0);
        let all_digits = old[..length].iter().filter(|&&byte| byte != b'.');
        let mut value = all_digits.fold(0, |value, digit| value * 10 + i128::from(digit - b'0'));
        let padded = if old[0] == b'0' { whole } else { 1 };
        if old.get(length).is_some_and(u8::is_ascii_digit) {
            self.note(if places > 0 { "places left over" } else { "digits left over" });
        }

        let shape = length + 32 * places;
        if places > 0 {
            let more = self.model.signed(bits, Question::Places, &[0, shape]);
            require((0..=14).contains(&(places as i64 + more)), BAD)?;
            places = (places as i64 + more) as usize;
            let scale = 10_i128.pow(more.unsigned_abs() as u32);
            value = if more >= 0 { value * scale } else { value / scale };
            require(value < 10_i128.pow(15), BAD)?;
            self.note(if places == 0 { "point dropped".into() } else { format!("places {}", more.signum()) });
        }
        let contexts = [next, shape + 512 * self.behind(1), width(unsigned(self.difference)) + 64 * next];
        if self.model.symbol(bits, Question::Same, &contexts, 1) == 0 {
            self.difference = self.model.signed(bits, Question::Difference, &contexts);
            self.note(format!("difference {}", self.difference.signum()));
        } else {
            self.note("same difference");
        }
        value += i128::from(self.difference);
        require((0..10_i128.pow(15)).contains(&value), BAD)?;
        let mut text = format!("{value:0digits$}", digits = padded + places);
        if padded > 1 && text.starts_with('0') {
            self.note("padding");
        }
        if places > 0 {
            text.insert(text.len() - places, '.');
        }
        text.bytes().try_for_each(|byte| self.append(byte))?;
        self.move_cursor(0, source, offset + length);
        Ok(())
    }

    fn copy(&mut self, bits: &mut dyn Bits, kind: usize) -> Result<()> {
        let (start, after) = (self.position(), 8 * (self.kinds % 64) + kind);
        let i = if kind == FAR { 3 } else { self.model.symbol(bits, Question::Cursor, &[kind, after], 2) };
        let (source, offset) = self.start_of_copy(bits, kind, i, after)?;
        let from = self.source(source)?;
        let first_byte = usize::from(*from.bytes.get(offset).ok_or(BAD)?);
        let marks = from.marks[from.marks.partition_point(|mark| mark.at <= offset)..].to_vec();

        let heat = |n: usize| marks.get(n).map_or(0, |mark| mark.heat);
        let gap = marks.first().map_or(0, |mark| width(mark.at - offset));
        let contexts = [kind + 8 * gap, heat(0) + 4 * heat(1) + 16 * heat(2), self.last_marks + 8 * after];
        let count = self.model.number(bits, Question::Marks, &contexts);
        self.last_marks = count.min(4);
        let length = if count > 0 {
            marks.get(count - 1).ok_or(BAD)?.at - offset
        } else {
            self.model.number(bits, Question::Length, &[kind, first_byte + 256 * self.behind(1), gap])
        };
        require(length > 0, BAD)?;

        for place in offset..offset + length {
            self.append(*self.source(source)?.bytes.get(place).ok_or(BAD)?)?;
        }
        for mark in marks.iter().take_while(|mark| mark.at < offset + length) {
            self.note(format!("passed heat {}", mark.heat));
            if mark.heat >= 2 {
                self.own.marks.push(Mark { at: mark.at - offset + start, next: mark.next, heat: 1 });
            }
        }
        let ended = marks.iter().find(|mark| mark.at == offset + length).copied().unwrap_or_default();
        self.ended = Some(ended);
        self.move_cursor(i, source, offset + length);

        self.note(format!("ended at heat {}", ended.heat));
        self.note(format!("marks {}", count.min(5)));
        self.note(match source {
            0 if offset + length > start => "overlapping copy",
            0 => "own source",
            511 => "distance 511",
            _ => "earlier body",
        });
        if kind != FAR {
            self.note(format!("cursor {i}"));
        }
        Ok(())
    }

    /// A source and an offset.
    fn start_of_copy(
        &mut self,
        bits: &mut dyn Bits,
        kind: usize,
        i: usize,
        after: usize,
    ) -> Result<(usize, usize)> {
        let Cursor { mut source, offset, .. } = self.cursors[i];
        let offset = match kind {
            RESUMED => Some(offset),
            ALIGNED => Some(self.aligned(i)),
            SOUGHT => {
                require(self.position() > 0, BAD)?;
                let mut window = self.source(source)?.bytes.iter().skip(offset).take(128);
                window.position(|&byte| usize::from(byte) == self.behind(1)).map(|found| offset + found + 1)
            }
            NEAR => offset.checked_add_signed(self.model.signed(bits, Question::Shift, &[0, after]) as isize),
            _ => {
                let first = usize::from(self.position() == 0);
                source = self.model.number(bits, Question::Source, &[first, self.last_source]);
                self.last_source = source;
                if source == 0 {
                    self.position().checked_sub(self.model.number(bits, Question::Back, &[0]))
                } else {
                    let contexts = [first, width(self.source(source)?.bytes.len())];
                    Some(self.model.number(bits, Question::Offset, &contexts))
                }
            }
        };
        Ok((source, offset.ok_or(BAD)?))
    }

    fn source(&self, source: usize) -> Result<&Body> {
        match source {
            0 => Ok(&self.own),
            _ => Ok(self.history.bodies.get(&source).ok_or("missing-history")?),
        }
    }

    fn position(&self) -> usize {
        self.own.bytes.len()
    }

    fn aligned(&self, i: usize) -> usize {
        self.cursors[i].offset + self.position() - self.cursors[i].at
    }

    /// `last` for 1, and `second` for 2.
    fn behind(&self, count: usize) -> usize {
        self.position().checked_sub(count).map_or(0, |place| self.own.bytes[place].into())
    }

    fn append(&mut self, byte: u8) -> Result<()> {
        self.own.bytes.push(byte);
        require(self.position() <= self.limit, "long-segment")
    }

    fn move_cursor(&mut self, i: usize, source: usize, offset: usize) {
        self.cursors[..=i].rotate_right(1);
        self.cursors[0] = Cursor { source, offset, at: self.position() };
    }

    fn note(&mut self, feature: impl Into<String>) {
        self.seen.insert(feature.into());
    }
}
