//! A stored response, and the answers that are made of it.

use std::{
    sync::Arc,
    time::{Duration, Instant, SystemTime},
};

use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{
    key::{Key, Scope},
    lookup::{Found, Tier},
    memory::Asked,
    pieces,
    rules::{Demands, Extent, Policy, Selector, Validators},
};
use crate::http::{Body, Variants, fields};

/// About what a header costs beyond its text.
const FIELD_OVERHEAD: usize = 160;

/// A response with its terms. It never changes: a 304 makes a new one, with the same body.
pub(super) struct Stored {
    pub(super) key: Key,
    pub(super) scope: Scope,
    pub(super) terms: Terms,
    pub(super) asked: Asked,
    pub(super) response: Complete,
}

/// How a response may be reused, as decided from its head.
pub(super) struct Terms {
    pub(super) policy: Policy,
    pub(super) selector: Selector,
    pub(super) received: Instant,
}

/// A whole response, with its validators read beforehand.
pub(super) struct Complete {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    validators: Validators,
    pub(super) body: Arc<Variants>,
}

impl Stored {
    pub(super) fn found(self: &Arc<Self>) -> Found {
        let (policy, asked) = (self.terms.policy, self.asked.time);
        Found {
            tier: Tier::Memory(Arc::clone(self)),
            policy,
            age: policy.initial_age + self.terms.received.elapsed(),
            asked,
        }
    }

    /// Whether both answer the same requests.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.scope == other.scope && self.terms.selector == other.terms.selector
    }

    pub(super) fn size(&self) -> usize {
        let fields = self.response.headers.iter();
        let head: usize = fields.map(|(name, line)| name.as_str().len() + line.len() + FIELD_OVERHEAD).sum();
        size_of::<Self>()
            + self.key.as_str().len()
            + head
            + self.terms.selector.size()
            + self.response.body.size()
    }
}

impl Complete {
    pub(super) fn new(status: StatusCode, headers: &HeaderMap, body: Arc<Variants>) -> Self {
        let mut headers = dated_copy(headers);
        if status != StatusCode::NO_CONTENT {
            headers.insert(header::CONTENT_LENGTH, body.plain.len().into());
        }
        Self { status, validators: Validators::of(&headers), headers, body }
    }

    pub(super) fn answer(&self, age: Duration, demands: &Demands, request: &HeaderMap) -> Response<Body> {
        let mut response = Response::default();
        (*response.status_mut(), *response.headers_mut()) = (self.status, self.headers.clone());
        response.headers_mut().insert(header::AGE, age.as_secs().into());
        let (plain, length) = (&self.body.plain, self.body.plain.len() as u64);
        *response.body_mut() = match self.validators.extent(self.status, length, demands, request) {
            Extent::Whole => Body::Shared(Arc::clone(&self.body)),
            extent => pieces::body_of(pieces::cut(&mut response, extent, length), plain),
        };
        response
    }
}

/// A copy to keep, with a `Date` if it had none.
pub(super) fn dated_copy(headers: &HeaderMap) -> HeaderMap {
    let mut headers: HeaderMap = headers.iter().map(|(name, line)| (name.clone(), detached(line))).collect();
    headers.entry(header::DATE).or_insert_with(|| fields::to_date(SystemTime::now()));
    headers
}

/// A copy, since a parsed value keeps alive the whole buffer that it was read into.
pub(super) fn detached(line: &HeaderValue) -> HeaderValue {
    HeaderValue::from_bytes(line.as_bytes()).unwrap_or_else(|_| line.clone())
}
