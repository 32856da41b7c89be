//! What `Encoder` and `Decoder` promise for every coding.

use argot_dictionaries::{DecodeError, Decoder, Encoder, Level};
use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed},
};

use crate::content::{LEVELS, NO_LIMIT, methods, noise, text};

#[test]
fn bodies_around_block_sizes_survive_odd_and_empty_writes() {
    for method in methods() {
        for length in [0, 1, 65_536, 131_071, 131_072, 131_073, 3_000_000] {
            let content = [text(1, length / 2), noise(1, length - length / 2)].concat();
            for stated in [None, Some(length as u64)] {
                let mut encoder = Encoder::new(&method, Level::Live, stated).unwrap();
                let mut body = Vec::new();
                for piece in content.chunks(40_009) {
                    encoder.write(piece, &mut body).unwrap();
                    encoder.write(&[], &mut body).unwrap();
                }
                encoder.finish(&[], &mut body).unwrap();
                assert!(method.decode(&body, NO_LIMIT).unwrap() == content, "{method:?}, {length} bytes");
            }
        }
    }
}

#[test]
fn a_body_decodes_wherever_it_is_split() {
    let content = text(2, 1500);
    for method in methods() {
        for level in LEVELS {
            let body = method.encode(level, &content).unwrap();
            for split in 0..=body.len() {
                let mut decoder = Decoder::new(&method, NO_LIMIT);
                let decoded = [feed(&mut decoder, &body[..split]), feed(&mut decoder, &body[split..])];
                assert!(decoded.concat() == content, "{method:?} split at {split}");
                decoder.finish().unwrap();
            }
        }
    }
}

#[test]
fn a_decoder_waits_through_any_number_of_empty_pieces() {
    let content = text(3, 300);
    for method in methods() {
        let mut decoder = Decoder::new(&method, NO_LIMIT);
        let mut decoded = Vec::new();
        for byte in method.encode(Level::Live, &content).unwrap() {
            decoded.extend(feed(&mut decoder, &[byte]));
            decoded.extend((0..20).flat_map(|_| feed(&mut decoder, &[])));
        }
        assert_eq!(decoded, content, "{method:?}");
        decoder.finish().unwrap();
    }
}

#[test]
fn a_body_cut_anywhere_is_an_error() {
    for method in methods() {
        let body = method.encode(Level::Live, &text(4, 1000)).unwrap();
        for cut in 0..body.len() {
            assert_eq!(
                method.decode(&body[..cut], NO_LIMIT),
                Err(DecodeError::CutOff),
                "{method:?} at {cut}"
            );
        }
    }
}

#[test]
fn bytes_after_a_body_are_an_error() {
    for method in methods() {
        for length in [0, 1000, 200_000] {
            let body = [method.encode(Level::Live, &text(5, length)).unwrap(), b"\n".to_vec()].concat();
            assert_eq!(method.decode(&body, NO_LIMIT), Err(DecodeError::TrailingBytes), "{method:?}");
        }
    }
}

#[test]
fn the_limit_is_exact() {
    for method in methods() {
        let body = method.encode(Level::Live, &text(6, 100_000)).unwrap();
        assert_eq!(method.decode(&body, 100_000).unwrap().len(), 100_000);
        assert_eq!(method.decode(&body, 99_999), Err(DecodeError::TooLarge { limit: 99_999 }), "{method:?}");
    }
}

#[test]
fn a_decoder_that_has_failed_repeats_its_error() {
    for method in methods() {
        let body = method.encode(Level::Live, &text(6, 1000)).unwrap();
        for (input, limit) in
            [(body.clone(), 999), ([&body[..], b"\n"].concat(), 1000), (vec![0xFE; 50], 1000)]
        {
            let (mut decoder, mut input) = (Decoder::new(&method, limit), &input[..]);
            let mut steps = std::iter::repeat_with(|| decoder.advance(&mut input, &mut Vec::new()));
            let error = steps.find(|step| *step != Ok(true)).unwrap().unwrap_err();
            assert_eq!(decoder.advance(&mut &body[..], &mut Vec::new()), Err(error.clone()), "{method:?}");
            assert_eq!(decoder.finish(), Err(error), "{method:?}");
        }
    }
}

#[test]
fn a_wrong_length_gives_a_sound_body_or_a_lasting_error() {
    let content = text(6, 300_000);
    for method in methods() {
        for stated in [0, 1000, 299_999, 300_001] {
            let (mut encoder, mut body) =
                (Encoder::new(&method, Level::Live, Some(stated)).unwrap(), Vec::new());
            if let Err(error) = encoder.write(&content, &mut body) {
                assert_eq!(encoder.write(&[], &mut body), Err(error.clone()), "{method:?}, {stated}");
                assert_eq!(encoder.finish(&[], &mut body), Err(error), "{method:?}, {stated}");
            } else if encoder.finish(&[], &mut body).is_ok() {
                assert!(method.decode(&body, NO_LIMIT).unwrap() == content, "{method:?}, {stated}");
            }
        }
    }
}

#[test]
fn a_small_body_of_much_content_comes_out_in_steps() {
    let content = vec![0; 8 << 20];
    for method in methods() {
        let body = method.encode(Level::Live, &content).unwrap();
        let (mut decoder, mut input) = (Decoder::new(&method, NO_LIMIT), &body[..]);
        let (mut step, mut total) = (Vec::with_capacity(content.len()), 0);
        while decoder.advance(&mut input, &mut step).unwrap() {
            assert!(step.len() <= 128 << 10, "{method:?} appended {} bytes at once", step.len());
            total += step.len();
            step.clear();
        }
        assert_eq!(total, content.len());
    }
}

#[test]
fn a_reused_context_keeps_nothing_of_earlier_bodies() {
    let content = text(7, 5000);
    let encode_all =
        || methods().iter().map(|method| method.encode(Level::Live, &content).unwrap()).collect();
    let first: Vec<_> = encode_all();
    for method in methods() {
        method.encode(Level::Best, &text(8, 9000)).unwrap();
        let mut abandoned = Encoder::new(&method, Level::Live, None).unwrap();
        abandoned.write(b"half a body", &mut Vec::new()).unwrap();
    }
    assert!(first == encode_all());
}

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_flush_delivers_everything_so_far(lengths in vec(prop_oneof![0..3usize, 0..300usize, 0..90_000usize], 0..8)) {
        for method in methods() {
            let mut encoder = Encoder::new(&method, Level::Live, None).unwrap();
            let mut decoder = Decoder::new(&method, NO_LIMIT);
            for (seed, &length) in (0..).zip(&lengths) {
                let event = if seed % 3 == 2 { noise(seed, length) } else { text(seed, length) };
                let mut sent = Vec::new();
                encoder.write(&event, &mut sent).unwrap();
                encoder.flush(&mut sent).unwrap();
                prop_assert!(feed(&mut decoder, &sent) == event, "{method:?}");
            }
            let mut end = Vec::new();
            encoder.finish(b"end", &mut end).unwrap();
            prop_assert_eq!(feed(&mut decoder, &end), b"end");
            prop_assert_eq!(decoder.finish(), Ok(()));
        }
    }

    #[test]
    fn damage_never_passes_a_checksum(place in any::<prop::sample::Index>(), flip in 1..=255u8) {
        let content = text(9, 4000);
        for method in methods() {
            let mut body = method.encode(Level::Live, &content).unwrap();
            *place.get_mut(&mut body) ^= flip;
            let has_checksum = !["br", "dcb"].contains(&method.coding().token());
            if let Ok(decoded) = method.decode(&body, 1 << 20) {
                prop_assert!(!has_checksum || decoded == content, "{method:?}");
            }
        }
    }
}

/// All the content that `input` yields.
pub(crate) fn feed(decoder: &mut Decoder, mut input: &[u8]) -> Vec<u8> {
    let mut content = Vec::new();
    while decoder.advance(&mut input, &mut content).unwrap() {}
    content
}
