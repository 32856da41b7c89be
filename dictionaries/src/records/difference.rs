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

/// Calls a method that is compiled for each width and byte order, as copying a number of unknown width is slow.
macro_rules! by_width {
    ($self:ident.$method:ident $arguments:tt) => {
        by_width!($self.$method $arguments, 1 2 3 4 5 6 7)
    };
    ($self:ident.$method:ident $arguments:tt, $($width:literal)*) => {
        match ($self.width, $self.is_big_endian) {
            $(($width, false) => $self.$method::<$width, false> $arguments,)*
            $(($width, true) => $self.$method::<$width, true> $arguments,)*
            (_, false) => $self.$method::<8, false> $arguments,
            (_, true) => $self.$method::<8, true> $arguments,
        }
    };
}

impl Difference {
    /// Puts the differences in `tile`, a copy of the records of `length` bytes from `content[start]` on.
    #[cfg(feature = "encode")]
    pub(super) fn take(self, content: &[u8], start: usize, length: usize, tile: &mut [u8]) {
        by_width!(self.take_as(content, start, length, tile));
    }

    /// Restores the number in each record from `table[start]` on. All before it must have been restored.
    #[inline]
    pub(super) fn restore(self, table: &mut [u8], start: usize, length: usize) {
        by_width!(self.restore_as(table, start, length));
    }

    #[cfg(feature = "encode")]
    fn take_as<const WIDTH: usize, const BIG: bool>(
        self,
        content: &[u8],
        start: usize,
        length: usize,
        tile: &mut [u8],
    ) {
        let first = self.first_place(start, length);
        let Some(fields) = tile.get_mut(first - start..) else { return };
        let earlier = &content[first - self.distance..][..fields.len()];
        let mut place = 0;
        while place + WIDTH <= fields.len() {
            let field = &mut fields[place..place + WIDTH];
            let difference =
                load::<WIDTH, BIG>(field).wrapping_sub(load::<WIDTH, BIG>(&earlier[place..place + WIDTH]));
            store::<WIDTH, BIG>(difference.wrapping_add(BIAS), field);
            place += length;
        }
    }

    fn restore_as<const WIDTH: usize, const BIG: bool>(self, table: &mut [u8], start: usize, length: usize) {
        let mut place = self.first_place(start, length);
        while place + WIDTH <= table.len() {
            let difference = load::<WIDTH, BIG>(&table[place..]).wrapping_sub(BIAS);
            let number = load::<WIDTH, BIG>(&table[place - self.distance..]).wrapping_add(difference);
            store::<WIDTH, BIG>(number, &mut table[place..]);
            place += length;
        }
    }

    /// The place of the first number from the record at `start` on that has an earlier one.
    fn first_place(self, start: usize, length: usize) -> usize {
        let place = start + self.column;
        if place >= self.distance { place } else { place + (self.distance - place).next_multiple_of(length) }
    }
}

fn load<const WIDTH: usize, const BIG: bool>(field: &[u8]) -> u64 {
    let mut bytes = [0; 8];
    bytes[..WIDTH].copy_from_slice(&field[..WIDTH]);
    if BIG { u64::from_be_bytes(bytes) >> (64 - 8 * WIDTH) } else { u64::from_le_bytes(bytes) }
}

fn store<const WIDTH: usize, const BIG: bool>(number: u64, field: &mut [u8]) {
    let bytes = if BIG { (number << (64 - 8 * WIDTH)).to_be_bytes() } else { number.to_le_bytes() };
    field[..WIDTH].copy_from_slice(&bytes[..WIDTH]);
}
