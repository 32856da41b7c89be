//! What the unit tests share.

use proptest::test_runner::{Config, RngSeed};

/// Makes a property test try the same cases on every run.
pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(9842), failure_persistence: None, ..Config::default() }
}

/// Text of `words` made-up words that another `seed` does not give.
pub(crate) fn prose(seed: usize, words: usize) -> String {
    let word = |index: usize| {
        let bits = crate::samples::shuffle_key(format!("{seed} {index}").as_bytes());
        (0..3 + bits % 6)
            .map(|place| char::from(b'a' + ((bits >> (8 + 5 * place)) % 26) as u8))
            .collect::<String>()
    };
    (0..words).map(word).collect::<Vec<_>>().join(" ")
}
