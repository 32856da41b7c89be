//! The golden files.

use std::{fs, path::PathBuf};

use super::{
    Decoders, agree_on_dictionary, frame_error_name, messages,
    plain::{self, Seen},
    recipes, records,
};

pub(super) fn path(file: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/golden").join(file)
}

pub(super) fn error_in(name: &str) -> &str {
    name.split('.').next().unwrap()
}

pub(super) fn specification() -> String {
    let parts = fs::read_dir(path("../../../docs/format")).unwrap().map(|entry| entry.unwrap().path());
    let pages = parts.chain([path("../../../docs/format.md")]);
    pages.map(|page| fs::read_to_string(page).unwrap()).collect()
}

/// A file that exists is never rewritten: what a format once meant, it must always mean.
pub(super) fn check(file: &str, bytes: &[u8]) {
    let path = path(file);
    if !path.exists() && std::env::var_os("ARGOT_ADD_GOLDEN").is_some() {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
    }
    assert!(fs::read(path).is_ok_and(|stored| stored == bytes), "{file} differs from its recipe");
}

#[test]
fn both_decoders_do_what_the_manifest_says() {
    let decoders = Decoders::new();
    let mut lists = [const { Vec::new() }; 4];
    for (name, bytes) in recipes::dictionaries() {
        let file = format!("dictionaries/{name}.argot");
        check(&file, &bytes);
        lists[0].push(format!(r#"{{ "file": "{file}" }}"#));
    }
    for (name, bytes) in recipes::frames(&decoders.plain) {
        let content = decoders.agree(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"));
        let repeat = match name {
            "interval" => content.len() / "hello".len(),
            "records-longest" => content.len(),
            _ => 1,
        };
        let unit = &content[..content.len() / repeat];
        assert!(unit.repeat(repeat) == content);
        let (file, text) = (format!("frames/{name}.frame"), format!("frames/{name}.txt"));
        check(&file, &bytes);
        check(&text, unit);
        lists[1].push(format!(r#"{{ "file": "{file}", "content": "{text}", "repeat": {repeat} }}"#));
    }
    for (name, bytes) in recipes::bad_dictionaries() {
        let (file, error) = (format!("bad-dictionaries/{name}.argot"), error_in(name));
        assert_eq!(agree_on_dictionary(&bytes).err(), Some(error), "{name}");
        check(&file, &bytes);
        lists[2].push(format!(r#"{{ "file": "{file}", "error": "{error}" }}"#));
    }
    for (name, bytes) in recipes::bad_frames(&decoders.plain) {
        let (file, error) = (format!("bad-frames/{name}.frame"), error_in(name));
        assert_eq!(decoders.agree(&bytes).err(), Some(error), "{name}");
        assert_eq!(decoders.decode(&bytes, 1).err().map(frame_error_name), Some(error), "{name}");
        check(&file, &bytes);
        lists[3].push(format!(r#"{{ "file": "{file}", "error": "{error}" }}"#));
    }
    check_manifest("manifest.json", ["dictionaries", "frames", "badDictionaries", "badFrames"], lists);
}

pub(super) fn check_manifest<const N: usize>(file: &str, keys: [&str; N], lists: [Vec<String>; N]) {
    let member = |(key, list): (_, Vec<String>)| format!("  \"{key}\": [\n    {}\n  ]", list.join(",\n    "));
    let members: Vec<_> = keys.into_iter().zip(lists).map(member).collect();
    check(file, format!("{{\n{}\n}}\n", members.join(",\n")).as_bytes());
}

#[test]
fn the_frames_use_every_feature() {
    let (held, mut seen) = (Decoders::new().plain, Seen::new());
    for (_, frame) in recipes::frames(&held) {
        plain::frame::decode(&held, &frame, &mut seen).unwrap();
    }
    let named = "retag, last checksum, interval checksum, phrase group, copy group, spelling group, \
        single byte, phrase, transform, transform of a phrase, transform of a copy, context 9 start, \
        context 9 transform, context 9 spelling, context 9 phrase, context 10 start, context 10 phrase, \
        big-endian, little-endian, interruption, plain dictionary, prior, time, fixed digits, elastic digits, \
        extension, extension of the dictionary, no base, base by rank, base from the guide, \
        forgetting for content, forgetting for values, forgetting for fields, inverted 0, inverted 1";
    let mut all: Seen = named.split(", ").map(String::from).collect();
    all.extend((0..5).map(|kind| format!("segment {kind}")));
    all.extend((0..7).flat_map(|answer| [format!("action {answer}"), format!("choice {answer}")]));
    all.extend((0..8).map(|mode| format!("mode {mode}")));
    all.extend((2..=4).map(|fan_out| format!("fan-out {fan_out}")));
    all.extend((1..=8).map(|size| format!("difference of {size}")));
    all.extend([0, 1, 2, 3, 4, 5, 6, 7, 8, 11].map(|kind| format!("context {kind}")));
    all.extend([0, 1, 268, 269, 270, 271, 272].map(|symbol| format!("symbol {symbol}")));
    all.extend((0..5).map(|source| format!("source {source} in pieces")));
    all.extend((0..5).map(|source| format!("source {source} in bytes")));
    all.extend((0..5).map(|alphabet| format!("alphabet {alphabet}")));
    all.extend((0..4).map(|case| format!("case {case}")));
    assert_eq!(all.symmetric_difference(&seen).collect::<Vec<_>>(), Vec::<&String>::new());
}

#[test]
fn the_specification_has_the_examples_and_every_error() {
    let (page, decoders) = (specification(), Decoders::new());
    let example = &recipes::frames(&decoders.plain)[0].1;
    assert_eq!(decoders.agree(example).unwrap(), b"<p>Hello world world</p>");
    let messages = &messages::frames(&decoders.plain)[0].1;
    assert_eq!(decoders.agree(messages).unwrap(), messages::EXAMPLE_CONTENT);
    for bytes in [example, messages, records::EXAMPLE, records::EXAMPLE_CONTENT] {
        assert!(page.contains(&bytes.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")));
    }
    for (name, _) in [recipes::bad_dictionaries(), recipes::bad_frames(&decoders.plain)].concat() {
        assert!(page.contains(&format!("`{}`", error_in(name))), "{name}");
    }
}
