//! The serialised form, which the crate's documentation specifies.

use crate::tree::{Node, Part, Reader, Writer, indices};
use crate::{Bzet, Shape};

/// Why bytes are not a Bzet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// They begin with a version that this library does not know.
    #[error("the Bzet has version {0}, and only version {VERSION} is known; upgrade to read it")]
    Version(u8),
    /// They end inside the tree.
    #[error("the Bzet is cut short")]
    Truncated,
    /// They are not what [`Bzet::to_bytes`] gives for any set.
    #[error("the Bzet is damaged: it is not in canonical form")]
    NotCanonical,
}

const VERSION: u8 = 1;

impl Bzet {
    /// The one serialised form of this set in this shape.
    pub fn to_bytes(&self) -> Vec<u8> {
        let shape = self.shape;
        let mut bytes = vec![VERSION, shape.fan_out_log | shape.bottom << 2 | (self.root as u8) << 5];
        if self.root != Part::Mixed {
            return bytes;
        }
        let rest = self.reader().node() == spine(shape, true);
        let (mut reader, mut level) = (self.reader(), shape.top());
        while level > shape.bottom && (Reader { ..reader }).node() == spine(shape, rest) {
            reader.node();
            level -= 1;
        }
        bytes.push(level | u8::from(rest) << 7);
        let mut bits = BitWriter { bytes, free: 0 };
        bits.subtree(&mut reader, level);
        bits.bytes
    }

    /// Reads what [`Bzet::to_bytes`] wrote, and refuses all else, trailing bytes included.
    ///
    /// Time and memory are linear in the length of `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ParseError> {
        let mut bits = BitReader { bytes, position: 0 };
        let version = bits.take(8)? as u8;
        if version != VERSION {
            return Err(ParseError::Version(version));
        }
        let shape = Shape::new(1 << bits.take(2)?, bits.take(3)? as u8).ok_or(ParseError::NotCanonical)?;
        let mut out = Writer::new(shape);
        let root = match bits.take(3)? {
            0 => Part::Empty,
            1 => Part::Full,
            _ => {
                let (level, rest) = (bits.take(7)? as u8, bits.take(1)? == 1);
                if !(shape.bottom..=shape.top()).contains(&level) {
                    return Err(ParseError::NotCanonical);
                }
                for _ in level..shape.top() {
                    let opened = out.open();
                    out.close(opened, spine(shape, rest));
                }
                bits.subtree(&mut out, level)?;
                Part::Mixed
            }
        };
        // The tree is canonical by now. Writing it again checks the header, the padding and the length.
        let set = Self::from_writer(out, root);
        if set.to_bytes() == bytes { Ok(set) } else { Err(ParseError::NotCanonical) }
    }
}

/// The form of every node above the first serialised one: its first part is mixed, and the rest are all full or all
/// empty.
fn spine(shape: Shape, rest: bool) -> Node {
    Node { full: if rest { shape.parts() & !1 } else { 0 }, mixed: 1 }
}

struct BitWriter {
    bytes: Vec<u8>,
    /// The bits of the last byte that are still unused.
    free: u8,
}

impl BitWriter {
    fn put(&mut self, value: u64, count: u32) {
        for bit in 0..count {
            if self.free == 0 {
                self.bytes.push(0);
                self.free = 8;
            }
            let last = self.bytes.len() - 1;
            self.bytes[last] |= ((value >> bit & 1) as u8) << (8 - self.free);
            self.free -= 1;
        }
    }

    fn subtree(&mut self, reader: &mut Reader<'_>, level: u8) {
        let shape = reader.shape;
        if level == shape.bottom {
            return self.put(reader.leaf(), shape.leaf_bits());
        }
        let node = reader.node();
        self.put(node.mixed.into(), shape.fan_out().into());
        indices(shape.parts() & !node.mixed).for_each(|index| self.put((node.full >> index).into(), 1));
        indices(node.mixed).for_each(|_| self.subtree(reader, level - 1));
    }
}

struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl BitReader<'_> {
    fn take(&mut self, count: u32) -> Result<u64, ParseError> {
        (0..count).try_fold(0, |value, bit| {
            let byte = self.bytes.get(self.position / 8).ok_or(ParseError::Truncated)?;
            let value = value | u64::from(byte >> (self.position % 8) & 1) << bit;
            self.position += 1;
            Ok(value)
        })
    }

    fn subtree(&mut self, out: &mut Writer, level: u8) -> Result<(), ParseError> {
        let shape = out.shape;
        let part = if level == shape.bottom {
            out.leaf(self.take(shape.leaf_bits())?)
        } else {
            let (opened, mut node) =
                (out.open(), Node { full: 0, mixed: self.take(shape.fan_out().into())? as u8 });
            for index in indices(shape.parts() & !node.mixed) {
                node.set(index, Part::uniform(self.take(1)? == 1));
            }
            indices(node.mixed).try_for_each(|_| self.subtree(out, level - 1))?;
            out.close(opened, node)
        };
        if part == Part::Mixed { Ok(()) } else { Err(ParseError::NotCanonical) }
    }
}
