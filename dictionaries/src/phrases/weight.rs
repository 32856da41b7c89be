//! From the weights in a dictionary to the slots of the entropy coder.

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

/// No table has more than `1 << MAX_BITS` slots.
pub(crate) const MAX_BITS: u32 = 15;

/// The most entries in one table.
pub const MAX_TABLE_ENTRIES: usize = 1 << (MAX_BITS - 1);

/// Divides a power of two of slots among the weights, of which there is at least one. Returns that
/// power, and each weight's slots.
///
/// A table gets few more slots than its rarest symbol needs: the first step of a segment costs all of
/// its table's bits, and an event in a stream is only a few steps.
pub(crate) fn divide(weights: &[Weight]) -> (u32, Vec<u16>) {
    let masses = || weights.iter().map(|weight| weight.mass());
    let mut mass_left: u64 = masses().sum();
    let bits = ((mass_left / masses().min().unwrap_or(1)).ilog2() + 3).min(MAX_BITS);

    // The rarest go first, so that the commonest absorb the rounding.
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by_key(|&index| weights[index].0);
    let mut slots_left = 1 << bits;
    let mut slots = vec![0; weights.len()];
    for (index, still_to_come) in order.into_iter().zip((0..weights.len() as u64).rev()) {
        let mass = weights[index].mass();
        let share = ((mass * slots_left + mass_left / 2) / mass_left).clamp(1, slots_left - still_to_come);
        slots[index] = share as u16;
        slots_left -= share;
        mass_left -= mass;
    }
    (bits, slots)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_symbol_gets_a_slot_and_no_slot_is_left() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [1, 2, 3, 50, 1000, MAX_TABLE_ENTRIES] {
            for most in [0, 9, Weight::MAX.0] {
                let weights: Vec<_> = (0..count).map(|_| Weight(random.u8(..=most))).collect();
                let (bits, slots) = divide(&weights);
                assert!(!slots.contains(&0));
                assert_eq!(slots.iter().map(|&slots| u32::from(slots)).sum::<u32>(), 1 << bits);
            }
        }
    }

    #[test]
    fn two_more_is_twice_the_slots() {
        assert_eq!(divide(&[Weight(2), Weight(0), Weight(0)]), (5, vec![16, 8, 8]));
    }
}
