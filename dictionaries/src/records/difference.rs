//! A number in each record, kept as its difference from an earlier one.

/// Added to a difference, so that a small one of either sign leaves its upper bytes the same.
const BIAS: u64 = 0x8080_8080_8080_8080;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Difference {
    pub(super) column: usize,
    /// 1 to 8 bytes.
    pub(super) width: usize,
    pub(super) is_big_endian: bool,
    /// How many bytes back the earlier number starts. It is at least `width`.
    pub(super) distance: usize,
}

/// Calls a method that is compiled for each width, as copying a number of unknown width is slow.
macro_rules! by_width {
    ($self:ident.$method:ident $arguments:tt) => {
        by_width!($self.$method $arguments, 1 2 3 4 5 6 7)
    };
    ($self:ident.$method:ident $arguments:tt, $($width:literal)*) => {
        match $self.width {
            $($width => $self.$method::<$width> $arguments,)*
            _ => $self.$method::<8> $arguments,
        }
    };
}

impl Difference {
    /// Puts the differences in `tile`, a copy of the records of `length` bytes from `content[start]` on.
    #[cfg(feature = "encode")]
    pub(super) fn take(self, content: &[u8], start: usize, length: usize, tile: &mut [u8]) {
        by_width!(self.take_as(content, start, length, tile));
    }

    /// Restores the number in the record at `content[start]`. All before it must have been restored.
    #[inline]
    pub(super) fn restore(self, content: &mut [u8], start: usize) {
        by_width!(self.restore_as(content, start));
    }

    #[cfg(feature = "encode")]
    fn take_as<const WIDTH: usize>(self, content: &[u8], start: usize, length: usize, tile: &mut [u8]) {
        for (row, record) in tile.chunks_exact_mut(length).enumerate() {
            let Some(earlier) = (start + row * length + self.column).checked_sub(self.distance) else {
                continue;
            };
            let field = &mut record[self.column..];
            let difference = self.load::<WIDTH>(field).wrapping_sub(self.load::<WIDTH>(&content[earlier..]));
            self.store::<WIDTH>(difference.wrapping_add(BIAS), field);
        }
    }

    fn restore_as<const WIDTH: usize>(self, content: &mut [u8], start: usize) {
        let place = start + self.column;
        let Some(earlier) = place.checked_sub(self.distance) else { return };
        let difference = self.load::<WIDTH>(&content[place..]).wrapping_sub(BIAS);
        let number = self.load::<WIDTH>(&content[earlier..]).wrapping_add(difference);
        self.store::<WIDTH>(number, &mut content[place..]);
    }

    fn load<const WIDTH: usize>(self, field: &[u8]) -> u64 {
        let mut bytes = [0; 8];
        bytes[..WIDTH].copy_from_slice(&field[..WIDTH]);
        self.reorder::<WIDTH>(u64::from_le_bytes(bytes))
    }

    fn store<const WIDTH: usize>(self, number: u64, field: &mut [u8]) {
        field[..WIDTH].copy_from_slice(&self.reorder::<WIDTH>(number).to_le_bytes()[..WIDTH]);
    }

    fn reorder<const WIDTH: usize>(self, number: u64) -> u64 {
        if self.is_big_endian { number.swap_bytes() >> (64 - 8 * WIDTH) } else { number }
    }
}
