//! What the encoder writes in format 2.

use argot_dictionaries::{
    ArgotDictionary, DecodeError, Level, Method,
    history::{MAX_BASE, Sources},
    internal::{Contents, Field, Format, FrameEncoder, Punctuation},
};
use fastrand::Rng;

use super::{Received, Receivers, bodies};
use crate::{
    content::{LEVELS, NO_LIMIT, noise, text},
    format::{Decoders, agree_on_dictionary, plain::Seen, recipes::dictionaries},
};

/// An encoder's history, and those of the decoders that it sends to.
struct Link<'a> {
    dictionary: Option<&'a ArgotDictionary>,
    level: Level,
    /// How much higher each body's number is than the one before.
    step: usize,
    sources: Sources,
    receivers: Receivers<'a>,
}

impl<'a> Link<'a> {
    fn new(decoders: &'a Decoders, dictionary: Option<&'a ArgotDictionary>, level: Level) -> Self {
        Self { dictionary, level, step: 1, sources: Sources::default(), receivers: Receivers::new(decoders) }
    }

    /// Writes `content` in pieces, and checks that both decoders give it back. Returns the frame.
    fn send(&mut self, content: &[u8], may_flush: bool, random: &mut Rng) -> Vec<u8> {
        let mut encoder = FrameEncoder::with_history(self.dictionary, self.level, &self.sources);
        let (mut frame, mut rest) = (Vec::new(), content);
        for _ in 0..random.u8(..5) {
            encoder.write(rest.split_off(..random.usize(..=rest.len())).unwrap(), &mut frame);
            if may_flush && random.bool() {
                encoder.flush(&mut frame);
            }
        }
        let addition = encoder.finish_for_history(rest, &mut frame);
        let received = self.receivers.agree(&frame).unwrap();
        assert!(received.plain.bytes == content);
        assert_eq!([addition.is_some(), received.real.is_some()], [content.len() <= MAX_BASE; 2]);
        if let Some(addition) = addition {
            self.sources.advance(addition, self.step as u64);
            self.receivers.advance(received, self.step);
        }
        frame
    }
}

#[test]
fn related_bodies_come_back_from_both_decoders() {
    let (decoders, mut seen) = (Decoders::new(), Seen::new());
    for seed in 0..48 {
        let (random, mut sent) = (&mut Rng::with_seed(seed as u64), Vec::new());
        let mut link = Link::new(
            &decoders,
            [None, Some(&decoders.real[0]), Some(&decoders.real[2])][seed % 3],
            LEVELS[seed % 2],
        );
        for _ in 0..10 {
            link.step = random.usize(1..50);
            let content = bodies::next(random, &sent);
            link.send(&content, random.bool(), random);
            sent.push(content);
        }
        seen.append(&mut link.receivers.seen);
    }
    let named = ["the history's model", "ended at heat 3", "places 1", "padding"];
    for feature in named.map(String::from).into_iter().chain((0..7).map(|kind| format!("step {kind}"))) {
        assert!(seen.contains(&feature), "{feature}");
    }
}

#[test]
fn bodies_of_several_segments_draw_on_each_other() {
    let decoders = Decoders::new();
    let mut seen = Seen::new();
    for seed in 0..4 {
        let random = &mut Rng::with_seed(seed as u64);
        let mut link = Link::new(&decoders, (seed >= 2).then_some(&decoders.real[2]), LEVELS[seed % 2]);
        // What does not shrink ends the changes, and the body joins without marks.
        let first = [bodies::json(random, 1800), noise(1, 20_000 + seed % 2 * 250_000)].concat();
        link.send(&first, true, random);
        let second = bodies::edited(&first, random);
        for content in [&second, &bodies::edited(&second, random)] {
            assert!(link.send(content, false, random).len() < content.len() / 20, "seed {seed}");
        }
        seen.append(&mut link.receivers.seen);
    }
    assert!(seen.contains("another kind after changes"));
}

#[test]
fn a_body_joins_the_history_only_up_to_four_mebibytes() {
    let (decoders, random) = (Decoders::new(), &mut Rng::with_seed(1));
    let mut link = Link::new(&decoders, None, Level::Live);
    let long = text(1, 4000).repeat(1100);
    for length in [MAX_BASE + 1, MAX_BASE, long.len(), 5000] {
        link.send(&long[..length], true, random);
    }
    assert_eq!(link.receivers.plain.bodies.len(), 2);
}

#[test]
fn a_frame_with_a_wrong_history_is_an_error() {
    let decoders = Decoders::new();
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let first = bodies::json(random, 8);
        let second = bodies::edited(&first, random);
        let history_of = |content: &[u8]| {
            let mut link = Link::new(&decoders, None, Level::Live);
            link.send(content, false, &mut Rng::with_seed(seed));
            link
        };
        let frame = history_of(&first).send(&second, false, random);

        assert_eq!(Receivers::new(&decoders).agree(&frame).err(), Some(["missing-history"; 2]));
        assert_eq!(Method::Argot2(None).decode(&frame, NO_LIMIT), Err(DecodeError::MissingHistory));
        let (mut without_marks, mut moved_on) = (Receivers::new(&decoders), history_of(&first).receivers);
        without_marks.advance(Received::plainly(&first), 1);
        moved_on.advance(Received::plainly(&text(seed, 900)), 1);
        for mut wrong in [without_marks, moved_on, history_of(&bodies::json(random, 8)).receivers] {
            assert!(wrong.agree(&frame).is_err(), "seed {seed}");
        }
        // The frame may copy nothing from where this one differs.
        let nearly = history_of(&bodies::edited(&first, random)).receivers.agree(&frame);
        assert!(nearly.ok().is_none_or(|body| body.plain.bytes == second), "seed {seed}");
    }
}

#[test]
fn each_format_refuses_the_other() {
    let decoders = Decoders::new();
    for dictionary in [None, Some(&decoders.real[0])] {
        for content in [Vec::new(), text(1, 500), noise(1, 500)] {
            let frame =
                |method: fn(_) -> Method| method(dictionary.cloned()).encode(Level::Live, &content).unwrap();
            assert_eq!(decoders.agree(&frame(Method::Argot2)), Err("unknown-version"));
            assert_eq!(
                Receivers::new(&decoders).agree(&frame(Method::Argot)).err(),
                Some(["not-a-frame"; 2])
            );
        }
    }
}

#[test]
fn with_a_dictionary_one_segment_is_never_larger_than_in_format_1() {
    let decoders = Decoders::new();
    for seed in 0..12 {
        let (random, mut sent) = (&mut Rng::with_seed(seed as u64), Vec::new());
        let (dictionary, level) = (&decoders.real[seed % 3], LEVELS[seed % 2]);
        let mut link = Link::new(&decoders, Some(dictionary), level);
        sent.push(b"<p>hello the world</p>".to_vec());
        for _ in 0..12 {
            let content = bodies::next(random, &sent);
            let size = |method: fn(_) -> Method| {
                method(Some(dictionary.clone())).encode(level, &content).unwrap().len()
            };
            let larger = size(Method::Argot2).max(link.send(&content, false, random).len());
            assert!(larger <= size(Method::Argot), "seed {seed}: {}", content.escape_ascii());
            sent.push(content);
        }
    }
}

#[test]
fn json_with_renamed_keys_goes_as_renames() {
    const KEYS: [&str; 6] =
        ["account_number", "display_name", "created_at", "postal_address", "is_verified", "last_seen_at"];
    let mut contents = Contents::from_file(&dictionaries()[2].1).unwrap();
    contents.formats.push(Format {
        punctuation: Punctuation::of_parts(["{", ":", ",", "}"].map(Vec::from)),
        fields: KEYS.map(|key| Field { key: key.into(), rarity: 0 }).into(),
        fan_out: 2,
    });
    let decoders = agree_on_dictionary(&contents.to_file()).unwrap();
    let renamings: [fn(&str) -> String; 5] = [
        |key| key.replace('_', "-"),
        |key| key.to_uppercase(),
        |key| key.replace("_at", "_on"),
        |key| key.replace("display", "full"),
        |key| key.replace("postal_address", "home").replace("created_at", "créé"),
    ];
    for (index, rename) in renamings.into_iter().enumerate() {
        let content = format!("{{{}}}", KEYS.map(|key| format!("\"{}\":{index}", rename(key))).join(","));
        for level in LEVELS {
            let mut link = Link::new(&decoders, Some(&decoders.real[0]), level);
            let frame = link.send(content.as_bytes(), false, &mut Rng::with_seed(1));
            assert!(matches!(frame[0] % 8, 6 | 7), "{content} is of kind {}", frame[0] % 8);
        }
    }
}

#[test]
fn a_copy_that_is_found_ahead_of_time_outlasts_a_change_of_cursors() {
    let (decoders, random) = (Decoders::new(), &mut Rng::with_seed(1));
    let mut link = Link { step: 200, ..Link::new(&decoders, None, Level::Live) };
    let (one, two) = ("the first body starts with these words, ", "and the second with quite different ones");
    let (short, rest) = ("klmnopq ", "Then it goes on for a good while longer");
    link.send(format!("{one}{short}{:300}", "").as_bytes(), false, random);
    link.send(format!("{two}XXXX;{rest}{:300}", "").as_bytes(), false, random);
    // `rest` is found near the first cursor, and then `short` puts another first.
    let frame = link.send([one, two, short, rest].concat().as_bytes(), false, random);
    assert!(frame.len() < 30, "{} bytes", frame.len());
}
