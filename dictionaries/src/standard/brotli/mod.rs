//! Safe wrappers around the C brotli library, for br and dcb.

#![allow(unsafe_code)]

#[cfg(feature = "encode")]
mod arena;
mod decode;
#[cfg(feature = "encode")]
mod encode;
#[cfg(feature = "encode")]
mod index;

use compu_brotli_sys::BrotliSharedDictionaryType_BROTLI_SHARED_DICTIONARY_RAW as RAW_DICTIONARY;
pub(crate) use decode::Decoder;
#[cfg(feature = "encode")]
pub(crate) use encode::{Encoder, quality};
#[cfg(feature = "encode")]
pub(crate) use index::Index;

/// The library keeps a dictionary's size in an `int`, and does not check that it fits.
const MOST_ATTACHED: usize = 1 << 30;

/// What the library is given of a dictionary. Distances count from its end, and none that a body can state reaches
/// further than this (RFC 7932, section 4), so leaving out the rest changes no body's meaning.
fn within_reach(dictionary: &[u8]) -> &[u8] {
    &dictionary[dictionary.len().saturating_sub(MOST_ATTACHED)..]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_library_gets_no_more_of_a_dictionary_than_it_can_count() {
        // Pages that are never touched take no memory.
        let huge = vec![0; MOST_ATTACHED + 7];
        assert!(std::ptr::eq(within_reach(&huge), &huge[7..]));
        assert_eq!(within_reach(b"small"), b"small");
    }
}
