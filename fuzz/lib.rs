//! What the fuzz targets share. `fuzz/run` runs them.

use std::sync::LazyLock;

use argot_dictionaries::{
    ArgotDictionary, DecodeError, Level, Method,
    history::{Addition, Sources},
    internal::{FrameDecoder, FrameEncoder},
};

/// The dictionary of most golden frames, which are where the fuzzer starts from.
pub static DICTIONARY: LazyLock<ArgotDictionary> =
    LazyLock::new(|| golden(include_bytes!("../dictionaries/tests/golden/dictionaries/page.argot")));
/// The golden dictionary that starts with an anchor.
pub static ANCHORED: LazyLock<ArgotDictionary> =
    LazyLock::new(|| golden(include_bytes!("../dictionaries/tests/golden/dictionaries/anchored.argot")));
/// The golden dictionary for messages.
pub static WITH_FORMATS: LazyLock<ArgotDictionary> =
    LazyLock::new(|| golden(include_bytes!("../dictionaries/tests/golden/dictionaries/messages.argot")));

/// The most that a fuzzed frame may decode to.
pub const LIMIT: u64 = 1 << 20;

/// Panics unless `content` comes back from a frame that is flushed after `flush_at` bytes, if ever.
pub fn assert_round_trip(
    dictionary: &ArgotDictionary,
    level: Level,
    content: &[u8],
    flush_at: Option<usize>,
) {
    let (first, rest) = content.split_at(flush_at.unwrap_or(0).min(content.len()));
    let (mut encoder, mut frame) = (FrameEncoder::new(Some(dictionary), level), Vec::new());
    encoder.write(first, &mut frame);
    if flush_at.is_some() {
        encoder.flush(&mut frame);
    }
    encoder.finish(rest, &mut frame);
    assert_eq!(Method::Argot(Some(dictionary.clone())).decode(&frame, LIMIT).as_deref(), Ok(content));
}

/// The content of a frame in format 2, and what it adds to a history.
pub fn decode_for_history(
    held: &[ArgotDictionary],
    sources: &Sources,
    mut frame: &[u8],
) -> Result<(Vec<u8>, Addition), DecodeError> {
    let (mut decoder, mut content) = (FrameDecoder::with_history(held, sources, true), Vec::new());
    while !frame.is_empty() {
        frame = &frame[decoder.decode(frame, &mut content)?..];
    }
    let addition = decoder.take_addition();
    decoder.finish().map(|()| (content, addition.expect("a short body joins the history")))
}

fn golden(file: &[u8]) -> ArgotDictionary {
    ArgotDictionary::parse(file.to_vec()).expect("a golden dictionary is sound")
}
