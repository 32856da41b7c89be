//! Tables: from the weights in a dictionary to the slots of the entropy coder.

use super::symbol::Symbol;

/// A frequency on a logarithmic scale: two more is twice as frequent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Weight(pub u8);

impl Weight {
    /// The largest weight.
    pub const MAX: Self = Self(63);

    pub(crate) fn mass(self) -> u64 {
        [5, 7][usize::from(self.0 % 2)] << (self.0 / 2)
    }
}

/// The most entries in one table.
pub const MAX_TABLE_ENTRIES: usize = 1 << (MAX_BITS - 1);

/// No table has more than `1 << MAX_BITS` slots.
pub(crate) const MAX_BITS: u32 = 15;

/// The slots that one symbol owns in a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Share {
    pub(crate) symbol: Symbol,
    pub(crate) start: u16,
    pub(crate) slots: u16,
}

/// Divides a power of two of slots among at least one symbol, in their order. Returns that power.
///
/// A table gets no more slots than its rarest symbol needs, so that a decoder can afford to look each
/// slot up directly, in thousands of tables.
pub(crate) fn divide(entries: &[(Symbol, Weight)], shares: &mut Vec<Share>) -> u32 {
    let masses = || entries.iter().map(|(_, weight)| weight.mass());
    let total: u64 = masses().sum();
    let ceil_log2 = |value: u64| value.next_power_of_two().ilog2();
    let count = entries.len() as u64;
    let for_rarest = ceil_log2(total / masses().min().unwrap_or(1)) + 2;
    let bits = for_rarest.min(ceil_log2(count) + crate::knob!("tbits", 5.0) as u32).min(MAX_BITS);

    // The rarest go first, so that the commonest absorb the rounding.
    let mut slots_left = 1 << bits;
    let mut mass_left = total;
    let mut symbols_left = count;
    let mut by_mass: Vec<usize> = (0..entries.len()).collect();
    by_mass.sort_by_key(|&index| entries[index].1.0);
    shares.clear();
    shares.extend(entries.iter().map(|&(symbol, _)| Share { symbol, start: 0, slots: 0 }));
    for index in by_mass {
        let mass = entries[index].1.mass();
        symbols_left -= 1;
        let slots = ((mass * slots_left + mass_left / 2) / mass_left).clamp(1, slots_left - symbols_left);
        shares[index].slots = slots as u16;
        slots_left -= slots;
        mass_left -= mass;
    }
    let mut start = 0;
    for share in shares {
        share.start = start;
        start += share.slots;
    }
    bits
}
