//! Frames and dictionaries that are made at random, by the encoder, or by damage.

use argot_dictionaries::internal::{Contents, FrameEncoder};

use super::{
    Decoders, agree_on_dictionary,
    assemble::{
        Segment::{Phrases, Random},
        frame,
    },
    plain::table::AGAIN,
    recipes::{self, HELLO, WORLD, pieces},
};
use crate::content::{LEVELS, noise, text};

fn random_frame(decoders: &Decoders, seed: u64) -> Vec<u8> {
    let dictionary = &decoders.plain[seed as usize / 40 % 2];
    frame(Some(dictionary), &[Random(recipes::copies(), seed), Random(vec![HELLO], seed / 3)])
}

#[test]
fn the_decoders_agree_on_random_pieces() {
    let decoders = Decoders::new();
    let sound = (0..2000).filter(|&seed| decoders.agree(&random_frame(&decoders, seed)).is_ok()).count();
    assert!((200..1800).contains(&sound), "{sound} of the frames are sound");
}

#[test]
fn the_decoders_agree_on_what_the_encoder_writes() {
    let decoders = Decoders::new();
    let mut random = fastrand::Rng::with_seed(1);
    for seed in 0..24 {
        let dictionary = decoders.real.get(seed as usize % 3);
        let mut encoder = FrameEncoder::new(dictionary, LEVELS[seed as usize % 2]);
        let (mut frame, mut content) = (Vec::new(), Vec::new());
        for part in 0..random.u64(1..5) {
            let length = random.usize(1..3000);
            let bytes = match random.u8(..4) {
                0 => noise(seed + part, length),
                1 => format!("<p>Hello the WORLD id={:x}</p>", random.u128(..)).repeat(3).into(),
                _ => text(seed + part, length),
            };
            encoder.write(&bytes, &mut frame);
            content.extend(bytes);
            if random.bool() {
                encoder.flush(&mut frame);
            }
        }
        encoder.finish(&[], &mut frame);
        assert!(decoders.agree(&frame) == Ok(content), "seed {seed}");
    }
}

#[test]
fn both_decoders_refuse_a_frame_that_is_damaged_or_cut_off_at_any_byte() {
    let decoders = Decoders::new();
    for (_, frame) in recipes::frames(&decoders.plain)
        .iter()
        .filter(|(name, _)| !["interval", "records-longest"].contains(name) && !name.contains("forget"))
    {
        for place in 0..frame.len() {
            let mut damaged = frame.clone();
            damaged[place] ^= 1 << (place % 8);
            assert!(decoders.agree(&damaged).is_err());
        }
        (0..frame.len()).for_each(|length| assert_eq!(decoders.agree(&frame[..length]), Err("cut-off")));
    }
}

#[test]
fn the_decoders_agree_on_damaged_dictionaries() {
    let file = &recipes::dictionaries()[0].1;
    let (mut random, mut sound) = (fastrand::Rng::with_seed(1), 0);
    for seed in 0..600 {
        let mut damaged = file.clone();
        // Most of the file is weights, and the rest is at its ends.
        let places = [0..100, 0..file.len(), file.len() - 140..file.len()];
        damaged[random.usize(places[seed as usize % 3].clone())] ^= 1 << random.u8(..8);
        let Ok(decoders) = agree_on_dictionary(&damaged) else { continue };
        sound +=
            usize::from(decoders.agree(&frame(Some(&decoders.plain[0]), &[Random(vec![], seed)])).is_ok());
    }
    assert!(sound > 30, "{sound} of the frames are sound");
}

#[test]
fn the_decoders_agree_on_the_limits_of_phrases() {
    let sound = Contents::from_file(&recipes::dictionaries()[0].1).unwrap();
    let error = |count: usize, per_first_byte: usize, length: usize| {
        let mut contents = Contents { contexts: Vec::new(), ..sound.clone() };
        let start = |number: usize| [(number / per_first_byte) as u8, (number >> 8) as u8, number as u8];
        contents.phrases =
            (0..count).map(|number| [&start(number)[..], &vec![9; length - 3]].concat()).collect();
        contents.weights.resize(contents.symbols(), Default::default());
        agree_on_dictionary(&contents.to_file()).err()
    };
    assert_eq!([error(60_000, 16_383, 3), error(1024, 1024, 4096)], [None; 2]);
    let over = [error(60_001, 999, 3), error(16_384, 16_384, 3), error(1, 1, 4097), error(1025, 999, 4096)];
    assert_eq!(over, [Some("over-limit"); 4]);
}

#[test]
fn a_copy_reaches_exactly_as_far_as_the_window() {
    let decoders = Decoders::new();
    let fill = |length: usize| [AGAIN, 33, length - 1 - (3 << 15)];
    // With the nine segments before `world`, the crate has to drop old content on the way.
    let reach = |extra: usize| {
        let mut segments = vec![Phrases(vec![HELLO, pieces(4, 1), 0])];
        segments.extend((0..9).map(|_| Phrases(fill(131_072).into())));
        segments.push(Phrases(vec![WORLD]));
        segments.extend((0..15).map(|_| Phrases(fill(131_072).into())));
        segments.extend([Phrases(fill(131_067 + extra).into()), Phrases(vec![pieces(4, 1), 8, 0])]);
        decoders.agree(&frame(Some(&decoders.plain[0]), &segments)).map(|content| content.ends_with(b"world"))
    };
    assert_eq!((reach(0), reach(1)), (Ok(true), Err("out-of-reach")));
}
