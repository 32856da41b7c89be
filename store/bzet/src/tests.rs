use std::collections::BTreeSet;
use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::tree::Reader;
use crate::{Bzet, Operation, ParseError, Shape};

fn octal(members: impl IntoIterator<Item = u64>) -> Bzet {
    Bzet::from_ranges(Shape::new(8, 0).unwrap(), members.into_iter().map(|member| member..member + 1))
}

/// The subtree at position 0 and `level`, as Uzgalis writes it: the first part is the highest bit.
fn notation(set: &Bzet, level: u8) -> String {
    fn subtree(reader: &mut Reader<'_>, level: u8) -> String {
        if level == 0 {
            return format!("D({:02x})", (reader.leaf() as u8).reverse_bits());
        }
        let node = reader.node();
        let parts: String = (0..node.mixed.count_ones()).map(|_| subtree(reader, level - 1)).collect();
        format!("[{:02x}-{:02x}]{parts}", node.full.reverse_bits(), node.mixed.reverse_bits())
    }
    assert_eq!(set.to_bytes()[2] & 0x7f, level);
    subtree(
        &mut Reader { shape: set.shape, words: &set.words[usize::from(set.shape.top() - level)..] },
        level,
    )
}

#[test]
fn small_sets_have_the_published_trees() {
    assert_eq!(notation(&octal([1]), 0), "D(40)");
    assert_eq!(notation(&octal([24]), 1), "[00-10]D(80)");
    assert_eq!(notation(&octal([300]), 2), "[00-08][00-04]D(08)");
    let ten = octal([41, 44, 45, 46, 47, 56, 57, 58, 59, 61]);
    assert_eq!(notation(&ten, 1), "[00-05]D(4f)D(f4)");
    assert_eq!(notation(&!&ten, 1), "[fa-05]D(b0)D(0b)");
}

#[test]
fn a_life_and_a_war_in_julian_days_overlap() {
    let (life, war) = (octal(2_429_902..=2_455_934), octal(2_429_508..=2_431_683));
    let both = &life & &war;
    assert_eq!([life.count(), war.count(), both.count()], [26_033, 2_176, 1_782]);
    assert_eq!(
        notation(&both, 7),
        "[00-40][00-40][00-20][00-40][38-44][00-01][3f-40]D(03)[e0-10][00-80]D(f0)"
    );
}

#[test]
fn golden_bytes() {
    assert_eq!(Bzet::default().to_bytes(), [1, 0x02]);
    assert_eq!((!&Bzet::default()).to_bytes(), [1, 0x22]);
    assert_eq!(octal([24]).to_bytes(), [1, 0x43, 0x01, 0x08, 0x80, 0x00]);
    assert_eq!((!&octal([1])).to_bytes(), [1, 0x43, 0x80, 0xfd]);
}

#[test]
fn other_spellings_are_refused() {
    assert_eq!(Bzet::from_bytes(&[2, 2]), Err(ParseError::Version(2)));
    assert_eq!(Bzet::from_bytes(&[1, 0x43, 1, 8]), Err(ParseError::Truncated));
    let (trailing, empty_leaf, too_tall) = ([1, 2, 0], [1, 0x43, 0, 0], [1, 0x43, 1, 1, 0x80, 0]);
    for bytes in [&trailing[..], &empty_leaf, &too_tall] {
        assert_eq!(Bzet::from_bytes(bytes), Err(ParseError::NotCanonical));
    }
}

fn shapes() -> impl Strategy<Value = Shape> {
    proptest::sample::select(Shape::all().collect::<Vec<_>>())
}

fn ranges() -> impl Strategy<Value = Vec<Range<u64>>> {
    vec(
        (0..400_u64, prop_oneof![0..3_u64, 0..150_u64]).prop_map(|(start, length)| start..start + length),
        0..9,
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn all_operations_agree_with_a_plain_set(
        shapes in [shapes(), shapes()], sides in [ranges(), ranges()], base in prop_oneof![Just(0), Just(Bzet::END - 550)],
    ) {
        let sides = sides.map(|side| side.iter().map(|range| base + range.start..base + range.end).collect::<Vec<_>>());
        let plain = sides.clone().map(|side| side.into_iter().flatten().collect::<BTreeSet<_>>());
        let [left, right] = [0, 1].map(|side| Bzet::from_ranges(shapes[side], sides[side].clone()));
        prop_assert!(left.ranges().flatten().eq(plain[0].iter().copied()));
        prop_assert!((base..base + 560).all(|at| left.contains(at) == plain[0].contains(&at)));
        prop_assert_eq!((!&left).count(), Bzet::END - plain[0].len() as u64);
        for table in 0..16 {
            let function = |left, right| table >> (2 * u8::from(left) + u8::from(right)) & 1 == 1;
            let inside = (base..base + 550).filter(|at| function(plain[0].contains(at), plain[1].contains(at)));
            let outside = [0..base, base + 550..u64::MAX].into_iter().filter(|_| function(false, false));
            let result = left.combine(Operation::from_fn(function), &right);
            prop_assert_eq!(&result, &Bzet::from_ranges(shapes[0], inside.map(|at| at..at + 1).chain(outside)));
            prop_assert_eq!(Bzet::from_bytes(&result.to_bytes()), Ok(result));
        }
    }

    #[test]
    fn whatever_parses_is_canonical(shape in shapes(), ranges in ranges(), at: usize) {
        let mut bytes = Bzet::from_ranges(shape, ranges).to_bytes();
        let at = at % bytes.len();
        prop_assert!(Bzet::from_bytes(&bytes[..at]).is_err());
        for byte in 0..=u8::MAX {
            bytes[at] = byte;
            if let Ok(set) = Bzet::from_bytes(&bytes) {
                prop_assert_eq!(&Bzet::from_ranges(set.shape(), set.ranges()).to_bytes(), &bytes);
            }
        }
    }
}
