//! Records segments that are written by hand, or made at random.

use fastrand::Rng;

use super::{
    Decoders,
    assemble::{Segment, frame, varint},
    plain::{self, Seen},
    recipes::Files,
};
use crate::{
    content::{LEVELS, noise},
    records::jumble,
};

pub(super) const EXAMPLE: &[u8] =
    b"\x03\x03\0\x01\x01\x01\x11\x03\x01\x02\x01\x09\0\0\x20\0\0abc!\0\0\x30\0\0\xFF\x82\x7F\x30\x80\x80";
pub(super) const EXAMPLE_CONTENT: &[u8] = b"a\xFF0b\x011!c\x001";

pub(super) fn example() -> Segment {
    Segment::Coded(4, EXAMPLE.into(), EXAMPLE_CONTENT.into())
}

/// Every size in both byte orders, from within the record and from beyond the previous one.
pub(super) fn differences() -> Segment {
    let fields = (0..16).flat_map(|form| [form + 16 * (form % 2), [8, 80, 163][form % 3]]);
    let layout = [vec![80, 5, 2 * 29 + 1, 2 * 49, 16], fields.collect(), vec![2, 1, 3, 4, 2]].concat();
    segment(&layout, [&raw(&noise(1, 255)), &raw(&noise(2, 150))])
}

/// The longest records and the most content, with stream 0 empty.
pub(super) fn longest() -> Segment {
    let blocks = [&b"\0\x58"[..], &b"\x02\0\x10=".repeat(8)].concat();
    segment(&[65_536, 16, 2 * 65_535 + 1, 0, 0], [&[], &blocks])
}

pub(super) fn bad_frames() -> Files {
    let whole = |layout: &[usize]| frame(None, &[Segment::Coded(4, varints(layout), Vec::new())]);
    let with = |layout: &[usize], streams: [&[u8]; 2]| frame(None, &[segment(layout, streams)]);
    let four = |layout: &[usize]| with(layout, [&raw(b"abcd"), &[]]);
    let streams = |streams| with(&[2, 2, 0, 1, 0, 0], streams);
    let two = raw(b"ab");
    vec![
        ("bad-layout.empty", whole(&[])),
        ("bad-layout.cut-short", whole(&[2, 2, 2, 1, 0])),
        ("bad-layout.varint", four(&[2, 1 << 28])),
        ("bad-layout.no-length", four(&[0, 4, 0, 0])),
        ("bad-layout.long-record", four(&[65_537, 1, 2 * 65_536, 0, 0])),
        ("bad-layout.no-records", with(&[2, 0, 2, 0, 0], [&[], &[]])),
        ("bad-layout.wide-group", four(&[2, 2, 0, 2, 0, 0])),
        ("bad-layout.difference-outside", four(&[2, 2, 2, 1, 17, 2, 0])),
        ("bad-layout.short-distance", four(&[2, 2, 2, 1, 1, 1, 0])),
        ("bad-layout.interruption-first", four(&[1, 3, 0, 0, 1, 0, 1])),
        ("bad-layout.interruption-empty", four(&[2, 2, 2, 0, 1, 1, 0])),
        ("bad-layout.interruption-late", four(&[1, 2, 0, 0, 2, 1, 1, 2, 1])),
        ("bad-layout.first-size", whole(&[1, 1, 0, 0, 0, 1])),
        ("long-segment.records-payload", [vec![0xAC], varint(2 * 1_048_577)].concat()),
        ("long-segment.records", four(&[65_536, 65_536, 2 * 65_535, 0, 0])),
        ("long-segment.interruption", four(&[2, 2, 2, 0, 1, 1, 1_048_573])),
        ("stream-length.short", streams([&two, &raw(b"a")])),
        ("stream-length.long", streams([&raw(b"abc"), &two])),
        ("stream-length.misplaced", streams([&raw(b"abcd"), &[]])),
        ("bad-zstd.records", streams([&two, b"\0\0\x11\0\0ab"])),
    ]
}

/// Its content is what the plain decoder makes of it, if anything.
fn segment(layout: &[usize], [first, second]: [&[u8]; 2]) -> Segment {
    let payload = [&varints(layout), &varint(first.len()), first, second].concat();
    let content = plain::records::segment(&payload, &mut Seen::new()).unwrap_or_default();
    Segment::Coded(4, payload, content)
}

fn varints(numbers: &[usize]) -> Vec<u8> {
    numbers.iter().copied().flat_map(varint).collect()
}

/// A stream of one raw block.
fn raw(content: &[u8]) -> Vec<u8> {
    [&[0, 0x38], &(content.len() << 3).to_le_bytes()[..3], content].concat()
}

#[test]
fn the_decoders_agree_on_random_layouts() {
    let (decoders, mut random, mut sound) = (Decoders::new(), Rng::with_seed(1), 0);
    for seed in 0..1500 {
        let (length, count) = (random.usize(1..40), random.usize(1..if seed % 50 == 0 { 3000 } else { 20 }));
        let (mut layout, mut sizes, mut left) = (vec![length, count], [0; 2], length);
        while left > 0 {
            let (width, stream) = (random.usize(1..=left), random.usize(..2));
            layout.push(2 * (width - 1) + stream);
            sizes[stream] += width * count;
            left -= width;
        }
        let differences = random.usize(..4);
        layout.push(differences);
        layout.extend((0..differences).flat_map(|_| [random.usize(..64), random.usize(..100)]));
        let interruptions = random.usize(..4);
        layout.push(interruptions);
        for _ in 0..interruptions {
            let bytes = random.usize(..30);
            layout.extend([random.usize(..=count / 2 + 1), bytes]);
            sizes[0] += bytes;
        }
        let streams = sizes.map(|size| raw(&noise(seed + size as u64, size)));
        sound += usize::from(
            decoders.agree(&frame(None, &[segment(&layout, [&streams[0], &streams[1]])])).is_ok(),
        );
    }
    assert!((300..1200).contains(&sound), "{sound} of the frames are sound");
}

#[test]
fn the_plain_decoder_reads_the_records_that_the_encoder_writes() {
    let (decoders, mut seen) = (Decoders::new(), Seen::new());
    for seed in 0..12 {
        let content = jumble(&mut Rng::with_seed(seed), 30_000);
        let method = argot_dictionaries::Method::Argot(decoders.real.get(seed as usize % 3).cloned());
        let frame = method.encode(LEVELS[seed as usize % 2], &content).unwrap();
        assert!(plain::frame::decode(&decoders.plain, &frame, &mut seen) == Ok(content), "seed {seed}");
    }
    for feature in ["segment 4", "little-endian", "big-endian", "interruption"] {
        assert!(seen.contains(feature), "{feature}");
    }
}
