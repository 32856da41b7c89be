//! Any bytes decode or fail, and do the same whether they come at once or a few at a time.

#![no_main]

use argot_dictionaries::{DecodeError, Decoder};
use argot_fuzz::{ANCHORED, DICTIONARY, LIMIT, WITH_FORMATS};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| {
    match (decode(frame, usize::MAX), decode(frame, 7)) {
        // The limit is passed before a checksum that has yet to arrive can fail.
        (Err(DecodeError::Damaged(_)), Err(DecodeError::TooLarge { .. })) => {}
        (at_once, in_pieces) => assert_eq!(at_once, in_pieces),
    }
});

fn decode(frame: &[u8], at_a_time: usize) -> Result<Vec<u8>, DecodeError> {
    let held = [DICTIONARY.clone(), ANCHORED.clone(), WITH_FORMATS.clone()];
    let (mut decoder, mut content) = (Decoder::argot(&held, LIMIT), Vec::new());
    for mut input in frame.chunks(at_a_time) {
        while decoder.advance(&mut input, &mut content)? {}
    }
    decoder.finish().map(|()| content)
}
