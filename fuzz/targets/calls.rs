//! Whatever calls claim, and in whatever order they end, the far side stays within its memory.

#![no_main]

use std::{fmt::Debug, sync::LazyLock};

use argot_dictionaries::{
    Level,
    history::{Addition, CallField, Far, FarCall, Instance, KeptField, Sources},
    internal::FrameEncoder,
};
use argot_fuzz::decode_for_history;

const TOKENS: [&str; 16] = [
    "1", "2", "3", "7", "0", "64", "255", "p", "/7.0", "/7.1", "/8.2", ".1", ".2", ".0", " both", " request",
];
const LARGEST_BODY: usize = 64 << 10;
/// Twice the room for four of the largest calls, one more call, three models, and a little for each of those.
const MOST_GROWTH: usize = (2 * 4 + 1) * 2 * LARGEST_BODY + 3 * (64 << 10) + 4096;

static WHEN_EMPTY: LazyLock<usize> = LazyLock::new(|| Far::new(Instance::new(0)).memory());

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (far, mut begun, mut answered) = (Far::new(Instance::new(7)), Vec::<FarCall>::new(), Vec::new());
    for (number, line) in input.split(|&byte| byte == b'\n').take(200).enumerate() {
        let &[action, size, ref picks @ ..] = line else { continue };
        // The fuzzer would seldom hit on a field, so half of the bytes stand for its tokens.
        let mut value = if action & 1 == 0 { number.to_string().into_bytes() } else { Vec::new() };
        for pick in picks {
            value.extend(if *pick > 127 {
                TOKENS[usize::from(pick % 16)].as_bytes()
            } else {
                std::slice::from_ref(pick)
            });
        }
        read_back(&value, KeptField::parse);
        if let Some(field) = read_back(&value, CallField::parse) {
            let mut call = far.begin(&field);
            if action & 2 == 0 {
                call.add_request(body(&call.request_sources(), size));
            }
            begun.push(call);
        }
        if action & 4 == 0 && !begun.is_empty() {
            let (kept, sources, joining) =
                begun.remove(usize::from(size) % begun.len()).answer(action & 8 == 0, || {});
            assert_eq!(KeptField::parse(kept.to_string().as_bytes()), Some(kept));
            answered.extend(joining.map(|joining| (joining, sources)));
        }
        if action & 16 == 0 && !answered.is_empty() {
            let (joining, sources) = answered.remove(usize::from(size) % answered.len());
            joining.call(body(&sources, size));
        }
        assert!(far.memory() <= *WHEN_EMPTY + MOST_GROWTH);
    }
});

/// Parses `value`, and checks that the field is written as something that means the same.
fn read_back<T: ToString + PartialEq + Debug>(value: &[u8], parse: fn(&[u8]) -> Option<T>) -> Option<T> {
    parse(value).inspect(|field| assert_eq!(parse(field.to_string().as_bytes()).as_ref(), Some(field)))
}

/// A large body that joins plainly, or a small one that draws on `sources` and leaves a model.
fn body(sources: &Sources, size: u8) -> Addition {
    if size >= 64 {
        return Addition::plain(vec![0; LARGEST_BODY * usize::from(size) / 255]);
    }
    let (content, mut frame) = (format!(r#"{{"status":"shipped","size":{size}}}"#), Vec::new());
    FrameEncoder::with_history(None, Level::Live, sources).finish(content.as_bytes(), &mut frame);
    let (decoded, addition) = decode_for_history(&[], sources, &frame).expect("the frame is sound");
    assert_eq!(decoded, content.as_bytes());
    addition
}
