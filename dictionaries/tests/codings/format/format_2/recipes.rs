//! What each golden history says.

use super::{
    lists::{AGAIN, KEY, WORD, beginning, ending, renamed, spelled, style, to_text},
    random_steps,
    steps::{bytes, changed, copy, far, kind, later, learned, length, marks, near, primed, symbol},
};
use crate::format::{
    assemble::{
        Segment::{self, Changes, Coded, Phrases, Renamed},
        frame_with,
    },
    messages::in_a_list,
    plain::{
        changes::{ALIGNED, BYTE, RESUMED, SOUGHT},
        dictionary::Dictionary,
        history::History,
    },
    recipes::{HELLO, pieces, stored, zstd},
    records,
};

pub(super) const EXAMPLE_LIST: [u8; 4] = [0xE3, 0xA4, 0x8D, 0x64];
pub(super) const EXAMPLE_DRAFT: &str = r#"{"user_id":"user_id","tag":"a tag"}"#;
pub(super) const ORDER: &str = r#"{"id":1041,"name":"Ada","price":19.50,"code":"007","tag":"red"}"#;

pub(super) enum Recipe {
    /// Content that joins with no frame.
    Plain(String),
    Frame(Vec<Segment>),
    /// A frame that names the golden dictionary `page`.
    WithDictionary(Vec<Segment>),
    /// Sound steps at random, from this seed.
    Random(u64),
}

use Recipe::{Frame, Plain, Random, WithDictionary};

impl Recipe {
    pub(super) fn frame(&self, held: &[Dictionary], history: &History) -> Vec<u8> {
        let frame = |dictionary, segments| frame_with(Some(history), dictionary, segments);
        match self {
            Plain(_) => panic!("a plain body has no frame"),
            Frame(segments) => frame(None, segments),
            WithDictionary(segments) => frame(Some(&held[0]), segments),
            Random(seed) => frame(None, &[Changes(random_steps::sound(history, *seed, 250))]),
        }
    }
}

/// Bodies with their numbers.
pub(super) type Bodies = Vec<(usize, Recipe)>;

pub(super) fn histories() -> Vec<(&'static str, Bodies)> {
    let in_turn = |recipes: Vec<Recipe>| recipes.into_iter().enumerate().collect();
    let distant = Frame(vec![primed(&[far(511, 0, length(10)), far(2, 0, length(1))])]);
    vec![
        ("marks", in_turn(orders())),
        ("cursors", in_turn(cursors())),
        ("numbers", in_turn(numbers())),
        ("kinds", in_turn(kinds())),
        ("distant", vec![(7, Plain(ORDER.into())), (516, Plain("}".into())), (518, distant)]),
        (
            "longest",
            in_turn(vec![Frame(longest_run()), Frame(vec![learned(&[far(1, 4_194_299, marks(1))])])]),
        ),
        ("random", in_turn([Plain(ORDER.into())].into_iter().chain((0..8).map(Random)).collect())),
        ("renames", in_turn(renames())),
        ("plain", vec![(0, Plain(ORDER.into())), (2, Plain(limits()))]),
    ]
}

/// Numbers and a `!` that are only just out of a step's reach.
pub(super) fn limits() -> String {
    format!("=999999999999999 10000000000000.0 0.1 {:91}!?", "")
}

/// 4 MiB, in 32 full segments.
pub(super) fn longest_run() -> Vec<Segment> {
    let first = primed(&[bytes("ab"), far(0, 2, length(131_070))]);
    [first].into_iter().chain((1..32).map(|_| later(&[copy(RESUMED, 0, length(131_072))]))).collect()
}

/// Each field that changes leaves a mark, which warms if it changes again, and otherwise cools and goes.
fn orders() -> Vec<Recipe> {
    let over = |text: &str| length(text.len());
    vec![
        Plain(ORDER.into()),
        Frame(vec![primed(&[
            far(1, 0, over(r#"{"id":"#)),
            changed(None, Some(1)),
            copy(RESUMED, 0, over(r#","name":""#)),
            bytes("Grace\""),
            copy(SOUGHT, 0, over(r#","price":"#)),
            changed(Some(0), Some(-25)),
            copy(RESUMED, 0, over(r#","code":""#)),
            changed(None, Some(5)),
            copy(RESUMED, 0, over(r#"","tag":""#)),
            bytes("ted"),
            copy(ALIGNED, 0, over(r#""}"#)),
        ])]),
        Frame(vec![learned(&[
            far(1, 0, marks(1)),
            changed(None, Some(1)),
            copy(RESUMED, 0, marks(2)),
            changed(Some(1), None),
            copy(RESUMED, 0, marks(3)),
        ])]),
        Frame(vec![learned(&[far(1, 0, marks(2)), bytes("Barbara Liskov\""), copy(SOUGHT, 0, marks(4))])]),
        Frame(vec![learned(&[far(1, 0, marks(4)), bytes("\n"), far(3, 0, marks(6))])]),
        Frame(vec![primed(&[far(3, 0, over(r#"{"id":"#)), changed(None, None), copy(RESUMED, 0, marks(5))])]),
        Frame(vec![learned(&[far(1, 0, marks(2))])]),
    ]
}

fn cursors() -> Vec<Recipe> {
    vec![
        Plain("abcdefghijklmnopqrstuvwxyz".into()),
        Plain(format!("ABCDEFGHIJKLMNOPQRSTUVWXYZ{:103}!?", "")),
        Frame(vec![primed(&[
            far(2, 0, length(2)),
            far(1, 0, length(2)),
            far(2, 12, length(3)),
            far(1, 12, length(3)),
            copy(RESUMED, 3, length(2)),
            copy(ALIGNED, 2, length(2)),
            near(1, 4, length(2)),
            near(2, -9, length(2)),
            // The byte that is sought is the last within reach.
            bytes("!"),
            copy(SOUGHT, 3, length(1)),
        ])]),
        Frame(vec![learned(&[
            bytes("n=1;"),
            copy(RESUMED, 2, length(2)),
            changed(None, Some(7)),
            copy(RESUMED, 0, marks(1)),
            changed(None, None),
            copy(RESUMED, 0, length(20)),
            kind(BYTE),
            symbol(b'-'.into(), 8),
            far(0, 1, length(9)),
        ])]),
    ]
}

fn numbers() -> Vec<Recipe> {
    let numbers = [
        ("9", None, Some(1)),
        ("0.5", Some(2), None),
        ("99.99", Some(-2), None),
        ("007", None, Some(-7)),
        ("099", None, Some(901)),
        ("00.25", Some(0), Some(100)),
        ("1.29", Some(-1), Some(-12)),
        ("100", None, Some(-99)),
        ("0.1", Some(13), Some(0)),
        ("999999999999999", None, Some(-999_999_999_999_999)),
        ("0", None, Some(999_999_999_999_999)),
    ];
    let mut steps = vec![far(1, 0, length(1))];
    for (_, more, difference) in numbers {
        steps.extend([changed(more, difference), copy(RESUMED, 0, length(1))]);
    }
    // Only a part of each of these is the old number.
    let partly = "3. 1234567890123456 1234567890.1234567 123456789012345.5";
    let on = |count| copy(RESUMED, 0, length(count));
    steps.extend([changed(None, Some(2)), on(2), changed(None, None), changed(None, None), on(1)]);
    steps.extend([changed(Some(0), None), on(3), changed(None, None), on(2)]);
    let old = format!("={} {partly}", numbers.map(|(old, ..)| old).join(" "));
    vec![Plain(old), Frame(vec![primed(&steps)])]
}

/// Only a body that is all changes brings marks and leaves a model.
fn kinds() -> Vec<Recipe> {
    let event = || later(&[copy(RESUMED, 0, length(8)), changed(None, None), copy(RESUMED, 0, length(2))]);
    let unread = Coded(5, [&empty_payload()[..], &[0; 4], b"unread"].concat(), Vec::new());
    vec![
        Frame(vec![
            primed(&[bytes("data: n=1\n\n")]),
            later(&[far(0, 11, length(8)), changed(None, Some(3)), copy(RESUMED, 0, length(2))]),
            event(),
            event(),
            later(&[]),
        ]),
        Frame(vec![learned(&[far(1, 11, marks(2))]), stored("stored")]),
        Frame(vec![learned(&[far(1, 0, length(12)), far(2, 11, marks(3))]), stored("")]),
        WithDictionary(vec![learned(&[far(1, 12, length(8)), bytes("named")])]),
        WithDictionary(vec![
            learned(&[far(1, 0, marks(1))]),
            Phrases(vec![HELLO]),
            zstd(b"\0\0\x18\0\0end", "end"),
            records::example(),
            in_a_list("1"),
        ]),
        Frame(vec![learned(&[far(1, 3, length(14))])]),
        Frame(vec![primed(&[])]),
        Frame(vec![unread]),
        Frame(vec![stored("")]),
        Frame(vec![learned(&[far(4, 0, marks(1))])]),
    ]
}

pub(super) fn empty_payload() -> Vec<u8> {
    let frame = frame_with(Some(&History::default()), None, &[primed(&[])]);
    frame[2..frame.len() - 4].into()
}

fn renames() -> Vec<Recipe> {
    let draft =
        r#"{"one":1,"colour":2,"old_id":3,"a_b-c__d_":4,"userID":5,"x_rayGun":6,"Ab":7,"one":"one colour"}"#;
    let forms = [
        (0, to_text(KEY, "_Uno-1 ~\t")),
        (1, ending(WORD, 2, "r")),
        (1, beginning(KEY, 3, "new")),
        (1, style(KEY, 1, 1)),
        (2, style(KEY, 2, 3)),
        (1, style(WORD, 3, 2)),
        (1, style(KEY, 0, 0)),
    ];
    let scopes = r#"a "a" :"a"  :"a b":b "b\":"-a": a a b c c "a": ab "a"#;
    let in_scopes = [
        (0, to_text(WORD, "word")),
        (0, to_text(KEY, "key")),
        (1, ending(KEY, 0, "s")),
        (0, style(WORD, 0, 2)),
        (1, beginning(KEY, 2, "slash")),
        (2, to_text(WORD, "")),
        (1, ending(WORD, 1, "sea")),
        (2, AGAIN),
    ];
    let most: Vec<_> =
        (0..256).map(|index| (0, if index == 0 { style(WORD, 0, 1) } else { AGAIN })).collect();
    vec![
        WithDictionary(vec![Renamed(EXAMPLE_LIST.into(), spelled(EXAMPLE_DRAFT).into())]),
        WithDictionary(vec![renamed(spelled(draft), &forms)]),
        Frame(vec![renamed(in_a_list(draft), &forms)]),
        WithDictionary(vec![renamed(spelled(scopes), &in_scopes)]),
        // A run goes on from the draft, and the renames do not.
        WithDictionary(vec![
            renamed(Phrases(vec![HELLO]), &[(0, to_text(WORD, "goodbye"))]),
            Phrases(vec![pieces(4, 1), 0]),
            renamed(Phrases(vec![pieces(4, 1), 0]), &[(0, style(WORD, 0, 2))]),
            renamed(in_a_list("yes"), &[(0, to_text(WORD, "no"))]),
            in_a_list("yes"),
        ]),
        Frame(vec![primed(&[far(1, 0, length(12))])]),
        WithDictionary(vec![renamed(spelled(&"a ".repeat(256)), &most)]),
        WithDictionary(vec![renamed(spelled(&"a ".repeat(512)), &[(0, to_text(WORD, &"a".repeat(255)))])]),
    ]
}
