//! Buffers that count against an allowance for as long as anyone holds them.

use argot_dictionaries::internal::{Allowance, Charge};
use bytes::Bytes;

struct Charged {
    bytes: Vec<u8>,
    _charge: Charge,
}

/// They count until the last clone or slice of them is dropped.
pub(crate) fn hold(allowance: &Allowance, bytes: Vec<u8>) -> Bytes {
    let bytes = exact(bytes);
    Bytes::from_owner(Charged { _charge: allowance.take(bytes.len()), bytes })
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Without spare capacity, which would be held but not counted. Allocators may shrink a block in name only.
pub(crate) fn exact(bytes: Vec<u8>) -> Vec<u8> {
    if bytes.capacity() == bytes.len() { bytes } else { bytes.as_slice().into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_count_until_their_last_holder_lets_go() {
        let allowance = Allowance::new(10);
        let (charge, part) = (allowance.take(3), hold(&allowance, vec![0; 5]).slice(..1));
        assert_eq!(allowance.free(), 2);
        drop(part);
        assert_eq!(allowance.free(), 7);
        let overdraft = allowance.take(20);
        assert_eq!(allowance.free(), 0);
        drop((charge, overdraft));
        assert_eq!(allowance.free(), 10);
    }
}
