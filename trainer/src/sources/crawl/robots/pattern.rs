//! The path of an `Allow` or `Disallow` line, and how it meets a URL's (RFC 9309, sections 2.2.2 and 2.2.3).

use memchr::memmem;
use percent_encoding::percent_decode;

/// These mean something else when they are percent-encoded.
const DELIMITERS: &[u8] = b"/?&=;#";

pub(super) struct Pattern {
    /// What stands between its stars, in normal form. There is at least one.
    pieces: Vec<Vec<u8>>,
    is_anchored: bool,
}

impl Pattern {
    pub(super) fn new(text: &[u8]) -> Self {
        let unanchored = text.strip_suffix(b"$");
        let pieces = unanchored.unwrap_or(text).split(|&byte| byte == b'*').map(normal_form).collect();
        Self { pieces, is_anchored: unanchored.is_some() }
    }

    /// Of two patterns that match, the longer one decides.
    pub(super) fn length(&self) -> usize {
        self.pieces.iter().map(|piece| piece.len() + 1).sum::<usize>() + usize::from(self.is_anchored)
    }

    pub(super) fn matches(&self, path: &[u8]) -> bool {
        let Some(mut rest) = path.strip_prefix(&self.pieces[0][..]) else { return false };
        let mut pieces = &self.pieces[1..];
        if self.is_anchored {
            let Some((last, others)) = pieces.split_last() else { return rest.is_empty() };
            let Some(before) = rest.strip_suffix(&last[..]) else { return false };
            (rest, pieces) = (before, others);
        }
        pieces
            .iter()
            .try_fold(rest, |rest, piece| Some(&rest[memmem::find(rest, piece)? + piece.len()..]))
            .is_some()
    }
}

/// The same bytes for every spelling: no percent-encoding but that of delimiters, and that in upper case.
pub(super) fn normal_form(mut text: &[u8]) -> Vec<u8> {
    let mut normal = Vec::with_capacity(text.len());
    while let Some(byte) = percent_decode(text).next() {
        let is_escape =
            matches!(text, [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit());
        let (written, rest) = text.split_at(if is_escape { 3 } else { 1 });
        if DELIMITERS.contains(&byte) {
            normal.extend(written.to_ascii_uppercase());
        } else {
            normal.push(byte);
        }
        text = rest;
    }
    normal
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use regex::Regex;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn matches_as_a_regular_expression_would(pattern in "[ab*]{0,6}\\$?", path in "[ab]{0,6}") {
            let expected = Regex::new(&format!("^{}", pattern.replace('*', ".*"))).unwrap().is_match(&path);
            prop_assert_eq!(Pattern::new(pattern.as_bytes()).matches(path.as_bytes()), expected);
        }

        #[test]
        fn every_spelling_has_one_normal_form(text in "[a-zé~ :,*$\\[]{0,9}", styles: [u8; 18]) {
            let spell = |(byte, style): (u8, u8)| match style % 3 {
                0 => vec![byte],
                1 => format!("%{byte:02x}").into_bytes(),
                _ => format!("%{byte:02X}").into_bytes(),
            };
            let spelt: Vec<_> = text.bytes().zip(styles).flat_map(spell).collect();
            prop_assert_eq!(normal_form(&spelt), text.into_bytes());
        }
    }
}
