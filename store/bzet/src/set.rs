//! The set type and its queries.

use std::fmt;

use crate::Shape;
use crate::shape::POSITION_BITS;
use crate::tree::{Part, Reader, Writer};

/// A set of integers below [`Bzet::END`].
///
/// References combine with `&`, `|`, `^`, `-` and `!`. Two Bzets are equal if they have the same members
/// and the same shape.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Bzet {
    pub(crate) shape: Shape,
    pub(crate) root: Part,
    /// The whole tree from the top level, if the root is mixed.
    pub(crate) words: Vec<u16>,
}

impl Bzet {
    /// One past the highest possible member: 2⁴⁸.
    pub const END: u64 = 1 << POSITION_BITS;

    /// The empty set.
    pub fn new(shape: Shape) -> Self {
        Self { shape, root: Part::Empty, words: Vec::new() }
    }

    /// The shape of its tree.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Whether it has no members.
    pub fn is_empty(&self) -> bool {
        self.root == Part::Empty
    }

    /// Whether `position` is a member.
    pub fn contains(&self, position: u64) -> bool {
        if position >= Self::END {
            return false;
        }
        let (mut reader, mut part, mut level) = (self.reader(), self.root, self.shape.top());
        while part == Part::Mixed {
            let within = position % self.shape.span(level);
            if level == self.shape.bottom {
                return reader.leaf() >> within & 1 == 1;
            }
            level -= 1;
            let (node, index) = (reader.node(), (within / self.shape.span(level)) as u8);
            (0..(node.mixed & ((1 << index) - 1)).count_ones()).for_each(|_| reader.skip(level));
            part = node.part(index);
        }
        part == Part::Full
    }

    /// The number of members.
    pub fn count(&self) -> u64 {
        match self.root {
            Part::Empty => 0,
            Part::Full => Self::END,
            Part::Mixed => count(&mut self.reader(), self.shape.top()),
        }
    }

    pub(crate) fn from_writer(writer: Writer, root: Part) -> Self {
        Self { shape: writer.shape, root, words: writer.words }
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader { shape: self.shape, words: &self.words }
    }
}

impl Default for Bzet {
    fn default() -> Self {
        Self::new(Shape::default())
    }
}

impl fmt::Debug for Bzet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.ranges()).finish()
    }
}

fn count(reader: &mut Reader<'_>, level: u8) -> u64 {
    if level == reader.shape.bottom {
        return reader.leaf().count_ones().into();
    }
    let node = reader.node();
    let full = u64::from(node.full.count_ones()) * reader.shape.span(level - 1);
    full + (0..node.mixed.count_ones()).map(|_| count(reader, level - 1)).sum::<u64>()
}
