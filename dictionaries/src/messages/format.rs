//! Formats: the keys of an object in their order, and the text between them.

use std::ops::{Range, RangeInclusive};

use super::question::Site;

/// The text of an object or a list, apart from its keys and values. White space is part of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Punctuation<T> {
    /// Before the first member.
    pub open: T,
    /// Between a key and its value. A list is what has none.
    pub colon: T,
    /// Between members.
    pub comma: T,
    /// After the last member.
    pub close: T,
}

impl Punctuation<&[u8]> {
    /// The longest part.
    pub const MAX_LENGTH: usize = 255;
    pub(super) const OBJECT: Self = Self { open: b"{", colon: b":", comma: b",", close: b"}" };
    pub(super) const LIST: Self = Self { open: b"[", colon: b"", comma: b",", close: b"]" };

    /// A message must add to the content, or a short payload could keep a decoder busy.
    pub(crate) fn is_sound(&self) -> bool {
        !self.open.is_empty()
            && !self.comma.is_empty()
            && self.parts().iter().all(|part| part.len() <= Self::MAX_LENGTH)
    }
}

impl<T> Punctuation<T> {
    /// The parts, in the order in which they are sent.
    pub fn parts(&self) -> [&T; 4] {
        [&self.open, &self.colon, &self.comma, &self.close]
    }

    /// The reverse of [`parts`](Self::parts).
    pub fn of_parts([open, colon, comma, close]: [T; 4]) -> Self {
        Self { open, colon, comma, close }
    }

    /// Changes each part.
    pub fn map<'a, U>(&'a self, change: impl FnMut(&'a T) -> U) -> Punctuation<U> {
        Punctuation::of_parts(self.parts().map(change))
    }
}

/// A format as a dictionary has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// Its punctuation.
    pub punctuation: Punctuation<Vec<u8>>,
    /// Its fields, in the order of the text. A list has none.
    pub fields: Vec<Field>,
    /// How many children the nodes of its masks have.
    pub fan_out: u8,
}

/// One field of a format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    /// The key as it is spelled, without its quotes.
    pub key: Vec<u8>,
    /// Sorts the mask's bits, so that those which are seldom set lie together at its end.
    pub rarity: u8,
}

impl Format {
    /// The most formats in a dictionary, and the most that a run adds to them.
    pub const MAX_COUNT: usize = 2048;
    /// The most fields in a format.
    pub const MAX_FIELDS: usize = 1024;
    /// The most fields in a dictionary's formats, and in those that a run has defined or extended.
    pub const MAX_ALL_FIELDS: usize = 1 << 14;
    /// The longest key.
    pub const MAX_KEY: usize = 255;
    /// The fan-outs that a format may have.
    pub const FAN_OUTS: RangeInclusive<u8> = 2..=4;

    /// For each field, its bit in the mask.
    pub fn bits(&self) -> Vec<usize> {
        let mut by_rarity: Vec<_> = (0..self.fields.len()).collect();
        by_rarity.sort_by_key(|&field| self.fields[field].rarity);
        let mut bits = vec![0; by_rarity.len()];
        by_rarity.into_iter().enumerate().for_each(|(bit, field)| bits[field] = bit);
        bits
    }
}

/// A range of a buffer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Span {
    pub(super) fn new(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(super) fn len(self) -> usize {
        (self.end - self.start) as usize
    }
}

/// A format as the coders use it. It never changes, so it holds while a message nested in its own extends the format.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) punctuation: Punctuation<Span>,
    pub(super) members: Span,
    pub(super) fan_out: u8,
}

impl Layout {
    pub(super) fn is_list(&self) -> bool {
        self.punctuation.colon.len() == 0
    }

    /// A member's key, which lies between the comma, the colon and two quotes.
    #[cfg(feature = "encode")]
    pub(super) fn key(&self, member: Member) -> Span {
        let Punctuation { colon, comma, .. } = self.punctuation;
        Span {
            start: member.lead.start + comma.len() as u32 + 1,
            end: member.lead.end - colon.len() as u32 - 1,
        }
    }
}

/// A field as the coders use it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    /// All the text between the previous value and this one.
    pub(super) lead: Span,
    pub(super) site: Site,
    pub(super) bit: u16,
}

/// Formats, with their members and text end to end.
#[derive(Default)]
pub(super) struct FormatTable {
    pub(super) layouts: Vec<Layout>,
    members: Vec<Member>,
    text: Vec<u8>,
}

impl FormatTable {
    pub(super) fn new(learned: &[Format]) -> Self {
        let (none, mut table) = (Self::default(), Self::default());
        let mut formats = Formats { learned: &none, own: &mut table };
        for format in learned {
            let number = formats.define(format.punctuation.map(Vec::as_slice));
            let keys: Vec<_> = format.fields.iter().map(|field| (0, &field.key[..])).collect();
            formats.extend(number, &keys);
            let layout = &mut formats.own.layouts[number];
            layout.fan_out = format.fan_out;
            for (member, bit) in formats.own.members[layout.members.range()].iter_mut().zip(format.bits()) {
                member.bit = bit as u16;
            }
        }
        table
    }

    /// Leaves a run with the formats of its dictionary.
    pub(super) fn restart(&mut self, learned: &Self) {
        self.layouts.clone_from(&learned.layouts);
        self.members.clear();
        self.text.clear();
    }

    /// How many fields have been defined, counting those that an extension copied.
    pub(super) fn fields(&self) -> usize {
        self.members.len()
    }
}

/// The formats of a run. Its own members and text are numbered on from the dictionary's.
pub(super) struct Formats<'a> {
    pub(super) learned: &'a FormatTable,
    pub(super) own: &'a mut FormatTable,
}

impl Formats<'_> {
    pub(super) fn layout(&self, number: usize) -> Option<Layout> {
        self.own.layouts.get(number).copied()
    }

    #[inline]
    pub(super) fn members(&self, layout: &Layout) -> &[Member] {
        &joined(&self.learned.members, &self.own.members, layout.members.start)[..layout.members.len()]
    }

    #[inline]
    pub(super) fn text(&self, span: Span) -> &[u8] {
        &self.text_from(span.start)[..span.len()]
    }

    /// The text at `start`, and what follows it in its table.
    #[inline]
    pub(super) fn text_from(&self, start: u32) -> &[u8] {
        joined(&self.learned.text, &self.own.text, start)
    }

    pub(super) fn has_room_for_format(&self) -> bool {
        self.own.layouts.len() - self.learned.layouts.len() < Format::MAX_COUNT
    }

    /// Whether a format can be extended to this many fields in all.
    pub(super) fn has_room_for_fields(&self, fields: usize) -> bool {
        fields <= Format::MAX_FIELDS && self.own.members.len() + fields <= Format::MAX_ALL_FIELDS
    }

    /// Adds a format with no fields, and returns its number.
    pub(super) fn define(&mut self, punctuation: Punctuation<&[u8]>) -> usize {
        let punctuation = punctuation.map(|part| self.add_text(&[part]));
        self.own.layouts.push(Layout {
            punctuation,
            members: Span::default(),
            fan_out: *Format::FAN_OUTS.end(),
        });
        self.own.layouts.len() - 1
    }

    /// Adds fields to a format. Each comes with how many of the old ones go before it, in order. They take
    /// the next bits of the mask, so earlier messages still fit, with the new fields absent.
    pub(super) fn extend(&mut self, number: usize, keys: &[(usize, &[u8])]) {
        let layout = self.own.layouts[number];
        let Punctuation { colon, comma, .. } = layout.punctuation.map(|&part| self.text(part).to_vec());
        let old = self.members(&layout).to_vec();
        let (start, mut taken) = (self.own.members.len(), 0);
        for (bit, &(place, key)) in (old.len() as u16..).zip(keys) {
            self.own.members.extend(&old[taken..place]);
            taken = place;
            let lead = self.add_text(&[&comma, b"\"", key, b"\"", &colon]);
            self.own.members.push(Member { lead, site: Site::of_key(key), bit });
        }
        self.own.members.extend(&old[taken..]);
        let offset = self.learned.members.len();
        self.own.layouts[number].members = Span::new(offset + start..offset + self.own.members.len());
    }

    fn add_text(&mut self, parts: &[&[u8]]) -> Span {
        let start = self.learned.text.len() + self.own.text.len();
        parts.iter().for_each(|part| self.own.text.extend_from_slice(part));
        Span::new(start..self.learned.text.len() + self.own.text.len())
    }
}

/// Of two slices that are numbered as one, the rest of that which has `start`.
#[inline]
fn joined<'a, T>(first: &'a [T], second: &'a [T], start: u32) -> &'a [T] {
    match (start as usize).checked_sub(first.len()) {
        None => &first[start as usize..],
        Some(start) => &second[start..],
    }
}
