//! A stored response, and the answers that are made of it.

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{
    Answer, Outcome, Place, Source,
    key::Scope,
    rules::{Demands, Extent, Policy, Selector, Validators},
    variants::{StoredBody, Variants},
};
use crate::{fields, negotiate::Content};

/// About what a header costs beyond its text.
const FIELD_OVERHEAD: usize = 160;

/// A response with its terms. It never changes: a 304 makes a new one, with the same body.
pub(super) struct Stored {
    pub(super) scope: Scope,
    pub(super) selector: Selector,
    pub(super) policy: Policy,
    pub(super) asked: Instant,
    pub(super) received: Instant,
    pub(super) response: Complete,
}

/// A whole response, with all that a hit needs of its headers read beforehand.
pub(super) struct Complete {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub(super) validators: Validators,
    pub(super) body: Arc<Variants>,
    content: Content,
}

impl Stored {
    pub(super) fn age(&self) -> Duration {
        self.policy.initial_age + self.received.elapsed()
    }

    /// Whether both answer the same requests.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.scope == other.scope && self.selector == other.selector
    }

    pub(super) fn size(&self) -> usize {
        let fields = self.response.headers.iter();
        let head: usize = fields.map(|(name, line)| name.as_str().len() + line.len() + FIELD_OVERHEAD).sum();
        size_of::<Self>() + head + self.selector.size() + self.response.body.size()
    }
}

impl Complete {
    pub(super) fn new(status: StatusCode, headers: &HeaderMap, body: Arc<Variants>) -> Self {
        let mut headers: HeaderMap =
            headers.iter().map(|(name, line)| (name.clone(), detached(line))).collect();
        headers.entry(header::DATE).or_insert_with(|| {
            httpdate::fmt_http_date(SystemTime::now()).try_into().expect("a date is ASCII")
        });
        if status != StatusCode::NO_CONTENT {
            headers.insert(header::CONTENT_LENGTH, body.plain.len().into());
        }
        let (validators, content) = (Validators::of(&headers), Content::read(status, &headers));
        Self { status, headers, validators, body, content }
    }

    pub(super) fn answer(
        &self,
        place: Place,
        age: Duration,
        demands: &Demands,
        request: &HeaderMap,
        outcome: Outcome,
    ) -> Answer {
        let (mut head, ()) = Response::new(()).into_parts();
        (head.status, head.headers) = (self.status, self.headers.clone());
        let headers = &mut head.headers;
        headers.insert(header::AGE, age.as_secs().into());

        let (plain, mut content) = (&self.body.plain, self.content.clone());
        let part = match self.validators.extent(self.status, plain.len(), demands, request) {
            Extent::Whole => None,
            Extent::NotModified => {
                (head.status, content.not_modified) = (StatusCode::NOT_MODIFIED, true);
                fields::remove_where(headers, |name| {
                    matches!(
                        name,
                        "content-length" | "content-type" | "content-encoding" | "content-language"
                    )
                });
                Some(Bytes::new())
            }
            Extent::Part(range) => {
                head.status = StatusCode::PARTIAL_CONTENT;
                describe_part(
                    headers,
                    &format!("{}-{}", range.start, range.end - 1),
                    range.len(),
                    plain.len(),
                );
                Some(plain.slice(range))
            }
            Extent::Unsatisfiable => {
                head.status = StatusCode::RANGE_NOT_SATISFIABLE;
                // With the response's lifetime, a cache further on could keep the error in its place.
                headers.clear();
                describe_part(headers, "*", 0, plain.len());
                Some(Bytes::new())
            }
        };
        if part.is_some() && !content.not_modified {
            content = Content::read(head.status, &head.headers);
        }
        let body = match part {
            Some(part) => StoredBody::Part(part),
            None => StoredBody::Whole(place, Arc::clone(&self.body)),
        };
        Answer { head, content, source: Source::Cache(body), outcome: Some(outcome) }
    }
}

/// A copy, since a parsed value keeps alive the whole buffer that it was read into.
pub(super) fn detached(line: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(line.as_bytes()).unwrap_or_else(|_| line.clone())
}

fn describe_part(headers: &mut HeaderMap, range: &str, length: usize, whole: usize) {
    fields::remove_where(headers, |name| matches!(name, "content-digest" | "content-md5"));
    headers.insert(header::CONTENT_RANGE, format!("bytes {range}/{whole}").try_into().expect("it is ASCII"));
    headers.insert(header::CONTENT_LENGTH, length.into());
}
