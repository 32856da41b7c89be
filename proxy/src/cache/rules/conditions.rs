//! Validation in both directions, and ranges (RFC 9111, section 4.3, and RFC 9110, sections 13 and 14).

use std::{ops::Range, time::SystemTime};

use http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use super::{Demands, ranges::Ranges};
use crate::http::{
    etag,
    fields::{self, date},
};

/// How much of a stored response a request gets.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Whole,
    NotModified,
    Parts(Vec<Range<u64>>),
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

    /// Replaces the request's conditions with these validators. Returns `false`, and changes nothing, if there are
    /// none.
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

    /// Whether a 304 refers to this version, and so may update it.
    pub(crate) fn are_confirmed_by(&self, response: &HeaderMap) -> bool {
        let tags = self.etag.as_ref().zip(response.get(header::ETAG));
        tags.is_none_or(|(ours, theirs)| etag::opaque(ours.as_bytes()) == etag::opaque(theirs.as_bytes()))
    }

    /// Evaluates a request's conditions and range against a body of `length` bytes.
    pub(crate) fn extent(
        &self,
        status: StatusCode,
        length: u64,
        demands: &Demands,
        request: &HeaderMap,
    ) -> Extent {
        if demands.conditional && status.is_success() && self.are_held(request) {
            return Extent::NotModified;
        }
        let is_cut = demands.ranged && status == StatusCode::OK && length > 0 && self.allow_range(request);
        match is_cut
            .then(|| Ranges::parse(request.get(header::RANGE)?))
            .flatten()
            .map(|ranges| ranges.within(length))
        {
            Some(ranges) if ranges.is_empty() => Extent::Unsatisfiable,
            Some(ranges) => Extent::Parts(ranges),
            None => Extent::Whole,
        }
    }

    /// What to send as `If-Range`, if anything vouches for every byte (RFC 9110, section 13.1.5).
    pub(crate) fn strong(&self) -> Option<&HeaderValue> {
        match &self.etag {
            Some(etag) => matches!(etag.as_bytes(), [b'"', .., b'"']).then_some(etag),
            None => self.last_modified.as_ref().filter(|_| self.has_strong_date()),
        }
    }

    /// A date is strong if its second had passed when it was sent.
    fn has_strong_date(&self) -> bool {
        self.modified.is_some() && self.modified < self.sent
    }

    fn are_held(&self, request: &HeaderMap) -> bool {
        if request.contains_key(header::IF_NONE_MATCH) {
            return etag::is_named(request, self.etag.as_ref());
        }
        let since = fields::only(request, header::IF_MODIFIED_SINCE).and_then(date);
        since.zip(self.modified.or(self.sent)).is_some_and(|(since, modified)| modified <= since)
    }

    /// Parts may be joined only under a strong validator.
    fn allow_range(&self, request: &HeaderMap) -> bool {
        request.get(header::IF_RANGE).is_none_or(|held| match held.as_bytes() {
            [b'"', ..] => self.etag.as_ref() == Some(held),
            _ => self.has_strong_date() && date(held) == self.modified,
        })
    }
}

/// Whether the field is a policy that names a nonce. It fits only the body that came with it, whose scripts have the same.
pub(crate) fn holds_nonce(response: &HeaderMap, name: &HeaderName) -> bool {
    let names_nonce =
        |line: &HeaderValue| line.as_bytes().windows(7).any(|it| it.eq_ignore_ascii_case(b"'nonce-"));
    name.as_str().starts_with("content-security-policy") && response.get_all(name).iter().any(names_nonce)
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
        if !describes_bytes && !holds_nonce(stored, name) {
            headers.remove(name);
            for line in not_modified.get_all(name) {
                headers.append(name, line.clone());
            }
        }
    }
    headers
}
