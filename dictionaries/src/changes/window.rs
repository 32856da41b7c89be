//! What a run can copy from, and where its latest copies left off.

use std::sync::Arc;

use super::{
    Sources,
    base::{Base, Mark},
};

pub(super) const CURSORS: usize = 4;
/// How far a cursor looks for the end of a field.
const LONGEST_SEEK: usize = 128;

/// A byte of a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Place {
    /// How far back the base is, or 0 for the run's own content.
    pub(super) source: usize,
    pub(super) offset: usize,
}

/// Where a copy ended.
#[derive(Clone, Copy, Default)]
struct Cursor {
    place: Place,
    /// The length of the content then.
    at: usize,
}

pub(super) struct Window {
    /// By how far back they are.
    bases: Vec<Option<Arc<Base>>>,
    pub(super) own: Base,
    /// The latest first.
    cursors: [Cursor; CURSORS],
}

impl Place {
    pub(super) fn plus(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

impl Window {
    pub(super) fn new(sources: &Sources) -> Self {
        let back = |number: u64| (sources.number - number) as usize;
        let mut bases = vec![None; sources.bases.first().map_or(0, |&(oldest, _)| back(oldest) + 1)];
        for (number, base) in &sources.bases {
            bases[back(*number)] = Some(Arc::clone(base));
        }
        Self { bases, own: Base::default(), cursors: Default::default() }
    }

    /// The length of the content so far.
    #[inline]
    pub(super) fn position(&self) -> usize {
        self.own.bytes.len()
    }

    #[inline]
    pub(super) fn source(&self, source: usize) -> Option<&Base> {
        if source == 0 { Some(&self.own) } else { self.bases.get(source)?.as_deref() }
    }

    /// The source from `place` on, which is empty if there is no such place.
    #[inline]
    pub(super) fn from(&self, place: Place) -> &[u8] {
        self.source(place.source).and_then(|base| base.bytes.get(place.offset..)).unwrap_or_default()
    }

    /// Just where a cursor is: after something that has been inserted.
    #[inline]
    pub(super) fn resumed(&self, cursor: usize) -> Place {
        self.cursors[cursor].place
    }

    /// As far past a cursor as the content has come since: after a field that has kept its length.
    #[inline]
    pub(super) fn aligned(&self, cursor: usize) -> Place {
        let Cursor { place, at } = self.cursors[cursor];
        place.plus(self.position() - at)
    }

    /// Past the source's next byte that is like the content's last: after a field that has just been closed.
    #[inline]
    pub(super) fn sought(&self, cursor: usize) -> Option<Place> {
        let place = self.resumed(cursor);
        let rest = self.from(place);
        let found = memchr::memchr(*self.own.bytes.last()?, &rest[..rest.len().min(LONGEST_SEEK)])?;
        Some(place.plus(found + 1))
    }

    /// Drops the cursor `old`, and puts one at `place` before the others.
    #[inline]
    pub(super) fn move_cursor(&mut self, old: usize, place: Place) {
        for cursor in (1..CURSORS).rev() {
            self.cursors[cursor] = self.cursors[cursor - usize::from(cursor <= old)];
        }
        self.cursors[0] = Cursor { place, at: self.position() };
    }

    /// Appends a copy, with the hot marks inside it, which are the source's from number `first_mark`. Returns the
    /// source's mark at its end.
    pub(super) fn copy(&mut self, from: Place, length: usize, first_mark: usize) -> Option<Mark> {
        let Self { bases, own, .. } = self;
        let (start, end) = (own.bytes.len(), from.offset + length);
        let base = bases.get(from.source).and_then(Option::as_deref);
        match base {
            Some(base) => own.bytes.extend_from_slice(&base.bytes[from.offset..end]),
            // A copy that reaches into itself doubles each time.
            None => {
                while let left @ 1.. = start + length - own.bytes.len() {
                    own.bytes.extend_from_within(from.offset..own.bytes.len().min(from.offset + left));
                }
            }
        }
        for index in first_mark..base.unwrap_or(own).marks.len() {
            let mark = base.unwrap_or(own).marks[index];
            if mark.at() >= end {
                return (mark.at() == end).then_some(mark);
            }
            if mark.heat() >= Mark::HOT {
                own.marks.push(Mark::new(mark.at() - from.offset + start, mark.next(), mark.heat() / 2));
            }
        }
        None
    }
}
