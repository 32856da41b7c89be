//! Masks of fields, sent as trees.
//!
//! A leaf is a few bits of the mask, and each bit of a node above says whether that child has any
//! set. The nodes go in preorder, and those that are zero are left out. So a mask costs little when
//! its ones are few or close together, and a dense one is inverted first.

use super::format::Format;

/// A bit for each field of a format.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mask([u64; Format::MAX_FIELDS / 64]);

/// A place in a mask's tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    /// The first bit of the mask that lies under it.
    first: usize,
    /// How many bits lie under each child.
    span: usize,
    children: usize,
    is_root: bool,
}

impl Node {
    fn root(length: usize, fan_out: usize) -> Self {
        let mut span = 1;
        while span * fan_out < length {
            span *= fan_out;
        }
        Self { first: 0, span, children: length.div_ceil(span), is_root: true }
    }

    /// The last nodes of a level have only the children that the mask reaches.
    fn child(self, index: usize, length: usize, fan_out: usize) -> Self {
        let (first, span) = (self.first + index * self.span, self.span / fan_out);
        Self { first, span, children: (length - first).div_ceil(span).min(fan_out), is_root: false }
    }

    /// How many values it can have. Only the root can be zero, so the others are sent less one.
    pub fn choices(self) -> usize {
        (1 << self.children) - usize::from(!self.is_root)
    }

    /// A number that no other node of the tree has, and that stays the same if the mask grows.
    pub(super) fn name(self) -> usize {
        self.span * Format::MAX_FIELDS + self.first
    }

    /// The children that `value` has, in order. The first child is the highest bit.
    #[inline]
    fn children_in(self, mut value: usize) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let bit = value.checked_ilog2()?;
            value ^= 1 << bit;
            Some(self.children - 1 - bit as usize)
        })
    }
}

impl Mask {
    /// Whether a bit is set.
    pub fn has(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 == 1
    }

    /// Sets a bit.
    pub fn set(&mut self, bit: usize) {
        self.0[bit / 64] |= 1 << (bit % 64);
    }

    /// Flips the first `length` bits.
    pub(super) fn invert(&mut self, length: usize) {
        for (index, word) in self.0.iter_mut().enumerate().take(length.div_ceil(64)) {
            *word ^= u64::MAX >> (64 * (index + 1)).saturating_sub(length);
        }
    }

    /// Reads a mask of `length` bits. `answer` gives each node's value, as [`Node::choices`] counts them.
    pub(super) fn read(length: usize, fan_out: usize, mut answer: impl FnMut(Node) -> usize) -> Self {
        let mut mask = Self::default();
        mask.read_node(Node::root(length, fan_out), length, fan_out, &mut answer);
        mask
    }

    fn read_node(
        &mut self,
        node: Node,
        length: usize,
        fan_out: usize,
        answer: &mut impl FnMut(Node) -> usize,
    ) {
        let value = answer(node) + usize::from(!node.is_root);
        for index in node.children_in(value) {
            match node.span {
                1 => self.set(node.first + index),
                _ => self.read_node(node.child(index, length, fan_out), length, fan_out, answer),
            }
        }
    }
}

#[cfg(feature = "encode")]
impl Mask {
    /// Inverts a mask of `length` bits if it is dense, and says whether it did.
    pub fn make_sparse(&mut self, length: usize) -> bool {
        let ones: u32 = self.0[..length.div_ceil(64)].iter().map(|word| word.count_ones()).sum();
        let is_dense = 2 * ones as usize > length;
        if is_dense {
            self.invert(length);
        }
        is_dense
    }

    /// Gives `visit` each node of a mask of `length` bits, with its value as [`Node::choices`] counts them.
    pub fn write(&self, length: usize, fan_out: usize, mut visit: impl FnMut(Node, usize)) {
        self.write_node(Node::root(length, fan_out), length, fan_out, &mut visit);
    }

    fn write_node(&self, node: Node, length: usize, fan_out: usize, visit: &mut impl FnMut(Node, usize)) {
        let value = match node.span {
            1 => self.leaf(node),
            span => (0..node.children).fold(0, |value, index| {
                value << 1 | usize::from(self.has_any(node.first + index * span, span))
            }),
        };
        visit(node, value - usize::from(!node.is_root));
        for index in node.children_in(if node.span > 1 { value } else { 0 }) {
            self.write_node(node.child(index, length, fan_out), length, fan_out, visit);
        }
    }

    fn leaf(&self, node: Node) -> usize {
        (node.first..node.first + node.children).fold(0, |value, bit| value << 1 | usize::from(self.has(bit)))
    }

    fn has_any(&self, first: usize, count: usize) -> bool {
        let mut bit = first;
        while let Some(word) = self.0.get(bit / 64).filter(|_| bit < first + count) {
            match word >> (bit % 64) {
                0 => bit = (bit + 1).next_multiple_of(64),
                rest => return bit + (rest.trailing_zeros() as usize) < first + count,
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mask_of(bits: &str) -> Mask {
        let mut mask = Mask::default();
        bits.match_indices('1').for_each(|(bit, _)| mask.set(bit));
        mask
    }

    fn nodes_of(bits: &str, fan_out: usize) -> String {
        let mut nodes = Vec::new();
        mask_of(bits).write(bits.len(), fan_out, |node, value| {
            nodes.push(format!("{:01$b}", value + usize::from(!node.is_root), node.children));
        });
        nodes.join(" ")
    }

    #[test]
    fn zero_subtrees_are_left_out() {
        assert_eq!(nodes_of("101001000000000000000011011", 3), "101 110 101 001 011 011 011");
        assert_eq!(nodes_of("000000000", 3), "000");
        assert_eq!(nodes_of("00001", 4), "01 1");
    }

    #[test]
    fn a_dense_mask_is_inverted() {
        let mut mask = mask_of("11111101111");
        assert!(mask.make_sparse(11));
        assert_eq!(mask, mask_of("00000010000"));
        assert!(!mask.make_sparse(11));
    }

    #[test]
    fn any_mask_comes_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (1..70).chain([127, 128, 129, 729, 730, Format::MAX_FIELDS]) {
            for (fan_out, rarity) in
                Format::FAN_OUTS.flat_map(|fan_out| [1, 2, 50].map(|n| (fan_out.into(), n)))
            {
                let mut mask = Mask::default();
                (0..length).filter(|_| random.u8(..rarity) == 0).for_each(|bit| mask.set(bit));
                let (mut sparse, mut nodes) = (mask.clone(), Vec::new());
                let is_inverted = sparse.make_sparse(length);
                sparse.write(length, fan_out, |node, value| nodes.push((node, value)));
                nodes.reverse();
                let mut read = Mask::read(length, fan_out, |asked| {
                    let (node, value) = nodes.pop().unwrap();
                    assert!(node == asked && value < node.choices());
                    value
                });
                if is_inverted {
                    read.invert(length);
                }
                assert!(read == mask && nodes.is_empty());
            }
        }
    }
}
