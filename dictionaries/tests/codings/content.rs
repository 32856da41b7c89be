//! Repeatable bodies and dictionaries.

use argot_dictionaries::{Level, Method, RawDictionary};

pub(crate) const LEVELS: [Level; 2] = [Level::Live, Level::Best];
pub(crate) const NO_LIMIT: u64 = u64::MAX;

/// Bytes that do not compress.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let step = |state: &u64| Some(state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407));
    std::iter::successors(Some(seed), step).skip(2).map(|state| (state >> 56) as u8).take(length).collect()
}

/// Text that compresses about as well as a page.
pub(crate) fn text(seed: u64, length: usize) -> Vec<u8> {
    let words: Vec<_> =
        "<p> </p> the a proxy sends each page in fewer bytes, <b>and</b> none wait.\n".split(' ').collect();
    let word = |pick: u8| words[usize::from(pick) % words.len()].bytes().chain([b' ']);
    noise(seed, length).into_iter().flat_map(word).take(length).collect()
}

pub(crate) fn methods() -> Vec<Method> {
    let dictionary = RawDictionary::new(text(0, 20_000));
    vec![
        Method::Argot(None),
        Method::Dcb(dictionary.clone()),
        Method::Dcz(dictionary),
        Method::Zstd,
        Method::Brotli,
        Method::Gzip,
    ]
}
