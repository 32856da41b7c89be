//! What can be renamed: words, and whole keys.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    Word,
    /// A key may have several words, and they stay as they are outside it.
    Key,
}

const IN_WORD: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

pub(super) fn is_in_word(byte: u8) -> bool {
    IN_WORD[usize::from(byte)]
}

/// Finds the words' edges 64 bytes at a time, as a branch on each byte would mostly be mispredicted.
pub(super) fn words(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let (mut next_block, mut edges, mut carry) = (0, 0_u64, 0);
    let mut next_edge = move || {
        while edges == 0 {
            let rest = text.get(next_block..)?;
            let block = &rest[..rest.len().min(64)];
            let inside = block.iter().rfold(0, |bits, &byte| bits << 1 | u64::from(is_in_word(byte)));
            (edges, carry) = (inside ^ (inside << 1 | carry), inside >> 63);
            next_block += 64;
        }
        let edge = next_block - 64 + edges.trailing_zeros() as usize;
        edges &= edges - 1;
        Some(edge)
    };
    std::iter::from_fn(move || Some(next_edge()?..next_edge()?))
}

/// Whether `rest` starts as what follows a key does.
pub(super) fn ends_key(rest: &[u8]) -> bool {
    matches!(rest, [b'"', b':', ..] | [b'"', b' ', b':', ..])
}

impl Scope {
    /// The name of this scope that starts with `word`.
    pub(super) fn name_at<'a>(self, text: &'a [u8], word: &Range<usize>) -> Option<&'a [u8]> {
        match self {
            Self::Word => Some(&text[word.clone()]),
            Self::Key if text[..word.start].ends_with(b"\"") => {
                let end = word.end + text[word.end..].iter().position(|&byte| byte == b'"')?;
                ends_key(&text[end..]).then(|| &text[word.start..end])
            }
            Self::Key => None,
        }
    }
}
