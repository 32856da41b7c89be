//! Any bodies come back when each draws on those before it, with a dictionary or without.

#![no_main]

use argot_dictionaries::{Level, history::Sources, internal::FrameEncoder};
use argot_fuzz::{DICTIONARY, WITH_FORMATS, decode_for_history};

const BETWEEN_BODIES: u8 = b'\n';
const FLUSH: u8 = 0xFE;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let &[mode, ref bodies @ ..] = input else { return };
    let dictionary = [None, None, Some(&*DICTIONARY), Some(&*WITH_FORMATS)][usize::from(mode % 4)];
    let held = dictionary.map_or(&[][..], std::slice::from_ref);
    let level = if mode >= 240 { Level::Best } else { Level::Live };
    let step = 1 + u64::from(mode / 4 % 4) * 10;

    let (mut sender, mut receiver) = (Sources::default(), Sources::default());
    for body in bodies.splitn(12, |&byte| byte == BETWEEN_BODIES) {
        let (mut encoder, mut frame) = (FrameEncoder::with_history(dictionary, level, &sender), Vec::new());
        for part in body.split_inclusive(|&byte| byte == FLUSH) {
            encoder.write(part, &mut frame);
            if part.ends_with(&[FLUSH]) {
                encoder.flush(&mut frame);
            }
        }
        let sent = encoder.finish_for_history(&[], &mut frame).expect("a short body joins the history");
        let (content, received) = decode_for_history(held, &receiver, &frame).expect("the frame is sound");
        assert_eq!(content, body);
        sender.advance(sent, step);
        receiver.advance(received, step);
    }
});
