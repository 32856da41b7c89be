//! An HTTP message as a WARC record holds it, which is not always as its headers say.

use reqwest::header::{self, HeaderMap};

use crate::{
    samples::MAX_SAMPLE_BYTES,
    sources::{
        coding::{self, Extent},
        response::{header_map, names},
    },
};

pub(super) const MAX_HEAD_BYTES: usize = 256 << 10;

pub(super) struct Message<'a> {
    first_line: &'a str,
    pub(super) headers: HeaderMap,
    stored: &'a [u8],
}

impl<'a> Message<'a> {
    /// Passes over interim responses.
    pub(super) fn parse(mut block: &'a [u8]) -> Result<Self, &'static str> {
        loop {
            let lines = block.split_inclusive(|&byte| byte == b'\n');
            let first_line = lines.clone().next().unwrap_or_default();
            let head_lines = lines.clone().take_while(|line| !line.trim_ascii().is_empty());
            let (head, rest) = block.split_at(head_lines.map(<[u8]>::len).sum());
            if head.len() > MAX_HEAD_BYTES {
                return Err("its HTTP head is too long");
            }
            let blank = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |end| end + 1);
            let message = Self {
                first_line: first_line.utf8_chunks().next().map_or("", |chunk| chunk.valid()),
                headers: fields(head.get(first_line.len()..).unwrap_or_default())?,
                stored: &rest[blank..],
            };
            if !matches!(message.status(), Some(100 | 102 | 103)) {
                return Ok(message);
            }
            block = message.stored;
        }
    }

    pub(super) fn method(&self) -> &str {
        self.first_line.split(' ').next().unwrap_or_default()
    }

    pub(super) fn status(&self) -> Option<u16> {
        self.first_line.strip_prefix("HTTP/")?.split_ascii_whitespace().nth(1)?.parse().ok()
    }

    /// Archivers often take the chunks or the coding off a body, and keep the headers that name them.
    pub(super) fn body(&self, extent: Extent) -> Result<Vec<u8>, &'static str> {
        let is_chunked = names(&self.headers, header::TRANSFER_ENCODING).any(|name| name == "chunked");
        let joined = is_chunked.then(|| join_chunks(self.stored, extent)).flatten();
        let (body, extent) = joined.as_ref().map_or((self.stored, extent), |(body, extent)| (body, *extent));
        coding::decode_if_coded(&self.headers, body, extent, MAX_SAMPLE_BYTES).ok_or(coding::UNDECODABLE)
    }
}

/// Reads `Name: value` lines, of WARC or HTTP. A line that starts with white space continues the one before.
pub(super) fn fields(head: &[u8]) -> Result<HeaderMap, &'static str> {
    let lines = head.chunk_by(|&byte, next| byte != b'\n' || b" \t".contains(next));
    header_map(lines.filter_map(|line| {
        let colon = line.iter().position(|&byte| byte == b':')?;
        Some((&line[..colon], &line[colon + 1..]))
    }))
}

/// `None` if the body is not in chunks after all.
fn join_chunks(mut stored: &[u8], extent: Extent) -> Option<(Vec<u8>, Extent)> {
    let (mut body, mut has_whole_chunk) = (Vec::new(), false);
    while let Some(end) = stored.iter().position(|&byte| byte == b'\n') {
        let digits = stored[..end].split(|&byte| byte == b';').next()?.trim_ascii();
        let size = usize::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
        stored = &stored[end + 1..];
        if size == 0 {
            return (has_whole_chunk || stored.trim_ascii().is_empty()).then_some((body, Extent::Whole));
        }
        body.extend(&stored[..size.min(stored.len())]);
        stored = match stored.get(size..) {
            Some([b'\r', b'\n', rest @ ..] | [b'\n', rest @ ..]) => rest,
            None | Some([] | [b'\r']) => break,
            Some(_) => return None,
        };
        has_whole_chunk = true;
    }
    (has_whole_chunk || extent == Extent::FirstPart && !body.is_empty()).then_some((body, Extent::FirstPart))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn body_of(stored: &[u8]) -> Vec<u8> {
        let head = b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\nTransfer-Encoding:\n Chunked\n\n";
        Message::parse(&[head, stored].concat()).unwrap().body(Extent::Whole).unwrap()
    }

    #[test]
    fn a_plain_body_that_starts_like_a_chunk_stays_whole() {
        for body in ["", "42", "face\nto face", "2\nlines of text\n", "0\n1\n", "ffffffffffffffff\r\na"] {
            assert_eq!(body_of(body.as_bytes()), body.as_bytes());
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn joins_chunks(chunks in prop::collection::vec("[a0\r\n]{1,40}", 1..5), extension in "|;a=b| ", end in "|0\r\n\r\n|0\r\nA: b\r\n\r\n") {
            let stored: String = chunks.iter().map(|chunk| format!("{:03X}{extension}\r\n{chunk}\r\n", chunk.len())).collect();
            prop_assert_eq!(body_of((stored + &end).as_bytes()), chunks.concat().into_bytes());
        }

        #[test]
        fn a_body_is_never_more_than_was_stored(block in "(HTTP/1.1 100|Transfer-Encoding: chunked|[0-2f:é \r\n])*") {
            let body = Message::parse(block.as_bytes()).unwrap().body(Extent::FirstPart).unwrap();
            prop_assert!(body.len() <= block.len());
        }
    }
}
