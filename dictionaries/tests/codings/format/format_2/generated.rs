//! Frames in format 2 that are made at random, or by damage.

use fastrand::Rng;

use super::{
    Received, Receivers,
    golden::replay,
    lists::{AGAIN, beginning, ending, list, spelled, style, to_text},
    random_steps,
    recipes::{self, ORDER, Recipe},
};
use crate::format::{
    Decoders,
    assemble::Segment::{Changes, Coded, Renamed},
    plain::{bits::Payload, changes::Run},
};

#[test]
fn the_decoders_agree_on_random_steps() {
    let (decoders, mut refused) = (Decoders::new(), 0);
    for round in 0..20 {
        let mut receivers = Receivers::new(&decoders);
        receivers.advance(Received::plainly(ORDER.as_bytes()), 1);
        for seed in (100 + 4 * round..).take(4) {
            let steps = random_steps::sound(&receivers.plain, seed, 100);
            let mut agree = |steps| {
                let frame = Recipe::Frame(vec![Changes(steps)]).frame(&[], &receivers.plain);
                receivers.agree(&frame)
            };
            let with_one_more = |index| [&steps[..], &random_steps::any(seed << 20 | index)].concat();
            refused += (0..10).filter(|&index| agree(with_one_more(index)).is_err()).count();
            let body = agree(steps).unwrap();
            receivers.advance(body, 1);
        }
    }
    assert!((100..700).contains(&refused), "{refused} of the frames are refused");
}

#[test]
fn the_decoders_agree_on_arbitrary_payloads() {
    let (decoders, mut random, mut sound) = (Decoders::new(), Rng::with_seed(1), 0);
    let (_, bodies) = recipes::histories().remove(0);
    let (mut receivers, sent) = replay(&decoders, &bodies, bodies.len());
    for round in 0..3000 {
        // Starting as a sound payload does takes it further before it breaks a rule.
        let start = sent[1 + round % (sent.len() - 1)].1.as_ref().map(|frame| &frame[2..]).unwrap();
        let mut payload = start[..random.usize(..start.len()) * (round % 5).min(1)].to_vec();
        // The zeros after a short one read as bytes until the segment is full, which is slow.
        payload.extend((0..if round % 200 == 0 { 4 } else { 2000 }).map(|_| random.u8(..)));
        let content = Run::new(&receivers.plain).segment(&mut Payload::new(&payload));
        let segment = Coded(5, payload, content.clone().unwrap_or_default());
        let frame = Recipe::Frame(vec![segment]).frame(&[], &receivers.plain);
        let errors = receivers.agree(&frame).err();
        // A wrong checksum would mean that the crate took a payload that breaks a rule.
        assert!(errors.is_none_or(|errors| content.is_err() && !errors.contains(&"wrong-checksum")));
        sound += usize::from(errors.is_none());
    }
    assert!((100..2900).contains(&sound), "{sound} of the frames are sound");
}

#[test]
fn the_decoders_agree_on_random_renames() {
    const PARTS: [&str; 12] =
        ["\"a\":", "\"a_b\" :", "\"aB-c d\":", "a", "B", "_", "-", "\"", ":", " ", "é", "9"];
    let (decoders, mut random, mut sound) = (Decoders::new(), Rng::with_seed(1), 0);
    let mut receivers = Receivers::new(&decoders);
    for _ in 0..1500 {
        let draft: String = (0..24).map(|_| PARTS[random.usize(..PARTS.len())]).collect();
        let count = random.u8(1..5);
        let rename = |index| {
            let (scope, cut, text) =
                (random.u8(..3) == 0, random.usize(..3), ["", "x", "Y_\""][random.usize(..3)]);
            let fields = match random.u8(..6) {
                0 if index > 0 => AGAIN,
                1 => to_text(scope, text),
                2 => ending(scope, cut, text),
                3 => beginning(scope, cut, text),
                _ => style(scope, random.usize(..4), random.usize(..4)),
            };
            (random.usize(..3), fields)
        };
        let segment = Renamed(list(&(0..count).map(rename).collect::<Vec<_>>()), spelled(&draft).into());
        let frame = Recipe::WithDictionary(vec![segment]).frame(&decoders.plain, &receivers.plain);
        match receivers.agree(&frame) {
            Ok(_) => sound += 1,
            Err(errors) => assert_eq!(errors, ["bad-renames"; 2], "{draft}"),
        }
    }
    assert!((300..1200).contains(&sound), "{sound} of the frames are sound");
}

#[test]
fn a_frame_is_refused_with_any_bit_flipped_or_cut_off_at_any_byte() {
    let decoders = Decoders::new();
    let histories = recipes::histories();
    // A copy with marks, a stream, changes before another kind, and both kinds with renames.
    for (name, number) in
        [("marks", 2), ("kinds", 0), ("kinds", 1), ("kinds", 3), ("renames", 0), ("renames", 2)]
    {
        let (_, bodies) = histories.iter().find(|history| history.0 == name).unwrap();
        let mut receivers = replay(&decoders, &bodies[..number], number).0;
        let frame = bodies[number].1.frame(&decoders.plain, &receivers.plain);
        for bit in 0..8 * frame.len() {
            let mut damaged = frame.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            // Damage often reads as a full segment of bytes, which is too slow to give all of to both.
            let is_refused = if bit % 9 == 0 {
                receivers.agree(&damaged).is_err()
            } else {
                receivers.decode(&damaged, 99).is_err()
            };
            assert!(is_refused, "{name} {number}, bit {bit}");
        }
        for length in 0..frame.len() {
            assert_eq!(receivers.agree(&frame[..length]).err(), Some(["cut-off"; 2]), "{name} {number}");
        }
    }
}
