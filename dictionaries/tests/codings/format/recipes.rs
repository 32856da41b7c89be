//! What each golden file says.

use argot_dictionaries::internal::{Case, Contents, Context, NumberTable, Symbol, Tail, Transform, Weight};

use super::{
    assemble::{
        Segment::{self, Coded, Phrases},
        frame, varint,
    },
    messages,
    plain::{
        dictionary::Dictionary,
        table::{AGAIN, ANCHORED, COPY, CUT, END, ESCAPE, PHRASE, RESUME, SPELLING, TEXT, TRANSFORM},
    },
    records,
};

/// Files by name. A bad file's name is its error, and then perhaps a dot and a detail.
pub(super) type Files = Vec<(&'static str, Vec<u8>)>;

const PHRASES: [&str; 8] = ["\0\x01", " the ", "</p>", "<p>", "hello", "help", "id=", "world"];
const THE: usize = PHRASE + 257;
const CLOSE: usize = PHRASE + 258;
const OPEN: usize = PHRASE + 259;
pub(super) const HELLO: usize = PHRASE + 260;
const ID: usize = PHRASE + 262;
pub(super) const WORLD: usize = PHRASE + 263;
const SPACE: usize = PHRASE + b' ' as usize;

pub(super) const fn pieces(source: usize, count: usize) -> usize {
    COPY + 64 * source + count - 1
}

const fn bytes(source: usize, bucket: usize) -> usize {
    COPY + 64 * source + 32 + bucket
}

pub(super) const fn spelling(alphabet: usize, length: usize) -> usize {
    SPELLING + 64 * alphabet + length - 1
}

/// `page` has a context for the start and no anchor there, and `anchored` the reverse.
pub(super) fn dictionaries() -> Files {
    let symbol = |number: usize| Symbol(number as u16);
    let transform = |cut_front, cut_back, case, prefix: &str, suffix: &str| Transform {
        cut_front,
        cut_back,
        case,
        prefix: prefix.into(),
        suffix: suffix.into(),
    };
    let weight = |number: usize| match number {
        ANCHORED | END | 277..COPY => 0,
        258..END | TEXT..277 => 14,
        COPY..SPELLING => 20 - (number - COPY) as u8 % 32 * 2 / 3,
        THE.. => 16,
        _ => number as u8 % 5,
    };
    let mut shared = vec![
        (Context::Byte(b' '), vec![(ESCAPE, 0), (WORLD, 4)]),
        (Context::Byte(b'>'), vec![(ESCAPE, 3), (END, 2)]),
        (Tail::of(b"lo").context(2), vec![(ESCAPE, 1), (THE, 3)]),
        (Context::After(symbol(TRANSFORM)), vec![(ESCAPE, 0), (HELLO, 2)]),
        (Context::After(symbol(spelling(0, 4))), vec![(ESCAPE, 0), (ANCHORED, 3)]),
        (Context::After(symbol(OPEN)), vec![(ESCAPE, 0), (TRANSFORM, 2), (HELLO, 0)]),
        (Context::Anchor(symbol(ID)), vec![(SPACE, 1), (CLOSE, 0)]),
    ];
    let tails = ["he ", "help", "HELLO!", "ello the ", "world", "llo the w"];
    for (order, tail) in (3..=8).zip(tails) {
        shared.push((Tail::of(tail.as_bytes()).context(order), vec![(ESCAPE, order), (CLOSE, 4)]));
    }
    let file = |own| {
        let mut contexts = [shared.clone(), vec![own]].concat();
        contexts.sort();
        let listed = |list: Vec<(usize, u8)>| list.iter().map(|&(n, w)| (symbol(n), Weight(w))).collect();
        let falling = |buckets| (0..buckets).map(|bucket| Weight(40 - bucket as u8)).collect();
        Contents {
            phrases: PHRASES.map(Vec::from).into(),
            transforms: vec![
                transform(0, 0, Case::FlipFirst, "", ""),
                transform(0, 0, Case::Upper, "", "!"),
                transform(1, 0, Case::Lower, "(", ")"),
                transform(0, 2, Case::Keep, "", "p"),
            ],
            weights: (0..=WORLD).map(|number| Weight(weight(number))).collect(),
            numbers: NumberTable::all().map(|table| falling(table.buckets())).collect(),
            contexts: contexts.into_iter().map(|(context, list)| (context, listed(list))).collect(),
            ..Contents::default()
        }
        .to_file()
    };
    let page = file((Context::After(Symbol::END), vec![(ESCAPE, 0), (OPEN, 4)]));
    vec![
        ("page", page.clone()),
        ("anchored", file((Context::Anchor(Symbol::END), vec![(HELLO, 0), (WORLD, 0)]))),
        ("messages", messages::dictionary(&page)),
    ]
}

/// Copies from every source, with both kinds of length.
pub(super) fn copies() -> Vec<usize> {
    let words: &[usize] = &[ID, HELLO, THE, WORLD, SPACE, HELLO, THE, OPEN, HELLO];
    let by_peer: &[usize] =
        &[pieces(0, 2), HELLO, pieces(1, 1), 0, HELLO, bytes(0, 2), HELLO, bytes(1, 1), 1];
    let by_copy: &[usize] = &[pieces(2, 1), pieces(3, 2), 1, bytes(2, 0), bytes(3, 4), 0, 1];
    [words, by_peer, by_copy, &[pieces(4, 3), 5, 1, bytes(4, 6), 0, 3, AGAIN, 4, 1]].concat()
}

pub(super) fn frames(held: &[Dictionary]) -> Files {
    let page = |segments: &[Segment]| frame(Some(&held[0]), segments);
    let script = |parts: &[&[usize]]| page(&[Phrases(parts.concat())]);
    let first_zstd = || zstd(b"\0\0\x5C\0\0\x20abcd\x01\x54\x04\x02\x09\x07", &"abcd".repeat(4));
    let filler = || Phrases(vec![HELLO, pieces(4, 1), 0, AGAIN, 33, 31_685]);
    let mut files = vec![
        ("example", script(&[&[OPEN, TRANSFORM, HELLO, SPACE, WORLD, pieces(4, 2), 1, CLOSE]])),
        ("empty", frame(None, &[stored("")])),
        ("stored", frame(None, &[stored("one, "), stored("two, "), stored("three")])),
        (
            "zstd",
            frame(
                None,
                &[
                    first_zstd(),
                    zstd(b"\x3C\0\0\0\x01\x54\0\x02\x09\x07", &"abcd".repeat(3)),
                    zstd(b"\x1A\0\0-\x18\0\0end", "---end"),
                    zstd(b"", ""),
                ],
            ),
        ),
        ("copies", script(&[&copies()])),
        (
            "spellings",
            script(&[
                &[ID, spelling(0, 4), 402, 7, ANCHORED, SPACE, spelling(1, 5), 0xABC, 0xF0, SPACE],
                &[spelling(2, 3), 0xDE1, SPACE, spelling(3, 3), 4094, 26, SPACE, spelling(4, 2), 4094],
            ]),
        ),
        (
            "transforms",
            script(&[
                &[TRANSFORM, THE, TRANSFORM + 1, HELLO, TRANSFORM + 2, pieces(4, 2), 1],
                &[TRANSFORM + 3, HELLO, TRANSFORM, TEXT, 283, TRANSFORM + 1, bytes(4, 1), 0, AGAIN, 1],
            ]),
        ),
        (
            "parts",
            script(&[&[
                CUT,
                HELLO,
                1,
                RESUME,
                1,
                TEXT,
                283,
                CUT,
                TEXT,
                259,
                0,
                CUT,
                RESUME,
                0,
                1,
                PHRASE + 256,
            ]]),
        ),
        (
            "tails",
            script(&[
                &[HELLO, THE, WORLD, bytes(4, 6), 2, 0, bytes(4, 5), 3, 1],
                &[TRANSFORM + 1, HELLO, PHRASE + 261],
            ]),
        ),
        ("anchored", frame(Some(&held[1]), &[Phrases(vec![ANCHORED, WORLD, ID, ANCHORED, CLOSE])])),
        (
            "runs",
            page(&[
                Phrases(vec![OPEN, HELLO]),
                Phrases(vec![pieces(4, 2), 1]),
                stored(" stored "),
                first_zstd(),
                Phrases(vec![OPEN, WORLD]),
                first_zstd(),
                stored(""),
            ]),
        ),
        ("interval", page(&[filler(), filler(), filler(), Phrases(vec![HELLO])])),
        ("records", frame(None, &[records::example()])),
        ("records-differences", frame(None, &[records::differences()])),
        ("records-longest", frame(None, &[records::longest(), stored("=")])),
        (
            "records-in-runs",
            page(&[
                Phrases(vec![OPEN, HELLO]),
                records::example(),
                Phrases(vec![pieces(4, 2), 1]),
                first_zstd(),
                records::example(),
                zstd(b"\x3C\0\0\0\x01\x54\0\x02\x09\x07", &"abcd".repeat(3)),
            ]),
        ),
    ];
    files.extend(messages::frames(held));
    files
}

pub(super) fn bad_frames(held: &[Dictionary]) -> Files {
    let script = |script: &[usize]| frame(Some(&held[0]), &[Phrases(script.into())]);
    let in_zstd = |payload: &[u8], content| frame(None, &[zstd(payload, content)]);
    let sound = frame(None, &[stored("sound")]);
    let hello = script(&[HELLO]);
    let padded = [&[1, 0, 0], &hello[4..hello.len() - 4]].concat();
    let mut files = vec![
        ("not-a-frame", b"<p>".into()),
        ("unknown-version", vec![0xC8, 0]),
        ("wrong-dictionary", vec![0xB8, 0, 0, 0]),
        ("unknown-kind.header", vec![0xAD, 0]),
        ("unknown-kind.tag", vec![0xA0, 1, 0x18]),
        ("cut-off.nothing", Vec::new()),
        ("cut-off.checksum", sound[..sound.len() - 1].into()),
        ("trailing-bytes", [&sound[..], &[0]].concat()),
        ("wrong-checksum", frame(None, &[Coded(0, "sound".into(), "found".into())])),
        ("long-segment.payload", [vec![0xA8], varint(2 * 132_097)].concat()),
        ("long-segment.varint", vec![0xA8, 0x80, 0x80, 0x80, 0x80, 0]),
        ("long-segment.phrases", script(&[HELLO, pieces(4, 1), 0, AGAIN, 33, 32_758])),
        ("long-segment.zstd", in_zstd(b"\0\x58\x02\0\x10a\x0A\0\0a", "")),
        ("empty-segment", frame(None, &[stored(""), stored("late")])),
        ("no-dictionary", frame(None, &[Coded(1, vec![1], Vec::new())])),
        ("bad-zstd.window", in_zstd(b"\0\x59\x08\0\0a", "a")),
        ("bad-zstd.header", in_zstd(b"\x04\0\x08\0\0a", "a")),
        ("bad-zstd.last-block", in_zstd(b"\0\0\x09\0\0a", "a")),
        ("bad-zstd.part-of-a-block", in_zstd(b"\0\0\x10\0\0a", "a")),
        ("bad-zstd.part-of-a-header", in_zstd(b"\0\0\x08\0\0a\x08", "a")),
        ("bad-zstd.empty-block", in_zstd(b"\0\0\x04\0\0", "")),
        ("bad-zstd.reserved-block", in_zstd(b"\0\0\x0E\0\0a", "a")),
        ("payload-left-over", frame(Some(&held[0]), &[Coded(1, padded, "hello".into())])),
        ("misplaced-symbol.no-anchor", script(&[ANCHORED])),
        ("misplaced-symbol.transform", script(&[TRANSFORM + 4])),
        ("misplaced-symbol.subject", script(&[TRANSFORM, spelling(0, 1)])),
        ("misplaced-symbol.cut-copy", script(&[HELLO, CUT, pieces(4, 1)])),
        ("outside-text", script(&[TEXT, 287])),
        ("cut-keeps-all", script(&[CUT, HELLO, 4])),
        ("high-rank", script(&[HELLO, pieces(2, 1)])),
        ("out-of-reach", script(&[HELLO, pieces(4, 1), 1])),
        ("pieces-to-come", script(&[HELLO, pieces(4, 2), 0])),
        ("no-copy-yet", script(&[HELLO, AGAIN])),
        ("outside-alphabet", script(&[spelling(0, 3), 1000])),
        ("nothing-left", script(&[TRANSFORM + 2, SPACE])),
    ];
    files.extend(records::bad_frames());
    files.extend(messages::bad_frames(held));
    files
}

pub(super) fn bad_dictionaries() -> Files {
    // With no phrases and equal weights, a symbol's rank is its number.
    let file = file_of_columns;
    let weights = (3, &[0; 1201 + 426][..]);
    let context = |name: usize, count: &[u8], rank: usize| {
        let (name_high, rank_high) = (varint(name >> 7), varint(rank >> 7));
        let (name_low, rank_low) = ([name as u8 | 128], [rank as u8 | 128]);
        file(&[
            weights,
            (4, &[0]),
            (5, count),
            (6, &name_low),
            (7, &rank_low),
            (8, &name_high),
            (9, &rank_high),
        ])
    };
    let mut files = vec![
        ("not-a-dictionary", b"argot".into()),
        ("unknown-version", b"\x89argot\x02".into()),
        ("cut-short.header", b"\x89argot\x01\0".into()),
        ("cut-short.weights", file(&[])),
        ("trailing-bytes", [file(&[]), vec![0]].concat()),
        ("unknown-case", file(&[(0, &[0, 0, 4, 0, 0])])),
        ("over-limit.affix", file(&[(0, &[0, 0, 0, 17])])),
        ("over-limit.transforms", file(&[(0, &[0; 5 * 33])])),
        ("over-limit.context", context(0, &varint(16_385), 0)),
        ("shares-too-much", file(&[(1, b"ab\0c\0"), (2, &[0, 3])])),
        ("short-phrase", file(&[(1, b"a\0"), (2, &[0])])),
        ("phrase-order", file(&[(1, b"ab\0\0"), (2, &[0, 2])])),
        ("large-weight", file(&[(3, &[64])])),
        ("large-gap", context(1 << 28, &[1], 0)),
        ("unknown-context", context(12 << 20, &[1], 0)),
        ("empty-context", context(0, &[0], 0)),
        ("unknown-symbol", context(0, &[1], 1201)),
        ("no-escape", context(0, &[1], END)),
        ("anchor-leads-on", context((10 << 20) + END, &[1], ANCHORED)),
        ("column-left-over", file(&[weights, (4, &[0])])),
    ];
    files.extend(messages::bad_dictionaries());
    files
}

pub(super) fn file_of_columns(parts: &[(usize, &[u8])]) -> Vec<u8> {
    let mut columns = vec![Vec::new(); 16];
    for &(column, bytes) in parts {
        columns[column] = bytes.into();
    }
    let lengths = columns.iter().flat_map(|column| varint(column.len())).collect();
    [b"\x89argot\x01".to_vec(), lengths, columns.concat()].concat()
}

pub(super) fn stored(content: &str) -> Segment {
    Coded(0, content.into(), content.into())
}

pub(super) fn zstd(payload: &[u8], content: &str) -> Segment {
    Coded(2, payload.into(), content.into())
}
