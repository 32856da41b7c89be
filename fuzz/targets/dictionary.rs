//! Any file is refused, or is a dictionary that codes correctly and withstands any frame.

#![no_main]

use argot_dictionaries::{ArgotDictionary, Level, Method};
use argot_fuzz::{LIMIT, assert_round_trip};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(dictionary) = ArgotDictionary::parse(file.to_vec()) else { return };
    // The start of the file has its own phrases in it.
    assert_round_trip(&dictionary, Level::Best, &file[..file.len().min(600)], None);

    let [high, low] = dictionary.hash().prefix();
    let method = Method::Argot(Some(dictionary));
    for payload in file.as_chunks::<60>().0.iter().take(8) {
        // One last phrases segment, with no checksum after it.
        assert!(method.decode(&[&[0xB9, high, low, 2 * 60], &payload[..]].concat(), LIMIT).is_err());
    }
});
