//! Streams of JSON that are made at random and go through the encoder.

use argot_dictionaries::internal::FrameEncoder;

use super::{
    Decoders,
    plain::{self, Seen},
};
use crate::content::LEVELS;

#[test]
fn both_decoders_read_the_events_that_the_encoder_writes() {
    let (decoders, mut seen) = (Decoders::new(), Seen::new());
    for seed in 0..40 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let dictionary = (seed % 4 < 2).then_some(&decoders.real[2]);
        let mut encoder = FrameEncoder::new(dictionary, LEVELS[seed as usize % 2]);
        let (mut frame, mut content) = (Vec::new(), String::new());
        for _ in 0..if seed == 2 { 8000 } else { 60 } {
            let event = format!("data: [{}]{}", json(random, 3), ["\n\n", "\r\n\r\n"][seed as usize % 3 / 2]);
            let cut = if seed % 5 == 4 { random.usize(..event.len()) } else { 0 };
            for part in [&event.as_bytes()[..cut], &event.as_bytes()[cut..]] {
                encoder.write(part, &mut frame);
                encoder.flush(&mut frame);
            }
            content += &event;
        }
        encoder.finish(&[], &mut frame);
        assert!(decoders.decode(&frame, 999).is_ok_and(|real| real == content.as_bytes()), "seed {seed}");
        assert!(
            plain::frame::decode(&decoders.plain, &frame, &mut seen) == Ok(content.into()),
            "seed {seed}"
        );
    }
    for feature in ["plain dictionary", "extension", "extension of the dictionary", "time", "counts emptied"]
    {
        assert!(seen.contains(feature), "{feature}");
    }
}

/// JSON with unknown, repeated and shuffled keys, uneven white space, escapes and odd numbers.
fn json(random: &mut fastrand::Rng, depth: usize) -> String {
    let (count, number) = (random.usize(..6), random.u64(..) >> random.u32(..64));
    match random.u8(if depth == 0 { 5..11 } else { 0..11 }) {
        kind @ ..5 => {
            let member = |_| {
                let key = match random.usize(..7) {
                    known @ ..5 => ["name", "id", "at", "", "\\\"é"][known].into(),
                    _ => format!("k{}", random.u16(..)),
                };
                let space = if random.u8(..20) == 0 { " " } else { "" };
                let lead = if kind == 0 { String::new() } else { format!("\"{key}\":") };
                format!("{lead}{space}{}", json(random, depth - 1))
            };
            let members =
                (0..count).map(member).collect::<Vec<_>>().join(if number % 9 == 0 { ", " } else { "," });
            if kind == 0 { format!("[{members}]") } else { format!("{{{members}}}") }
        }
        5 => number.to_string(),
        6 => format!("-{}.{count}0E+{}", number % 1000, number % 7),
        7 => format!("\"2026-{:02}-21T10:{:02}:0{count}Z\"", number % 13, number % 60),
        8 => format!("\"/items/{:04}\\u00e9\\\\\"", number % 20_000),
        _ => ["true", "null", "\"\"", "-0", "1e5", "\"hello world\""][count].into(),
    }
}
