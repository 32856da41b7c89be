//! What each golden frame in format 2 gets wrong.

use super::{
    lists::{AGAIN, KEY, WORD, beginning, ending, renamed, spelled, style, to_text},
    recipes::{
        ORDER,
        Recipe::{self, Frame, WithDictionary},
        empty_payload, limits, longest_run,
    },
    steps::{Steps, bytes, changed, copy, far, later, learned, length, marks, near, primed},
};
use crate::format::{
    assemble::{
        Segment::{Coded, Phrases},
        varint,
    },
    plain::{
        changes::{ALIGNED, RESUMED, SOUGHT},
        table,
    },
    recipes::{HELLO, pieces, stored},
    records,
};

/// Whole files, which need no history. A name is an error, and then perhaps a dot and a detail.
pub(super) fn files() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("not-a-frame.format-1", include_bytes!("../../../golden/frames/stored.frame").into()),
        ("unknown-version", vec![0xE8, 0]),
        ("unknown-kind", vec![0xC0, 1, 0x18]),
        ("wrong-dictionary", vec![0xDD, 0, 0, 0]),
        ("cut-off", vec![0xCD, 4, 0]),
        ("trailing-bytes", [&include_bytes!("../../../golden/format-2/kinds/0.frame")[..], &[0]].concat()),
        ("long-segment.payload", [vec![0xCD], varint(2 * 132_097)].concat()),
    ]
}

/// The name of a golden history, and a frame's number after its bodies.
type After = (&'static str, usize);

pub(super) fn recipes() -> Vec<(&'static str, Option<After>, Recipe)> {
    let alone = alone().into_iter().chain(renames()).map(|(name, recipe)| (name, None, recipe));
    let after_plain = after_plain().into_iter().map(|(name, recipe)| (name, Some(("plain", 3)), recipe));
    let others = [
        ("bad-changes.few-marks", Some(("marks", 7)), Frame(vec![learned(&[far(6, 0, marks(7))])])),
        ("bad-changes.marks-of-mixed", Some(("kinds", 10)), Frame(vec![learned(&[far(8, 0, marks(1))])])),
        ("bad-changes.empty-source", Some(("kinds", 10)), Frame(vec![learned(&[far(4, 0, length(1))])])),
    ];
    alone.chain(after_plain).chain(others).collect()
}

fn steps(steps: &[Steps]) -> Recipe {
    Frame(vec![primed(steps)])
}

fn alone() -> Vec<(&'static str, Recipe)> {
    let (a, mut too_long) = (|| primed(&[bytes("a")]), longest_run());
    too_long.push(later(&[bytes("a")]));
    vec![
        ("late-changes.stored", Frame(vec![stored("a"), a()])),
        ("late-changes.records", Frame(vec![a(), records::example(), later(&[bytes("b")])])),
        ("wrong-checksum", Frame(vec![Coded(5, empty_payload(), "a".into())])),
        ("empty-segment", Frame(vec![primed(&[]), later(&[bytes("a")])])),
        ("missing-history.model", Frame(vec![learned(&[bytes("a")])])),
        ("missing-history.source", steps(&[far(1, 0, length(1))])),
        ("long-segment.copy", steps(&[bytes("a"), far(0, 1, length(131_072))])),
        ("long-segment.huge-copy", steps(&[bytes("a"), far(0, 1, length((1 << 50) + 1))])),
        ("long-segment.byte", steps(&[bytes("a"), far(0, 1, length(131_071)), bytes("a")])),
        ("long-segment.number", steps(&[bytes("1 "), far(0, 2, length(131_070)), changed(None, None)])),
        ("long-segment.run", Frame(too_long)),
        ("bad-changes.no-content", steps(&[copy(RESUMED, 0, length(1))])),
        ("bad-changes.sought-first", steps(&[copy(SOUGHT, 0, length(1))])),
        ("bad-changes.aligned-with-itself", steps(&[bytes("a"), copy(ALIGNED, 0, length(1))])),
        ("bad-changes.not-back", steps(&[bytes("a"), far(0, 0, length(1))])),
        ("bad-changes.far-back", steps(&[bytes("a"), far(0, 2, length(1))])),
        ("bad-changes.no-length", steps(&[bytes("a"), far(0, 1, length(0))])),
        ("bad-changes.number-of-nothing", steps(&[changed(None, None)])),
    ]
}

/// `limits()` is at distance 1, and `ORDER` at 3.
fn after_plain() -> Vec<(&'static str, Recipe)> {
    let number = |old: &str, more, difference| {
        steps(&[far(1, 0, length(limits().find(old).unwrap())), changed(more, Some(difference))])
    };
    vec![
        ("missing-history.gap", steps(&[far(2, 0, length(1))])),
        ("missing-history.distance-512", steps(&[far(512, 0, length(1))])),
        ("missing-history.huge-distance", steps(&[far((1 << 32) + 1, 0, length(1))])),
        ("missing-history.no-model-left", Frame(vec![learned(&[far(1, 0, length(1))])])),
        ("bad-changes.offset", steps(&[far(3, ORDER.len(), length(1))])),
        ("bad-changes.huge-offset", steps(&[far(3, 1 << 32, length(1))])),
        ("bad-changes.past-the-end", steps(&[far(3, 1, length(ORDER.len()))])),
        ("bad-changes.before-the-start", steps(&[far(3, 0, length(1)), near(0, -2, length(1))])),
        ("bad-changes.no-marks", steps(&[far(3, 0, marks(1))])),
        ("bad-changes.not-found", steps(&[far(3, 0, length(1)), bytes("!"), copy(SOUGHT, 0, length(1))])),
        ("bad-changes.found-last", steps(&[far(3, 0, length(1)), bytes("}"), copy(SOUGHT, 0, length(1))])),
        ("bad-changes.out-of-sight", steps(&[far(1, 0, length(1)), bytes("!"), copy(SOUGHT, 0, length(1))])),
        ("bad-changes.no-digit", number(" ", None, 1)),
        ("bad-changes.large-number", number("9", None, 1)),
        ("bad-changes.negative-number", number("0.1", Some(0), -2)),
        ("bad-changes.many-places", number("0.1", Some(14), 0)),
        ("bad-changes.negative-places", number("0.1", Some(-2), 0)),
        ("bad-changes.large-with-places", number("1", Some(1), -1)),
    ]
}

fn renames() -> Vec<(&'static str, Recipe)> {
    let bad = |draft: &str, renames: &[_]| WithDictionary(vec![renamed(spelled(draft), renames)]);
    let long_word = Phrases(vec![HELLO, pieces(4, 1), 0, table::AGAIN, 33, 32_758]);
    let many: Vec<_> =
        (0..257).map(|index| (0, if index == 0 { style(WORD, 0, 1) } else { AGAIN })).collect();
    vec![
        ("long-segment.draft", WithDictionary(vec![renamed(long_word, &[(0, to_text(WORD, "a"))])])),
        ("no-dictionary", Frame(vec![Coded(6, vec![0xA1, 0x80, 1], Vec::new())])),
        ("bad-renames.no-list", WithDictionary(vec![Coded(6, Vec::new(), Vec::new())])),
        ("bad-renames.cut-short", WithDictionary(vec![Coded(7, vec![0xE3, 0xA4, 0x8D], Vec::new())])),
        ("bad-renames.zeros", bad("a", &[(8 << 17, to_text(WORD, "b"))])),
        ("bad-renames.long-text", bad("a", &[(0, to_text(WORD, &"b".repeat(256)))])),
        ("bad-renames.too-many", bad(&"a ".repeat(257), &many)),
        ("bad-renames.cut-last", bad("ab", &[(0, ending(WORD, 3, "c"))])),
        ("bad-renames.cut-first", bad("ab", &[(0, beginning(WORD, 3, "c"))])),
        ("bad-renames.no-key", bad(r#""a"  :"#, &[(0, to_text(KEY, "b"))])),
        (
            "bad-renames.no-word",
            WithDictionary(vec![renamed(Phrases(vec![HELLO]), &[(1, style(WORD, 0, 1))])]),
        ),
        ("bad-renames.long-content", bad(&("a ".repeat(512) + " "), &[(0, to_text(WORD, &"a".repeat(255)))])),
        (
            "empty-segment.renamed",
            WithDictionary(vec![renamed(spelled("a"), &[(0, to_text(WORD, ""))]), stored("b")]),
        ),
    ]
}
