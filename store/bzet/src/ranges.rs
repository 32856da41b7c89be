//! From ranges to a tree, and back.

use std::iter;
use std::ops::Range;

use crate::tree::{Node, Part, Writer};
use crate::{Bzet, Shape};

impl Bzet {
    /// The union of `ranges`, which may overlap and come in any order.
    ///
    /// Positions from [`Bzet::END`] on are left out, so `start..u64::MAX` means all from `start`.
    pub fn from_ranges(shape: Shape, ranges: impl IntoIterator<Item = Range<u64>>) -> Self {
        let mut ranges: Vec<_> = ranges.into_iter().filter(|range| !range.is_empty()).collect();
        ranges.sort_unstable_by_key(|range| range.start);
        let ranges: Vec<_> = joined(ranges.into_iter()).collect();
        let mut writer = Writer::new(shape);
        let root = build(&mut writer, &mut &ranges[..], shape.top(), 0);
        Self::from_writer(writer, root)
    }

    /// The members as ascending ranges, no two of which touch.
    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let (shape, mut reader) = (self.shape, self.reader());
        let mut pending = vec![(self.root, shape.top(), 0)];
        let (mut leaf, mut leaf_start) = (0_u64, 0);
        joined(iter::from_fn(move || {
            while leaf == 0 {
                match pending.pop()? {
                    (Part::Empty, ..) => {}
                    (Part::Full, level, start) => return Some(start..start + shape.span(level)),
                    (Part::Mixed, level, start) if level == shape.bottom => {
                        (leaf, leaf_start) = (reader.leaf(), start)
                    }
                    (Part::Mixed, level, start) => {
                        let (node, span) = (reader.node(), shape.span(level - 1));
                        let part = |index| (node.part(index), level - 1, start + u64::from(index) * span);
                        pending.extend((0..shape.fan_out()).rev().map(part));
                    }
                }
            }
            let member = leaf_start + u64::from(leaf.trailing_zeros());
            leaf &= leaf - 1;
            Some(member..member + 1)
        }))
    }
}

/// Joins the ranges that touch or overlap. They must ascend by start.
fn joined(ranges: impl Iterator<Item = Range<u64>>) -> impl Iterator<Item = Range<u64>> {
    let mut ranges = ranges.peekable();
    iter::from_fn(move || {
        let mut range = ranges.next()?;
        while let Some(next) = ranges.next_if(|next| next.start <= range.end) {
            range.end = range.end.max(next.end);
        }
        Some(range)
    })
}

/// Writes the subtree at `start`, and drops from `ranges` those that end before it.
fn build(writer: &mut Writer, ranges: &mut &[Range<u64>], level: u8, start: u64) -> Part {
    let shape = writer.shape;
    let end = start + shape.span(level);
    while ranges.first().is_some_and(|range| range.end <= start) {
        *ranges = &ranges[1..];
    }
    let Some(first) = ranges.first().filter(|first| first.start < end) else { return Part::Empty };
    if first.start <= start && end <= first.end {
        return Part::Full;
    }
    if level == shape.bottom {
        let inside = ranges.iter().take_while(|range| range.start < end);
        let members = inside.flat_map(|range| range.start.max(start)..range.end.min(end));
        return writer.leaf(members.fold(0, |bits, member| bits | 1 << (member - start)));
    }
    let (opened, mut node) = (writer.open(), Node::default());
    for index in 0..shape.fan_out() {
        node.set(index, build(writer, ranges, level - 1, start + u64::from(index) * shape.span(level - 1)));
    }
    writer.close(opened, node)
}
