//! Any payload of a messages segment decodes or fails, and any text that is somewhat like JSON comes back.

#![no_main]

use argot_dictionaries::{Level, Method};
use argot_fuzz::{LIMIT, WITH_FORMATS, assert_round_trip};

const TOKENS: [&str; 16] = [
    "{\"id\":",
    ",\"a\":",
    ",\"b\":",
    ",\"id\":",
    "}",
    "[",
    ",",
    "]",
    "}\n{\"a\":",
    "19",
    "-0.50",
    "\"x\"",
    "\"2026-12-21T10:59:58Z\"",
    "null",
    " ",
    "{\"b\":",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // One last messages segment, with no checksum after it.
    let ([high, low], size) = (WITH_FORMATS.hash().prefix(), 2 * input.len());
    let header = [0xBB, high, low, size as u8 | 0x80, (size >> 7) as u8 | 0x80, (size >> 14) as u8];
    assert!(Method::Argot(Some(WITH_FORMATS.clone())).decode(&[&header, input].concat(), LIMIT).is_err());

    // The fuzzer would seldom hit on JSON, so half of the bytes stand for its tokens.
    let &[mode, ref picks @ ..] = input else { return };
    let mut content = TOKENS[0].as_bytes().to_vec();
    for pick in picks.iter().take(2000) {
        content.extend(if *pick > 127 {
            TOKENS[usize::from(pick % 16)].as_bytes()
        } else {
            std::slice::from_ref(pick)
        });
    }
    let level = if mode % 16 == 0 { Level::Best } else { Level::Live };
    assert_round_trip(&WITH_FORMATS, level, &content, (mode > 127).then(|| usize::from(mode % 128) * 3));
});
