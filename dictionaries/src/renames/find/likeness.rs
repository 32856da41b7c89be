//! How alike two names are.

/// How many bytes at either end of a name it is looked up by.
const STEM: usize = 3;

pub(super) fn shared_start(a: &[u8], b: &[u8]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

pub(super) fn shared_end(a: &[u8], b: &[u8]) -> usize {
    a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count()
}

/// What is left of a name in any style.
fn plain(name: &[u8]) -> impl DoubleEndedIterator<Item = u8> {
    name.iter().filter(|byte| !matches!(byte, b'_' | b'-')).map(u8::to_ascii_lowercase)
}

pub(super) fn differ_only_in_style(a: &[u8], b: &[u8]) -> bool {
    plain(a).eq(plain(b))
}

/// A hash that is the same for a name in any style.
pub(super) fn plain_hash(name: &[u8]) -> u64 {
    plain(name).fold(0, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3))
}

/// A number for each end of a name. Names that are alike mostly have one in common.
pub(super) fn stems(name: &[u8]) -> [u64; 2] {
    let push = |stem: u64, byte| stem << 8 | u64::from(byte);
    [plain(name).take(STEM).fold(1, push), plain(name).rev().take(STEM).fold(2, push)]
}

/// The percentage of both names that they share, if that is enough to suggest that one was made of the other.
pub(super) fn likeness(new: &[u8], old: &[u8]) -> Option<usize> {
    if differ_only_in_style(new, old) {
        return Some(100);
    }
    let shared = (shared_start(new, old) + shared_end(new, old)).min(new.len()).min(old.len());
    let percentage = 200 * shared / (new.len() + old.len());
    (shared >= 2 && (percentage >= 60 || shared == old.len())).then_some(percentage)
}
