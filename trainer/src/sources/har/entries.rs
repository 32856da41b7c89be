//! Cuts the entries out of a HAR file, one at a time.
//!
//! A JSON parser would hold a string of any length, and give up on the whole file at its first flaw. This only
//! follows strings and brackets, and leaves each entry's parsing to its caller.

use std::io::{self, BufRead};

use crate::samples::MAX_SAMPLE_BYTES;

/// A sample's worth, even if every byte is written as `\u0000`.
const MAX_STRING_BYTES: usize = 6 * MAX_SAMPLE_BYTES;
pub(super) const MAX_ENTRY_BYTES: usize = 32 << 20;
const ENTRIES_KEY: &[u8] = b"\"entries\"";

/// How a file ended.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Whole,
    CutOff,
    NoEntries,
}

/// Calls `take` with the JSON of each member of `log.entries`: at most [`MAX_ENTRY_BYTES`], with long strings cut.
pub(super) fn each(mut input: impl BufRead, mut take: impl FnMut(&[u8])) -> io::Result<Ending> {
    let mut scanner = Scanner::default();
    loop {
        let buffered = input.fill_buf()?;
        if buffered.is_empty() {
            return Ok(if scanner.in_entries { Ending::CutOff } else { Ending::NoEntries });
        }
        for &byte in buffered {
            match scanner.push(byte) {
                Step::Within => {}
                Step::Entry => {
                    take(&scanner.text);
                    scanner.text.clear();
                }
                Step::End => return Ok(Ending::Whole),
            }
        }
        let length = buffered.len();
        input.consume(length);
    }
}

enum Step {
    Within,
    Entry,
    End,
}

#[derive(Default)]
struct Scanner {
    /// The entry so far. Before the entries, the last string.
    text: Vec<u8>,
    /// How many brackets are open: the file's, the log's, the list's, and then an entry's.
    depth: u64,
    in_entries: bool,
    string: Option<OpenString>,
}

#[derive(Default)]
struct OpenString {
    length: usize,
    after_backslash: bool,
    /// How many digits of a `\u` escape are still to come.
    digits: u8,
}

impl Scanner {
    fn push(&mut self, byte: u8) -> Step {
        if let Some(string) = &mut self.string {
            let is_end = byte == b'"' && !string.after_backslash;
            if string.push(byte) || is_end {
                self.keep(byte);
            }
            self.string.take_if(|_| is_end);
            return Step::Within;
        }
        let in_entry = self.in_entries && self.depth > 3;
        match byte {
            b'"' => {
                self.string = Some(OpenString::default());
                if !in_entry {
                    self.text.clear();
                }
                self.keep(byte);
            }
            b'{' | b'[' => {
                self.depth += 1;
                self.in_entries |= byte == b'[' && self.depth == 3 && self.text == ENTRIES_KEY;
                if !in_entry {
                    self.text.clear();
                }
                self.keep(byte);
            }
            b'}' | b']' => {
                self.depth = self.depth.saturating_sub(1);
                self.keep(byte);
                match self.depth {
                    3 if self.in_entries => return Step::Entry,
                    2 if self.in_entries => return Step::End,
                    _ => {}
                }
            }
            _ if in_entry && !byte.is_ascii_whitespace() => self.keep(byte),
            _ => {}
        }
        Step::Within
    }

    fn keep(&mut self, byte: u8) {
        if self.text.len() < MAX_ENTRY_BYTES {
            self.text.push(byte);
        }
    }
}

impl OpenString {
    /// Returns whether the byte comes before the cut, which parts neither an escape nor a character.
    fn push(&mut self, byte: u8) -> bool {
        let continues = self.after_backslash || self.digits > 0 || byte & 0xc0 == 0x80;
        self.digits = if self.after_backslash && byte == b'u' { 4 } else { self.digits.saturating_sub(1) };
        self.after_backslash = byte == b'\\' && !self.after_backslash;
        self.length = if self.length < MAX_STRING_BYTES || continues {
            self.length.saturating_add(1)
        } else {
            usize::MAX
        };
        self.length < usize::MAX
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::{Value, json};

    use super::*;

    fn entries(file: &str) -> (Vec<Value>, Ending) {
        let mut found = Vec::new();
        let input = io::BufReader::with_capacity(5, file.as_bytes());
        let ending = each(input, |entry| found.push(serde_json::from_slice(entry).unwrap())).unwrap();
        (found, ending)
    }

    #[test]
    fn a_long_string_is_cut_between_its_characters() {
        for padding in ["", "a", "ab", "abc"] {
            let text = padding.to_owned() + &"\u{1}\"é\\".repeat(MAX_STRING_BYTES / 11);
            let (found, _) = entries(&json!({"log": {"entries": [{"a": text, "b": 1}]}}).to_string());
            let kept = found[0]["a"].as_str().unwrap();
            assert!(text.starts_with(kept) && (MAX_SAMPLE_BYTES..text.len()).contains(&kept.len()));
            assert_eq!(found[0]["b"], 1);
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn finds_what_a_parser_would(texts in prop::collection::vec("(entries|[\\[\\]{}\"\\\\, éu\n])*", 0..5), cut: prop::sample::Index) {
            let expected: Vec<_> = texts.iter().map(|text| json!({text: [text, {"entries": [1.5, null]}]})).collect();
            let file = format!("{:#}", json!({"log": {"creator": {"entries": [{}]}, "entries": expected, "pages": [{}]}}));
            let (before_cut, _) = entries(&file[..file.floor_char_boundary(cut.index(file.len()))]);
            prop_assert!(expected.starts_with(&before_cut));
            prop_assert_eq!(entries(&file), (expected, Ending::Whole));
        }
    }
}
