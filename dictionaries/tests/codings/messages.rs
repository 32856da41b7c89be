//! JSON through the encoder: what goes as messages, and that all of it comes back.

use argot_dictionaries::{
    ArgotDictionary, Level, Method,
    internal::{FrameDecoder, FrameEncoder},
};
use fastrand::Rng;

use crate::content::{LEVELS, NO_LIMIT, text};

const PHRASES: u8 = 1;
const MESSAGES: u8 = 3;

/// With such a dictionary, all that starts as JSON does is tried as messages.
fn with_formats() -> ArgotDictionary {
    ArgotDictionary::parse(include_bytes!("../golden/dictionaries/messages.argot").to_vec()).unwrap()
}

fn first_kind(frame: &[u8]) -> u8 {
    frame[0] % 8
}

/// Flushes after each part, and checks that a decoder then has all of it.
fn streamed(dictionary: Option<&ArgotDictionary>, level: Level, parts: &[&[u8]]) -> Vec<u8> {
    let (mut encoder, mut frame) = (FrameEncoder::new(dictionary, level), Vec::new());
    let (mut decoder, mut read) = (FrameDecoder::new(dictionary.map_or(&[], std::slice::from_ref)), 0);
    for (index, part) in parts.iter().enumerate() {
        encoder.write(part, &mut frame);
        encoder.flush(&mut frame);
        let mut content = Vec::new();
        while read < frame.len() {
            read += decoder.decode(&frame[read..], &mut content).unwrap();
        }
        assert!(content == *part, "part {index}: {}", part.escape_ascii());
    }
    encoder.finish(&[], &mut frame);
    decoder.decode(&frame[read..], &mut Vec::new()).unwrap();
    decoder.finish().unwrap();
    frame
}

fn whole(dictionary: Option<&ArgotDictionary>, level: Level, content: &[u8]) -> Vec<u8> {
    let method = Method::Argot(dictionary.cloned());
    let frame = method.encode(level, content).unwrap();
    assert!(method.decode(&frame, NO_LIMIT).unwrap() == content, "{}", content.escape_ascii());
    frame
}

fn value(random: &mut Rng, depth: usize) -> String {
    const KEYS: [&str; 8] = ["id", "name", "at", "", "a\\\"b", "id", "schlüssel", "tags"];
    const SCALARS: [&str; 12] = [
        "null",
        "true",
        "-0",
        "1E+2",
        "1.50",
        "007",
        "\"\"",
        "\"\\u00e9\\\\\"",
        "\"}]\"",
        "{}",
        "[ ]",
        "NaN",
    ];
    let space = ["", "", "", " ", "\r\n\t"][random.usize(..5)];
    let members = |random: &mut Rng, is_object: bool| {
        let member = |index| {
            let key = KEYS[if random.u8(..6) == 0 { random.usize(..KEYS.len()) } else { index }];
            let irregular = if random.u8(..40) == 0 { " " } else { "" };
            let key = if is_object { format!("\"{key}\":{space}") } else { String::new() };
            format!("{key}{irregular}{}", value(random, depth + 1))
        };
        let count = 1 + depth % 3 + usize::from(is_object) * 3;
        (0..count).map(member).collect::<Vec<_>>().join(&format!(",{space}"))
    };
    match if depth == 0 { random.u8(..2) } else { random.u8(depth.min(3) as u8 - 1..9) } {
        0 => format!("{{{space}{}{space}}}", members(random, true)),
        1 => format!("[{space}{}]", members(random, false)),
        2 | 3 => (990 + random.u32(..20)).to_string(),
        4 => format!("\"{}.{:02}\"", random.i32(-12..12), random.u8(..100)),
        5 => format!("\"2026-12-{:02}T{:02}:59:{:02}Z\"", random.u8(..99), random.u8(..24), random.u8(..61)),
        6 => format!("\"/v2/items/{}\"", random.u64(..) >> random.u8(..64)),
        _ => SCALARS[random.usize(..SCALARS.len())].into(),
    }
}

fn quotes(count: u32) -> Vec<String> {
    let mut random = Rng::with_seed(1);
    let quote = |n: u32| {
        let (symbol, price) = [("ACME", 4000), ("INITECH", 90_000)][random.usize(..2)];
        let (price, at) = (price + random.u32(..9), 1_790_000_000_000 + u64::from(40 * n + random.u32(..9)));
        format!(
            "data: {{\"symbol\":\"{symbol}\",\"price\":\"{}.{:02}\",\"at\":{at},\"open\":true}}\n\n",
            price / 100,
            price % 100
        )
    };
    (0..count).map(quote).collect()
}

#[test]
fn any_spelling_comes_back_wherever_it_is_flushed_or_damaged() {
    let (dictionary, mut random, mut as_messages) = (with_formats(), Rng::with_seed(1), 0);
    for round in 0..400 {
        let (before, after) = [("", "\n"), ("data: ", "\r\n\r\n"), ("", "")][round % 3];
        let mut content = Vec::from(if round % 7 == 0 { "\u{FEFF}" } else { "" });
        for _ in 0..random.usize(1..30) {
            content.extend(format!("{before}{}{after}", value(&mut random, 0)).bytes());
        }
        for _ in 0..round % 4 {
            let place = random.usize(..content.len());
            content[place] = random.choice(*b"{}[]\",:\\ 9\x1F\xFF").unwrap();
        }
        let (dictionary, level) =
            ((round % 5 > 0).then_some(&dictionary), LEVELS[usize::from(round % 11 == 0)]);
        whole(dictionary, level, &content);
        streamed(dictionary, level, &content.chunks(random.usize(1..600)).collect::<Vec<_>>());
        let lines: Vec<_> = content.split_inclusive(|&byte| byte == b'\n').collect();
        as_messages += usize::from(first_kind(&streamed(dictionary, level, &lines)) == MESSAGES);
    }
    assert!(as_messages > 40, "only {as_messages} bodies went as messages");
}

#[test]
fn json_on_both_sides_of_each_limit_comes_back() {
    let object = |keys: std::ops::Range<usize>| {
        format!("{{{}}}", keys.map(|key| format!("\"k{key}\":{{\"n\":{key}}}")).collect::<Vec<_>>().join(","))
    };
    let mut bodies = Vec::new();
    for depth in [31, 32, 33, 34, 50_000] {
        bodies.push(format!("{}1{}", "[".repeat(depth), "]".repeat(depth)));
    }
    for length in [254, 255, 256] {
        let (key, space) = ("k".repeat(length), " ".repeat(length - 1));
        bodies.push(format!("{{\"{key}\":1}}[{space}1][1,{space}2][1{space}]{{\"a\":{space}1}}"));
    }
    bodies.extend([1023, 1024, 1025, 5000].map(|keys| object(0..keys) + &object(1..keys + 1)));
    // More formats than a run may define, more fields, and more values than a segment may have.
    bodies.push((0..2100).map(|key| format!("{{\"k{key}\":1}}")).collect());
    bodies.push((0..40).map(|round| object(round * 100..round * 100 + 500)).collect());
    bodies.push(object(0..1000) + &(0..400).map(|n| format!("{{\"k0\":{n}}}")).collect::<String>());
    bodies.push(format!("[\"{}\"]", "long ".repeat(60_000)));
    let dictionary = with_formats();
    for body in &bodies {
        whole(Some(&dictionary), Level::Live, body.as_bytes());
        streamed(Some(&dictionary), Level::Live, &[b"[1]\n", body.as_bytes(), b"[2]\n"]);
    }
}

#[test]
fn a_list_of_many_segments_is_messages_throughout() {
    let items: Vec<_> = quotes(9000).iter().map(|quote| quote["data: ".len()..].trim().to_owned()).collect();
    let content = format!("{{\"quotes\":[{}]}}", items.join(","));
    let frame = whole(None, Level::Live, content.as_bytes());
    let in_zstd = Method::Zstd.encode(Level::Live, content.as_bytes()).unwrap();
    assert!(
        first_kind(&frame) == MESSAGES && frame.len() < in_zstd.len() / 2,
        "{} {}",
        frame.len(),
        in_zstd.len()
    );
}

#[test]
fn events_that_no_trainer_saw_take_a_few_bytes_each_and_are_not_held_back() {
    let events = quotes(500);
    let frame = streamed(None, Level::Live, &events.iter().map(String::as_bytes).collect::<Vec<_>>());
    assert!(first_kind(&frame) == MESSAGES && frame.len() < 5 * events.len(), "{} bytes", frame.len());
}

#[test]
fn what_is_not_json_goes_as_phrases() {
    let dictionary =
        ArgotDictionary::parse(include_bytes!("../golden/dictionaries/page.argot").to_vec()).unwrap();
    let event = b"data: hello the world hello the world hello the world\n\n";
    assert_eq!(first_kind(&streamed(Some(&dictionary), Level::Live, &[event, event])), PHRASES);
    assert_ne!(first_kind(&whole(Some(&with_formats()), Level::Live, &text(1, 3000))), MESSAGES);
}

#[test]
fn a_frame_does_not_depend_on_the_bodies_before_it() {
    let (dictionary, mut random) = (with_formats(), Rng::with_seed(2));
    let bodies: Vec<String> = (0..20).map(|_| (0..20).map(|_| value(&mut random, 0)).collect()).collect();
    let encode = |body: &String| whole(Some(&dictionary), Level::Live, body.as_bytes());
    for body in &bodies {
        let on_a_new_thread = std::thread::scope(|scope| scope.spawn(|| encode(body)).join().unwrap());
        assert!(encode(body) == on_a_new_thread);
    }
}
