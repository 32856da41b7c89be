//! A stored response, and the answers that are made of it.

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use http_body::Frame;

use super::{
    Answer, Outcome, Place, Source,
    key::Scope,
    pieces::{self, Piece},
    rules::{Demands, Extent, Policy, Selector, Validators},
    variants::{StoredBody, Variants},
};
use crate::{negotiate::Content, origin::OriginBody};

/// About what a header costs beyond its text.
const FIELD_OVERHEAD: usize = 160;

/// A response with its terms. It never changes: a 304 makes a new one, with the same body.
pub(super) struct Stored {
    pub(super) scope: Scope,
    pub(super) selector: Selector,
    pub(super) policy: Policy,
    pub(super) asked: SystemTime,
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
        let mut headers = dated_copy(headers);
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
        head.headers.insert(header::AGE, age.as_secs().into());

        let (plain, mut content) = (&self.body.plain, self.content.clone());
        let source = match self.validators.extent(self.status, plain.len() as u64, demands, request) {
            Extent::Whole => Source::Cache(StoredBody::Whole(place, Arc::clone(&self.body))),
            extent => source_of(pieces::cut(&mut head, &mut content, extent, plain.len() as u64), plain),
        };
        Answer { head, content, source, outcome: Some(outcome) }
    }
}

/// A copy to keep, with a `Date` if it had none.
pub(super) fn dated_copy(headers: &HeaderMap) -> HeaderMap {
    let mut headers: HeaderMap = headers.iter().map(|(name, line)| (name.clone(), detached(line))).collect();
    headers
        .entry(header::DATE)
        .or_insert_with(|| httpdate::fmt_http_date(SystemTime::now()).try_into().expect("a date is ASCII"));
    headers
}

/// A copy, since a parsed value keeps alive the whole buffer that it was read into.
pub(super) fn detached(line: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(line.as_bytes()).unwrap_or_else(|_| line.clone())
}

fn source_of(pieces: Vec<Piece>, plain: &Bytes) -> Source {
    let length = pieces.iter().map(Piece::len).sum();
    let parts = pieces.into_iter().map(|piece| match piece {
        Piece::Range(range) => plain.slice(range.start as usize..range.end as usize),
        Piece::Text(text) => text,
    });
    let mut parts: Vec<_> = parts.collect();
    if parts.len() < 2 {
        return Source::Cache(StoredBody::Part(parts.pop().unwrap_or_default()));
    }
    let frames = stream::iter(parts).map(|part| Ok(Frame::data(part)));
    Source::Origin(OriginBody::relayed(frames.boxed_local(), Some(length)))
}
