//! Any content comes back, at both levels and across a flush.

#![no_main]

use argot_dictionaries::Level;
use argot_fuzz::{DICTIONARY, assert_round_trip};

libfuzzer_sys::fuzz_target!(|content: &[u8]| {
    assert_round_trip(&DICTIONARY, Level::Best, content, None);
    assert_round_trip(&DICTIONARY, Level::Live, content, content.last().map(|&byte| byte.into()));
});
