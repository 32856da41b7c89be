//! Validation in both directions, and ranges (RFC 9111, section 4.3, and RFC 9110, sections 13 and 14).

use std::{ops::Range, time::SystemTime};

use http::{HeaderMap, HeaderValue, StatusCode, header};

use super::{Demands, date, number};
use crate::{
    fields,
    validators::{opaque, tags},
};

/// How much of a stored response a request gets.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Whole,
    NotModified,
    Part(Range<usize>),
    Unsatisfiable,
}

/// What tells one version of a resource from another.
#[derive(Debug)]
pub(crate) struct Validators {
    etag: Option<HeaderValue>,
    last_modified: Option<HeaderValue>,
    modified: Option<SystemTime>,
    sent: Option<SystemTime>,
}

impl Validators {
    pub(crate) fn of(response: &HeaderMap) -> Self {
        let last_modified = response.get(header::LAST_MODIFIED).cloned();
        Self {
            etag: response.get(header::ETAG).cloned(),
            modified: last_modified.as_ref().and_then(date),
            last_modified,
            sent: response.get(header::DATE).and_then(date),
        }
    }

    /// Puts these in place of the client's own. Returns false, with the request unchanged, if there are none.
    pub(crate) fn ask(&self, request: &mut HeaderMap) -> bool {
        if self.etag.is_none() && self.last_modified.is_none() {
            return false;
        }
        for (name, value) in
            [(header::IF_NONE_MATCH, &self.etag), (header::IF_MODIFIED_SINCE, &self.last_modified)]
        {
            match value {
                Some(value) => request.insert(name, value.clone()),
                None => request.remove(name),
            };
        }
        true
    }

    /// Whether a 304 speaks of this version, and so may update it.
    pub(crate) fn are_confirmed_by(&self, response: &HeaderMap) -> bool {
        let tags = self.etag.as_ref().zip(response.get(header::ETAG));
        tags.is_none_or(|(ours, theirs)| opaque(ours.as_bytes()) == opaque(theirs.as_bytes()))
    }

    /// Evaluates a request's conditions and range against a body of `length` bytes.
    pub(crate) fn extent(
        &self,
        status: StatusCode,
        length: usize,
        demands: &Demands,
        request: &HeaderMap,
    ) -> Extent {
        if demands.conditional && status.is_success() && self.are_held(request) {
            return Extent::NotModified;
        }
        match demands.range {
            Some(range) if status == StatusCode::OK && length > 0 && self.allow_range(request) => {
                range.within(length).map_or(Extent::Unsatisfiable, Extent::Part)
            }
            _ => Extent::Whole,
        }
    }

    fn are_held(&self, request: &HeaderMap) -> bool {
        if request.contains_key(header::IF_NONE_MATCH) {
            let ours = self.etag.as_ref().map(|etag| opaque(etag.as_bytes()));
            let mut lines = request.get_all(header::IF_NONE_MATCH).iter();
            return lines.any(|line| line == "*" || tags(line).any(|tag| Some(opaque(tag)) == ours));
        }
        let since = fields::only(request, header::IF_MODIFIED_SINCE).and_then(date);
        since.zip(self.modified.or(self.sent)).is_some_and(|(since, modified)| modified <= since)
    }

    /// Parts may be joined only under a strong validator. A date is one if its second had passed when it was sent.
    fn allow_range(&self, request: &HeaderMap) -> bool {
        request.get(header::IF_RANGE).is_none_or(|held| match held.as_bytes() {
            [b'"', ..] => self.etag.as_ref() == Some(held),
            _ => self.modified.is_some() && date(held) == self.modified && self.modified < self.sent,
        })
    }
}

/// A stored response's headers after a 304 (RFC 9111, section 3.2). Those that describe its bytes stay.
pub(crate) fn updated(stored: &HeaderMap, not_modified: &HeaderMap) -> HeaderMap {
    let mut headers = stored.clone();
    headers.remove(header::AGE);
    headers.remove(header::DATE);
    for name in not_modified.keys() {
        let describes_bytes = matches!(
            name.as_str(),
            "content-length"
                | "content-encoding"
                | "content-range"
                | "etag"
                | "content-digest"
                | "repr-digest"
                | "digest"
                | "content-md5"
        );
        if !describes_bytes {
            headers.remove(name);
            for line in not_modified.get_all(name) {
                headers.append(name, line.clone());
            }
        }
    }
    headers
}

#[derive(Clone, Copy, Debug)]
pub(super) enum ByteRange {
    Between { first: u64, last: u64 },
    Last(u64),
}

impl ByteRange {
    /// Nothing unless the line is exactly one range of bytes.
    pub(super) fn parse(line: &HeaderValue) -> Option<Self> {
        let (unit, range) = line.to_str().ok()?.split_once('=')?;
        let (first, last) = range.split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
        if first.is_empty() {
            return number(last.as_bytes()).map(Self::Last);
        }
        let first = number(first.as_bytes())?;
        let last = if last.is_empty() { u64::MAX } else { number(last.as_bytes())? };
        (first <= last).then_some(Self::Between { first, last })
    }

    fn within(self, length: usize) -> Option<Range<usize>> {
        let clamp = |offset: u64| offset.min(length as u64) as usize;
        let range = match self {
            Self::Between { first, last } => clamp(first)..clamp(last.saturating_add(1)),
            Self::Last(count) => length - clamp(count)..length,
        };
        (!range.is_empty()).then_some(range)
    }
}
