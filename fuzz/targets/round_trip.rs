//! Any content comes back, at both levels and across a flush.

#![no_main]

use argot_dictionaries::{Level, Method, RawDictionary};
use argot_fuzz::{DICTIONARY, LIMIT, assert_round_trip};

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    assert_round_trip(&DICTIONARY, Level::Best, content, None);
    assert_round_trip(&DICTIONARY, Level::Live, content, content.last().map(|&byte| byte.into()));

    // The bindings to the libraries in C, with the body's start as their dictionary.
    let (start, rest) = content.split_at(content.len() * 7 / 8);
    for method in [Method::Dcb, Method::Dcz].map(|method| method(RawDictionary::new(start.into()))) {
        for body in [content, rest] {
            assert_eq!(method.decode(&method.encode(Level::Live, body).unwrap(), LIMIT).as_deref(), Ok(body));
        }
    }
});
