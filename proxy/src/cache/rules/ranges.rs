//! `Range` and `Content-Range` (RFC 9110, section 14).

use std::ops::Range;

use http::{HeaderMap, HeaderValue, header};

use crate::http::fields::{self, number};

/// A request for more goes to the origin.
const MAX_RANGES: usize = 128;

/// The ranges that a request asks for.
pub(super) struct Ranges(Vec<Wanted>);

#[derive(Clone, Copy)]
enum Wanted {
    Between { first: u64, last: u64 },
    Last(u64),
}

impl Ranges {
    /// Nothing unless the line is a valid list of ranges of bytes.
    pub(super) fn parse(line: &HeaderValue) -> Option<Self> {
        let (_, list) =
            line.to_str().ok()?.split_once('=').filter(|(unit, _)| unit.eq_ignore_ascii_case("bytes"))?;
        let members = list.split(',').map(str::trim_ascii).filter(|member| !member.is_empty());
        let ranges: Vec<_> = members.take(MAX_RANGES + 1).map(Wanted::parse).collect::<Option<_>>()?;
        (1..=MAX_RANGES).contains(&ranges.len()).then_some(Self(ranges))
    }

    /// Those that a body of this length has, in the order asked. If any overlap they are sorted and merged,
    /// so that no request gets more than the body.
    pub(super) fn within(&self, length: u64) -> Vec<Range<u64>> {
        let asked: Vec<_> =
            self.0.iter().map(|wanted| wanted.within(length)).filter(|r| !r.is_empty()).collect();
        let mut merged = asked.clone();
        merged.sort_by_key(|range| range.start);
        merged.dedup_by(|next, last| {
            let overlaps = next.start < last.end;
            if overlaps {
                last.end = last.end.max(next.end);
            }
            overlaps
        });
        if merged.len() < asked.len() { merged } else { asked }
    }
}

impl Wanted {
    fn parse(member: &str) -> Option<Self> {
        let (first, last) = member.split_once('-')?;
        if first.is_empty() {
            return number(last.as_bytes()).map(Self::Last);
        }
        let first = number(first.as_bytes())?;
        let last = if last.is_empty() { u64::MAX } else { number(last.as_bytes())? };
        (first <= last).then_some(Self::Between { first, last })
    }

    fn within(self, length: u64) -> Range<u64> {
        match self {
            Self::Between { first, last } => first.min(length)..last.saturating_add(1).min(length),
            Self::Last(count) => length.saturating_sub(count)..length,
        }
    }
}

/// The part that a 206 holds, and the length of the whole body, if it states both.
pub(crate) fn content_range(response: &HeaderMap) -> Option<(Range<u64>, u64)> {
    let (unit, rest) = fields::only(response, header::CONTENT_RANGE)?.to_str().ok()?.split_once(' ')?;
    let (range, length) = rest.split_once('/').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
    let (first, last) = range.split_once('-')?;
    let [first, last, length] = [first, last, length].map(|digits| number(digits.as_bytes()));
    let (first, last, length) = (first?, last?, length?);
    (first <= last && last < length).then(|| (first..last + 1, length))
}
