//! A generated text of any length, in which any range can be computed directly.

use std::ops::Range;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{
    HeaderMap, Response, StatusCode,
    header::{
        ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, ETAG, IF_RANGE, RANGE,
    },
};

use crate::{corpus::Page, origin::Body};

/// Not a power of two, so that passages do not line up with the store's blocks.
const PASSAGE: usize = 3001;
const CHUNK: u64 = 64 << 10;

/// Passages from random places in some pages. Each begins with its number, so bytes from the wrong place show.
#[derive(Clone)]
pub(crate) struct Text {
    source: Bytes,
    /// Tells texts from each other.
    pub(crate) name: u64,
    pub(crate) length: u64,
}

impl Text {
    pub(crate) fn new(pages: &[Page], length: u64) -> Self {
        let source = pages.iter().map(|page| &page.content[..]).collect::<Vec<_>>().concat();
        Self { source: source.repeat(PASSAGE.div_ceil(source.len())).into(), name: 0, length }
    }

    pub(crate) fn named(&self, name: u64) -> Self {
        Self { name, ..self.clone() }
    }

    pub(crate) fn read(&self, range: Range<u64>) -> Vec<u8> {
        let (skipped, length) = ((range.start % PASSAGE as u64) as usize, (range.end - range.start) as usize);
        let mut text = Vec::with_capacity(length + 2 * PASSAGE);
        for number in range.start / PASSAGE as u64..range.end.div_ceil(PASSAGE as u64) {
            let heading = format!("\n{}.{number}\n", self.name);
            let start = fastrand::Rng::with_seed(number).usize(..=self.source.len() - PASSAGE);
            text.extend_from_slice(heading.as_bytes());
            text.extend_from_slice(&self.source[start..][..PASSAGE - heading.len()]);
        }
        text.get(skipped..skipped + length).unwrap_or_default().into()
    }

    /// The text in pieces of 64 KiB.
    pub(crate) fn chunks(&self, range: Range<u64>) -> impl Iterator<Item = Vec<u8>> + use<> {
        let (text, end) = (self.clone(), range.end);
        range.step_by(CHUNK as usize).map(move |start| text.read(start..end.min(start + CHUNK)))
    }

    pub(crate) fn random_range(&self, length: u64, random: &mut fastrand::Rng) -> Range<u64> {
        let start = random.u64(..=self.length - length);
        start..start + length
    }

    /// Answers as a file server does: with a strong `ETag`, and a range if one is asked for.
    pub(crate) fn respond(&self, request: &HeaderMap) -> Response<Body> {
        let tag = format!("\"{}-{}\"", self.name, self.length);
        let range = self.range(request).filter(|_| request.get(IF_RANGE).is_none_or(|wanted| *wanted == tag));
        let mut response = Response::builder()
            .header(CONTENT_TYPE, "text/plain")
            .header(CACHE_CONTROL, "max-age=86400")
            .header(ACCEPT_RANGES, "bytes")
            .header(ETAG, tag);
        if let Some(Range { start, end }) = range {
            let content_range = format!("bytes {start}-{}/{}", end - 1, self.length);
            response = response.status(StatusCode::PARTIAL_CONTENT).header(CONTENT_RANGE, content_range);
        }
        let range = range.unwrap_or(0..self.length);
        let body = stream::iter(self.chunks(range.clone()).map(|chunk| Ok(chunk.into()))).boxed();
        response.header(CONTENT_LENGTH, range.end - range.start).body(body).expect("the headers are ASCII")
    }

    /// A single range with a start. Any other is ignored, as RFC 9110 allows.
    fn range(&self, request: &HeaderMap) -> Option<Range<u64>> {
        let (first, last) = request.get(RANGE)?.to_str().ok()?.strip_prefix("bytes=")?.split_once('-')?;
        let end = if last.is_empty() { self.length } else { last.parse::<u64>().ok()?.saturating_add(1) };
        Some(first.parse().ok()?..end.min(self.length)).filter(|range| !range.is_empty())
    }
}

pub(crate) fn range_header(range: &Range<u64>) -> String {
    format!("bytes={}-{}", range.start, range.end - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_part_agrees_with_the_whole() {
        let text = Text::new(&[Page { name: "0.txt".into(), content: "a short page".into() }], 200_000);
        let whole = text.chunks(0..text.length).collect::<Vec<_>>().concat();
        assert_eq!(whole.len(), 200_000);
        assert_ne!(text.named(1).read(0..text.length), whole);
        let mut random = fastrand::Rng::with_seed(1);
        for length in [0, 1, 3000, 3001, 3002, 70_000, 200_000] {
            let range = text.random_range(length, &mut random);
            assert_eq!(text.read(range.clone()), whole[range.start as usize..range.end as usize]);
        }
    }
}
