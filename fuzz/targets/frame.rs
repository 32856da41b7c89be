//! Any bytes decode or fail, and do the same whether they come at once or a few at a time.

#![no_main]

use argot_dictionaries::{DecodeError, Decoder};
use argot_fuzz::{DICTIONARY, LIMIT};

libfuzzer_sys::fuzz_target!(|frame: &[u8]| assert_eq!(decode(frame, usize::MAX), decode(frame, 7)));

fn decode(frame: &[u8], at_a_time: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut decoder, mut content) = (Decoder::argot(std::slice::from_ref(&DICTIONARY), LIMIT), Vec::new());
    for mut input in frame.chunks(at_a_time) {
        while decoder.advance(&mut input, &mut content)? {}
    }
    decoder.finish().map(|()| content)
}
