use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{map_writer::Map, *};

const BLOCK: u64 = 64 << 10;

fn sized(sizes: &[u64]) -> Run {
    Run { bytes: Vec::new(), sizes: sizes.to_vec(), body_bytes: sizes.len() as u64 * BLOCK }
}

fn slice(bytes: &[u8], range: Range<u64>) -> Option<&[u8]> {
    bytes.get(range.start as usize..range.end as usize)
}

fn locate(map: &Map, range: Range<u64>) -> Result<Extent, BodyError> {
    map.header.locate(range.clone(), slice(&map.bytes, map.header.part(range)?).unwrap())
}

#[test]
fn overflow_goes_to_neighbours_and_survives_compaction() {
    let mut writer = MapWriter::new(Geometry::new(BLOCK, 4, 8).unwrap());
    for sizes in [[0; 4], [65_537, 500, 65_537, 65_537], [1000, 65_537, 2000, 65_538]] {
        writer.push(&sized(&sizes)).unwrap();
    }
    assert_eq!(writer.entries, [0, 0, 0, 0, 65_535, 506, 65_535, 65_535, 1002, 65_535, 2003, 65_535]);
    let map = writer.clone().finish();
    assert_eq!((map.bytes.len(), map.is_inline()), (12 * 2 + 8, true));
    assert_eq!(map.header.to_bytes(), [1, 16, 2, 3, 0, 2, 0, 0, 12, 0, 0, 0, 0, 0]);
    assert_eq!(map.bytes[16..24], (262_176_u64 + 197_111).to_le_bytes());
    assert_eq!(locate(&map, BLOCK..BLOCK + 1), Ok(Extent { stored: 65_544..131_088, first_block: 1 }));
    assert_eq!(locate(&map, 5 * BLOCK..6 * BLOCK), Ok(Extent { stored: 262_176..459_287, first_block: 4 }));

    writer.compact().unwrap();
    assert_eq!((&writer.entries[..], writer.header.width), (&[0, 0, 66_041, 131_070, 66_537, 67_538][..], 3));
    writer.compact().unwrap();
    assert_eq!(writer.entries, [0, 197_111, 134_075]);
}

#[test]
fn a_map_costs_two_bytes_a_block() {
    let header =
        |merges, width, body_bytes| MapHeader { geometry: Geometry::default(), merges, width, body_bytes };
    assert_eq!(header(0, 2, 100_000 << 10).map_bytes(), 3134);
    assert_eq!(header(0, 2, 2_000_000_000 << 10).map_bytes() / 1_000_000, 62);
    assert!(header(4, 3, 2_000_000_000 << 10).map_bytes() < 6_000_000);
    assert_eq!(Geometry::default().overflow(16 << 20), (16 << 20) - 256);
    let width = |block| MapWriter::new(Geometry::new(block, 1, 1).unwrap()).header.width;
    assert_eq!([BLOCK, 2 * BLOCK, 16 << 20, 32 << 20].map(width), [2, 3, 3, 4]);
}

#[test]
fn a_long_body_keeps_a_small_map_and_a_short_seek() {
    let (mut writer, run) = (MapWriter::new(Geometry::default()), sized(&[1000; 16]));
    (0..40_000).for_each(|_| writer.push(&run).unwrap());
    let (map, range) = (writer.finish(), 600_001 * BLOCK..600_002 * BLOCK);
    assert!(map.bytes.len() < 1_000_000 && !map.is_inline());
    assert_eq!(map.header.part(range.clone()).map(Iterator::count), Ok(8 + 3 * 1024));
    assert_eq!(locate(&map, range), Ok(Extent { stored: 600_000_000..600_002_000, first_block: 600_000 }));
}

#[test]
fn misplaced_runs_and_ranges_are_refused() {
    let coder = BlockCoder { geometry: Geometry::default(), identity: [1; 16] };
    let run = coder.encode(0, b"short").unwrap();
    assert_eq!((&run.bytes[..4], &run.bytes[8..]), (&[10, 0, 0, 0][..], &b"short"[..]));
    assert_eq!(coder.decode(1, &run.bytes, BLOCK..BLOCK + 1), Err(BodyError::DamagedBlock(1)));
    let other = BlockCoder { identity: [2; 16], ..coder };
    assert_eq!(other.decode(0, &run.bytes, 0..5), Err(BodyError::DamagedBlock(0)));
    let mut writer = MapWriter::new(coder.geometry);
    assert_eq!([writer.push(&run), writer.push(&run)], [Ok(()), Err(BodyError::RunLength)]);
    assert_eq!(locate(&writer.finish(), 0..6), Err(BodyError::OutOfRange));
}

/// Blocks of 1 KiB, each noise or plain, with a short last one.
fn bodies() -> impl Strategy<Value = Vec<u8>> {
    (vec(proptest::bool::weighted(0.7), 1..70), 0..1024_usize, 1..u64::MAX).prop_map(
        |(noisy, cut, mut state)| {
            let byte = |at: usize| {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                if noisy[at / 1024] { (state >> 56) as u8 } else { (at / 100) as u8 }
            };
            (0..noisy.len() * 1024 - cut).map(byte).collect()
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_range_is_right_or_refused(
        body in bodies(), run_log in 0..4_u32, limit in 4..100_u64, ends in vec(any::<[u64; 2]>(), 8), at: usize, flip in 1..=u8::MAX,
    ) {
        let coder = BlockCoder { geometry: Geometry::new(1024, 1_u64 << run_log, 8).unwrap(), identity: [7; 16] };
        let (mut writer, mut stored) = (MapWriter { limit, ..MapWriter::new(coder.geometry) }, Vec::new());
        for (number, bytes) in (0..).zip(body.chunks(coder.geometry.run_bytes() as usize)) {
            let run = coder.encode(number, bytes)?;
            writer.push(&run)?;
            stored.extend(run.bytes);
        }
        let map = writer.finish();
        prop_assert!(map.bytes.len() as u64 <= limit + 24);
        let read = |[header, map, stored]: &[Vec<u8>; 3], range: Range<u64>| {
            let header = MapHeader::from_bytes(header[..].try_into().unwrap()).ok()?;
            let extent = header.locate(range.clone(), slice(map, header.part(range.clone()).ok()?)?).ok()?;
            coder.decode(extent.first_block, slice(stored, extent.stored)?, range).ok()
        };
        let (objects, length) = ([map.header.to_bytes().to_vec(), map.bytes, stored], body.len() as u64);
        let ranges = ends.iter().map(|[start, more]| start % length..length.min(start % length + 1 + more % 5000));
        for range in ranges.chain([0..length, length - 1..length]) {
            let expected = slice(&body, range.clone()).map(<[u8]>::to_vec);
            prop_assert_eq!(&read(&objects, range.clone()), &expected);
            for object in 0..3 {
                let mut damaged = objects.clone();
                damaged[object][at % objects[object].len()] ^= flip;
                let result = read(&damaged, range.clone());
                prop_assert!(result.is_none() || result == expected);
            }
        }
    }
}
