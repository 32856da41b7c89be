//! The golden files of format 2.

use super::{
    Received, Receivers, bad_frames,
    recipes::{self, Bodies, Recipe},
};
use crate::format::{
    Decoders,
    golden::{check, check_manifest, error_in, specification},
    plain::Seen,
};

/// A body's number, its frame if it has one, and its content.
pub(super) type Sent = (usize, Option<Vec<u8>>, Vec<u8>);

/// Takes in a history's bodies, and is then ready for the frame numbered `next`.
pub(super) fn replay<'a>(
    decoders: &'a Decoders,
    bodies: &[(usize, Recipe)],
    next: usize,
) -> (Receivers<'a>, Vec<Sent>) {
    let (mut receivers, mut sent) = (Receivers::new(decoders), Vec::new());
    for (index, (number, recipe)) in bodies.iter().enumerate() {
        let (frame, body) = if let Recipe::Plain(content) = recipe {
            (None, Received::plainly(content.as_bytes()))
        } else {
            let frame = recipe.frame(&decoders.plain, &receivers.plain);
            let body = receivers.agree(&frame).unwrap_or_else(|errors| panic!("body {number}: {errors:?}"));
            (Some(frame), body)
        };
        sent.push((*number, frame, body.plain.bytes.clone()));
        receivers.advance(body, bodies.get(index + 1).map_or(next, |body| body.0) - number);
    }
    (receivers, sent)
}

fn replay_all<'a>(decoders: &'a Decoders, bodies: &Bodies) -> (Receivers<'a>, Vec<Sent>) {
    replay(decoders, bodies, bodies.last().unwrap().0 + 1)
}

fn checked(file: String, bytes: &[u8]) -> String {
    check(&format!("format-2/{file}"), bytes);
    file
}

fn history_item(name: &str, sent: Vec<Sent>) -> String {
    let body = |(number, frame, content): Sent| {
        let file = frame.map(|frame| checked(format!("{name}/{number}.frame"), &frame));
        let file = file.map(|file| format!(r#""file": "{file}", "#)).unwrap_or_default();
        // Each long content is the same 256 bytes over and over.
        let repeat = if content.len() > 100_000 { content.len() / 256 } else { 1 };
        let unit = &content[..content.len() / repeat];
        assert!(unit.repeat(repeat) == content);
        let text = checked(format!("{name}/{number}.txt"), unit);
        let repeat = if repeat > 1 { format!(r#", "repeat": {repeat}"#) } else { String::new() };
        format!(r#"      {{ "number": {number}, {file}"content": "{text}"{repeat} }}"#)
    };
    let bodies: Vec<_> = sent.into_iter().map(body).collect();
    format!("{{ \"name\": \"{name}\", \"bodies\": [\n{}\n    ] }}", bodies.join(",\n"))
}

fn bad_item(receivers: &mut Receivers, name: &str, frame: &[u8], history: Option<(&str, usize)>) -> String {
    let error = error_in(name);
    assert_eq!(receivers.agree(frame).err(), Some([error; 2]), "{name}");
    assert_eq!(receivers.decode(frame, 1).err(), Some(error), "{name}");
    let file = checked(format!("bad-frames/{name}.frame"), frame);
    let history = history.map(|(name, number)| format!(r#", "history": "{name}", "number": {number}"#));
    format!(r#"{{ "file": "{file}", "error": "{error}"{} }}"#, history.unwrap_or_default())
}

#[test]
fn both_decoders_do_what_the_manifest_says() {
    let (decoders, histories) = (Decoders::new(), recipes::histories());
    let sound =
        histories.iter().map(|(name, bodies)| history_item(name, replay_all(&decoders, bodies).1)).collect();
    let mut bad = Vec::new();
    for (name, frame) in bad_frames::files() {
        bad.push(bad_item(&mut Receivers::new(&decoders), name, &frame, None));
    }
    for (name, history, recipe) in bad_frames::recipes() {
        let mut receivers = history.map_or(Receivers::new(&decoders), |(history, number)| {
            replay(&decoders, &histories.iter().find(|(name, _)| *name == history).unwrap().1, number).0
        });
        let frame = recipe.frame(&decoders.plain, &receivers.plain);
        bad.push(bad_item(&mut receivers, name, &frame, history));
    }
    let dictionaries = vec![r#"{ "file": "../dictionaries/page.argot" }"#.into()];
    check_manifest(
        "format-2/manifest.json",
        ["dictionaries", "histories", "badFrames"],
        [dictionaries, sound, bad],
    );
}

#[test]
fn the_crate_has_the_golden_primer() {
    check("format-2/primer.bin", include_bytes!("../../../../src/changes/primer.bin"));
}

#[test]
fn the_histories_use_every_feature() {
    let decoders = Decoders::new();
    let histories = recipes::histories();
    let seen: Seen = histories.iter().flat_map(|(_, bodies)| replay_all(&decoders, bodies).0.seen).collect();
    let named = "primed model, the history's model, model ignored, later segment of changes, \
        another kind after changes, changes with a dictionary, interval checksum, byte, own source, \
        overlapping copy, earlier body, distance 511, same difference, point dropped, padding, digits left over, \
        places left over, renamed key, renamed word, rename again, renamed twice, word within a renamed key";
    let mut all: Seen = named.split(", ").map(String::from).collect();
    let numbered = [
        ("segment", 0..8),
        ("step", 0..8),
        ("cursor", 0..4),
        ("marks", 0..6),
        ("passed heat", 1..4),
        ("ended at heat", 0..4),
        ("places", -1..2),
        ("difference", -1..2),
        ("form", 0..4),
        ("joints", 0..4),
        ("letters", 0..4),
    ];
    all.extend(
        numbered.into_iter().flat_map(|(name, values)| values.map(move |value| format!("{name} {value}"))),
    );
    assert_eq!(all.difference(&seen).collect::<Vec<_>>(), Vec::<&String>::new());
}

#[test]
fn the_specification_has_the_example_and_every_error() {
    let (page, decoders) = (specification(), Decoders::new());
    let (_, renames) = recipes::histories().into_iter().find(|(name, _)| *name == "renames").unwrap();
    let (.., content) = replay(&decoders, &renames[..1], 1).1.remove(0);
    assert!(page.contains(&format!("{}\n{}\n", recipes::EXAMPLE_DRAFT, String::from_utf8(content).unwrap())));
    assert!(page.contains(&recipes::EXAMPLE_LIST.map(|byte| format!("{byte:02X}")).join(" ")));
    for (name, ..) in bad_frames::recipes() {
        assert!(page.contains(&format!("`{}`", error_in(name))), "{name}");
    }
}
