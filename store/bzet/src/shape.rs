//! The two settings of a tree.

/// How many parts a node has, and at which level the leaves are.
///
/// Small leaves suit scattered members and long ranges; large ones suit dense, irregular sets.
/// The default is a fan-out of 4 with leaves of 4 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub(crate) fan_out_log: u8,
    pub(crate) bottom: u8,
}

/// A multiple of 1, 2 and 3, so that a tree of any fan-out covers the same positions.
pub(crate) const POSITION_BITS: u8 = 48;

impl Shape {
    /// A shape whose leaves hold `fan_out.pow(bottom + 1)` bits.
    ///
    /// `None` unless the fan-out is 2, 4 or 8 and a leaf holds at most 64 bits.
    pub fn new(fan_out: u8, bottom: u8) -> Option<Self> {
        let valid = matches!(fan_out, 2 | 4 | 8) && fan_out.ilog2() * (u32::from(bottom) + 1) <= 6;
        valid.then(|| Self { fan_out_log: fan_out.ilog2() as u8, bottom })
    }

    /// Every shape, for finding the best one for a kind of set.
    pub fn all() -> impl Iterator<Item = Self> {
        [2, 4, 8].into_iter().flat_map(|fan_out| (0..).map_while(move |bottom| Self::new(fan_out, bottom)))
    }

    /// The number of parts in a node.
    pub fn fan_out(self) -> u8 {
        1 << self.fan_out_log
    }

    /// The level of the leaves.
    pub fn bottom(self) -> u8 {
        self.bottom
    }

    pub(crate) fn top(self) -> u8 {
        POSITION_BITS / self.fan_out_log - 1
    }

    /// The number of positions under a node of this level.
    pub(crate) fn span(self, level: u8) -> u64 {
        1 << (self.fan_out_log * (level + 1))
    }

    /// A bit for each part of a node.
    pub(crate) fn parts(self) -> u8 {
        u8::MAX >> (8 - self.fan_out())
    }

    pub(crate) fn leaf_bits(self) -> u32 {
        self.span(self.bottom) as u32
    }

    pub(crate) fn leaf_words(self) -> usize {
        self.leaf_bits().div_ceil(u16::BITS) as usize
    }

    pub(crate) fn full_leaf(self) -> u64 {
        u64::MAX >> (64 - self.leaf_bits())
    }
}

impl Default for Shape {
    fn default() -> Self {
        Self { fan_out_log: 2, bottom: 0 }
    }
}
