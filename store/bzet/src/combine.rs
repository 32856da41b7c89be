//! Boolean operations, in one pass over both trees.

use std::ops::{BitAnd, BitOr, BitXor, Not, Sub};

use crate::Bzet;
use crate::tree::{Node, Part, Reader, Writer, indices};

/// One of the sixteen Boolean functions of two arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation([[bool; 2]; 2]);

impl Operation {
    /// The operation whose result holds a position if `function(in_left, in_right)`.
    ///
    /// ```
    /// # use argot_bzet::{Bzet, Operation};
    /// let nor = Operation::from_fn(|left, right| !(left || right));
    /// assert_eq!(Bzet::default().combine(nor, &Bzet::default()).count(), Bzet::END);
    /// ```
    pub fn from_fn(function: impl Fn(bool, bool) -> bool) -> Self {
        Self([false, true].map(|left| [false, true].map(|right| function(left, right))))
    }

    fn on_bits(self, left: u64, right: u64) -> u64 {
        let [[neither, only_right], [only_left, both]] =
            self.0.map(|row| row.map(|holds| u64::from(holds).wrapping_neg()));
        (neither & !left & !right)
            | (only_right & !left & right)
            | (only_left & left & !right)
            | (both & left & right)
    }
}

impl Bzet {
    /// Applies `operation` at every position. The result has the shape of `self`, and an `other` of
    /// another shape is converted first.
    pub fn combine(&self, operation: Operation, other: &Self) -> Self {
        if other.shape != self.shape {
            return self.combine(operation, &Self::from_ranges(self.shape, other.ranges()));
        }
        let out = Writer::new(self.shape);
        let mut pass = Pass { operation, left: self.reader(), right: other.reader(), out };
        let root = pass.parts(self.root, other.root, self.shape.top());
        Self::from_writer(pass.out, root)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $function:expr) => {
        impl $name for &Bzet {
            type Output = Bzet;

            fn $method(self, other: Self) -> Bzet {
                self.combine(Operation::from_fn($function), other)
            }
        }
    };
}

operator!(BitAnd, bitand, |left, right| left && right);
operator!(BitOr, bitor, |left, right| left || right);
operator!(BitXor, bitxor, |left, right| left != right);
operator!(Sub, sub, |left, right| left && !right);

impl Not for &Bzet {
    type Output = Bzet;

    fn not(self) -> Bzet {
        self.combine(Operation::from_fn(|left, _| !left), &Bzet::new(self.shape))
    }
}

struct Pass<'a> {
    operation: Operation,
    left: Reader<'a>,
    right: Reader<'a>,
    out: Writer,
}

impl Pass<'_> {
    fn parts(&mut self, left: Part, right: Part, level: u8) -> Part {
        let table = self.operation.0;
        match (left, right) {
            (Part::Mixed, Part::Mixed) => self.both_mixed(level),
            (Part::Mixed, _) => {
                one_mixed(&mut self.left, &mut self.out, table.map(|row| row[right as usize]), level)
            }
            (_, Part::Mixed) => one_mixed(&mut self.right, &mut self.out, table[left as usize], level),
            _ => Part::uniform(table[left as usize][right as usize]),
        }
    }

    fn both_mixed(&mut self, level: u8) -> Part {
        let shape = self.out.shape;
        if level == shape.bottom {
            return self
                .out
                .leaf(self.operation.on_bits(self.left.leaf(), self.right.leaf()) & shape.full_leaf());
        }
        let (left, right, opened) = (self.left.node(), self.right.node(), self.out.open());
        let mixed = left.mixed | right.mixed;
        let full = self.operation.on_bits(left.full.into(), right.full.into()) as u8 & shape.parts() & !mixed;
        let mut node = Node { full, mixed: 0 };
        for index in indices(mixed) {
            node.set(index, self.parts(left.part(index), right.part(index), level - 1));
        }
        self.out.close(opened, node)
    }
}

/// Combines a mixed subtree with a uniform one. `results` holds the outcome for its non-members and for its members.
fn one_mixed(reader: &mut Reader<'_>, out: &mut Writer, results: [bool; 2], level: u8) -> Part {
    if results == [true, false] {
        return invert(reader, out, level);
    }
    let before = reader.words;
    reader.skip(level);
    if results[0] == results[1] {
        return Part::uniform(results[0]);
    }
    out.words.extend_from_slice(&before[..before.len() - reader.words.len()]);
    Part::Mixed
}

fn invert(reader: &mut Reader<'_>, out: &mut Writer, level: u8) -> Part {
    if level == out.shape.bottom {
        return out.leaf(reader.leaf() ^ out.shape.full_leaf());
    }
    let (Node { full, mixed }, opened) = (reader.node(), out.open());
    for _ in indices(mixed) {
        invert(reader, out, level - 1);
    }
    out.close(opened, Node { full: out.shape.parts() & !(full | mixed), mixed })
}
