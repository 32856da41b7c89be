//! Any frame in format 2 decodes or fails, and so does any payload of a kind that format 2 adds.

#![no_main]

use std::sync::LazyLock;

use argot_dictionaries::{
    DecodeError, Decoder,
    history::{Addition, Sources},
};
use argot_fuzz::{DICTIONARY, LIMIT, WITH_FORMATS, decode_for_history};

/// The zeros past a payload's end tend to read as a full segment of bytes, which is slow. Noise soon breaks a rule.
const NOISE: &[u8] = include_bytes!("../../dictionaries/tests/golden/format-2/primer.bin");

/// The start of the golden history `marks`, so that its next frame is sound and others get some way.
static HISTORY: LazyLock<Sources> = LazyLock::new(|| {
    let mut sources = Sources::default();
    sources.advance(
        Addition::plain(include_bytes!("../../dictionaries/tests/golden/format-2/marks/0.txt").into()),
        1,
    );
    for frame in [
        &include_bytes!("../../dictionaries/tests/golden/format-2/marks/1.frame")[..],
        include_bytes!("../../dictionaries/tests/golden/format-2/marks/2.frame"),
    ] {
        let (_, addition) = decode_for_history(&[], &sources, frame).expect("a golden frame is sound");
        sources.advance(addition, 1);
    }
    sources
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match (decode(input, usize::MAX), decode(input, 7)) {
        // The limit is passed before a checksum that has yet to arrive can fail.
        (Err(DecodeError::Damaged(_)), Err(DecodeError::TooLarge { .. })) => {}
        (at_once, in_pieces) => assert_eq!(at_once, in_pieces),
    }

    // One last segment, with no checksum after it.
    let changes = [input, NOISE].concat();
    for (first, dictionary, payload) in
        [(0xDD, &DICTIONARY, &changes[..]), (0xDE, &DICTIONARY, input), (0xDF, &WITH_FORMATS, input)]
    {
        let ([high, low], size) = (dictionary.hash().prefix(), 2 * payload.len());
        let header = [first, high, low, size as u8 | 0x80, (size >> 7) as u8 | 0x80, (size >> 14) as u8];
        let frame = [&header, payload].concat();
        assert!(decode(&frame, usize::MAX).is_err());
    }
});

fn decode(frame: &[u8], at_a_time: usize) -> Result<Vec<u8>, DecodeError> {
    let held = [DICTIONARY.clone(), WITH_FORMATS.clone()];
    let (mut decoder, mut content) = (Decoder::with_history(&held, &HISTORY, None, LIMIT), Vec::new());
    for mut input in frame.chunks(at_a_time) {
        while decoder.advance(&mut input, &mut content)? {}
    }
    decoder.finish().map(|()| content)
}
