//! What selects a table.

use super::symbol::Symbol;

/// The name of a context in a dictionary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Context {
    /// The byte before the piece. The more specific contexts escape to this one.
    Byte(u8),
    /// The start of a value in a message, by the hash of its field.
    Field(u32),
    /// The last bytes of the previous piece.
    Tail {
        /// How many bytes are hashed.
        order: u8,
        /// Their hash.
        hash: u32,
    },
    /// The previous phrase or spelling, or the transform before a piece. [`Symbol::END`] is the start of a body.
    After(Symbol),
    /// The latest phrase that has a context of this kind, however long ago it came: a key while its
    /// value is spelled out, or a tag while its content is. [`Symbol::END`] is the start of a body.
    Anchor(Symbol),
    /// The anchor that is in force at the start of a value, by the hash of its field.
    FieldAnchor(u32),
}

impl Context {
    /// The orders that a [`Context::Tail`] may have.
    pub const ORDERS: std::ops::RangeInclusive<u8> = 2..=8;
    pub(crate) const HASH_BITS: u32 = 20;
}

/// The last eight bytes of a piece, the latest in the top byte. A shorter piece has zeros before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Tail(u64);

impl Tail {
    /// The tail at the start of a body.
    pub const EMPTY: Self = Self(0);

    /// The tail of `piece`.
    pub fn of(piece: &[u8]) -> Self {
        match piece.last_chunk() {
            Some(&bytes) => Self(u64::from_le_bytes(bytes)),
            None => Self(piece.iter().fold(0, |tail, &byte| tail >> 8 | u64::from(byte) << 56)),
        }
    }

    /// The piece's last byte.
    pub fn last_byte(self) -> u8 {
        (self.0 >> 56) as u8
    }

    /// The context of this order.
    pub fn context(self, order: u8) -> Context {
        Context::Tail { order, hash: self.hash(order) }
    }

    /// In 32-bit arithmetic, which is all that JavaScript does quickly.
    #[inline]
    pub(crate) fn hash(self, order: u8) -> u32 {
        let bytes = self.0 >> (64 - 8 * u32::from(order));
        let high = ((bytes >> 32) as u32).wrapping_mul(0x85EB_CA6B);
        (bytes as u32 ^ high.rotate_left(15)).wrapping_mul(0x9E37_79B1) >> (32 - Context::HASH_BITS)
    }
}
