//! What the encoder makes of tables.

use argot_dictionaries::{
    ArgotDictionary, Decoder, Level, Method,
    internal::{FrameEncoder, inspect::Inspection},
};
use fastrand::Rng;

use crate::{
    content::{LEVELS, NO_LIMIT, noise, text},
    streaming::feed,
};

const DICTIONARY: &[u8] = include_bytes!("../golden/dictionaries/page.argot");

/// Tables of every sort with other content between them, in parts of up to `most` bytes.
pub(crate) fn jumble(random: &mut Rng, most: usize) -> Vec<u8> {
    let part = |_| {
        let (size, length) = (random.usize(..most), random.usize(8..200));
        let mut part = match random.u8(..7) {
            0 => text(random.u64(..), size),
            1 => noise(random.u64(..), size),
            2 => lines(random, size / 40),
            3 => big_endian_walk(random, size / 4),
            4 => interrupted(random, size / 2000),
            _ => counters(random, length, size / length),
        };
        part.truncate(part.len().saturating_sub(random.usize(..9)));
        part
    };
    (0..5).flat_map(part).collect()
}

/// Records with a rising number every sixteen bytes, and constants between.
fn counters(random: &mut Rng, length: usize, count: usize) -> Vec<u8> {
    let mut record = noise(random.u64(..), length);
    let next = |_| {
        for field in record.chunks_mut(16).filter_map(<[u8]>::first_chunk_mut) {
            *field = u32::from_le_bytes(*field).wrapping_add(random.u32(300..304)).to_le_bytes();
        }
        record.clone()
    };
    (0..count).flat_map(next).collect()
}

fn big_endian_walk(random: &mut Rng, count: usize) -> Vec<u8> {
    let walk = std::iter::successors(Some(1 << 20), |value| Some(value + random.i32(-90..90)));
    walk.take(count).flat_map(i32::to_be_bytes).collect()
}

fn lines(random: &mut Rng, count: usize) -> Vec<u8> {
    let names = ["Oslo", "Buenos Aires", "Ulaanbaatar", "Lima"];
    let line = |row| format!("{row:07} {:<20} {:+010.3}\n", names[random.usize(..4)], random.f32() * 90.0);
    (0..count).map(line).collect::<String>().into()
}

/// A table in which a shorter record follows every hundred.
fn interrupted(random: &mut Rng, hundreds: usize) -> Vec<u8> {
    counters(random, 20, 100 * hundreds)
        .chunks(2000)
        .flat_map(|records| [records, b"subtotal"].concat())
        .collect()
}

fn share_of_zstd(content: &[u8], level: Level) -> f64 {
    let frame = Method::Argot(None).encode(level, content).unwrap();
    assert!(Method::Argot(None).decode(&frame, NO_LIMIT).unwrap() == content);
    frame.len() as f64 / Method::Zstd.encode(Level::Live, content).unwrap().len() as f64
}

#[test]
fn tables_take_far_less_than_in_zstd() {
    let random = &mut Rng::with_seed(1);
    let floats = (0..50_000).flat_map(|step| ((step as f32 / 300.0).sin() + 2.0).to_le_bytes()).collect();
    for (name, content, most) in [
        ("counters", counters(random, 37, 8000), 0.3),
        ("long records", counters(random, 5003, 200), 0.5),
        ("big-endian", big_endian_walk(random, 50_000), 0.7),
        ("floats", floats, 0.6),
        ("lines", lines(random, 5000), 0.7),
        ("interrupted", interrupted(random, 100), 0.3),
    ] {
        for level in LEVELS {
            let share = share_of_zstd(&content, level);
            assert!(share < most, "{name} at {level:?}: {share}");
        }
    }
}

#[test]
fn content_that_reordering_would_harm_is_left_in_order() {
    let random = &mut Rng::with_seed(2);
    let mut floats = |count| (0..count).flat_map(|_| random.f32().to_le_bytes()).collect::<Vec<_>>();
    let (near, far, palette) = (floats(20_000).repeat(9), floats(180_000).repeat(4), floats(20_000));
    let drawn = (0..50_000).flat_map(|_| &palette[16 * random.usize(..5000)..][..16]).copied().collect();
    for (name, content) in [
        ("near", near),
        ("far", far),
        ("drawn", drawn),
        ("noise", noise(1, 300_000)),
        ("text", text(1, 300_000)),
    ] {
        let share = share_of_zstd(&content, Level::Live);
        assert!(share < 1.01, "{name}: {share}");
    }
}

#[test]
fn tables_are_found_among_other_content_which_keeps_its_history() {
    let random = &mut Rng::with_seed(3);
    let other = noise(1, 20_001);
    let content =
        [&other[..], &counters(random, 24, 3000), &other, &counters(random, 41, 900), &other].concat();
    let inspection = Inspection::new(DICTIONARY.into(), Some(&content), Level::Live).unwrap();
    let segments = inspection.body.unwrap().frame.unwrap().segments;
    let tables: Vec<_> = segments.iter().filter_map(|segment| segment.records.as_ref()).collect();
    assert_eq!(tables.iter().map(|table| table.length).collect::<Vec<_>>(), [24, 41]);
    assert!(tables[0].count.abs_diff(3000) < 10 && tables[1].count.abs_diff(900) < 10, "{tables:?}");
    assert!(segments[1..].iter().all(|segment| segment.coded_bytes < 5000), "{segments:?}");
}

#[test]
fn the_frame_does_not_depend_on_the_writes() {
    for seed in 0..6 {
        let random = &mut Rng::with_seed(seed);
        let content = jumble(random, 1_200_000);
        let (mut encoder, mut frame) = (FrameEncoder::new(None, Level::Live), Vec::new());
        for part in content.chunks(random.usize(1..40 << (3 * seed))) {
            encoder.write(part, &mut frame);
        }
        encoder.finish(&[], &mut frame);
        assert!(frame == Method::Argot(None).encode(Level::Live, &content).unwrap(), "seed {seed}");
        assert!(Method::Argot(None).decode(&frame, NO_LIMIT).unwrap() == content, "seed {seed}");
    }
}

#[test]
fn a_flush_at_any_byte_delivers_everything_so_far() {
    let held = [ArgotDictionary::parse(DICTIONARY.into()).unwrap()];
    for seed in 0..60 {
        let random = &mut Rng::with_seed(seed);
        let content = jumble(random, 60_000);
        let mut encoder = FrameEncoder::new(held.get(seed as usize % 2), Level::Live);
        let (mut decoder, mut sent) = (Decoder::argot(&held, NO_LIMIT), Vec::new());
        for part in content.chunks(random.usize(1000..90_000)) {
            encoder.write(part, &mut sent);
            encoder.flush(&mut sent);
            assert!(feed(&mut decoder, &std::mem::take(&mut sent)) == part, "seed {seed}");
        }
        encoder.finish(&[], &mut sent);
        assert_eq!((feed(&mut decoder, &sent), decoder.finish()), (Vec::new(), Ok(())));
    }
}

#[test]
fn an_endless_table_passes_through_in_bounded_windows() {
    let content = counters(&mut Rng::with_seed(4), 30, 120_000);
    let (mut encoder, mut decoder) = (FrameEncoder::new(None, Level::Live), Decoder::argot(&[], NO_LIMIT));
    let mut held_back = 0;
    for part in content.chunks(10_000) {
        let mut sent = Vec::new();
        encoder.write(part, &mut sent);
        held_back = held_back + part.len() - feed(&mut decoder, &sent).len();
        assert!(held_back <= 1 << 20);
    }
}
