//! Decoding a response that the origin has compressed.
//!
//! That content is another representation than the origin's, so its [entity tag](etag) is marked.

use argot_dictionaries::{Decoder, Method};
use http::{HeaderMap, Request, Response, StatusCode, header};
use http_body::Body as _;

use super::decode::{FREE_LENGTH, decode};
use crate::{
    coding::{Content, Policy},
    http::{Body, Conditions, etag, fields, signature},
    observe::Reason,
};

/// The label of the mark.
pub(super) const PLAIN: &[u8] = b"plain";
/// An edge has its own, so that it leaves those of the far proxy for that one to undo.
pub(super) const EDGE: &[u8] = b"edge";

/// What a request means for the decoding of its response.
pub(super) struct Recoding {
    policy: Policy,
    label: &'static [u8],
    method: http::Method,
    conditions: Conditions,
}

impl Recoding {
    /// Gives nothing if the response must pass as it comes.
    pub(super) fn prepare(request: &mut Request<Body>, policy: Policy, label: &'static [u8]) -> Option<Self> {
        let (mut is_conditional, mut is_sealed) = (false, false);
        for (name, line) in request.headers() {
            match *name {
                header::CACHE_CONTROL => is_sealed |= fields::has_member(line, "no-transform"),
                _ if etag::holds_tags(name.as_str()) => is_conditional = true,
                _ => is_sealed |= signature::seals_request(name.as_str(), line),
            }
        }
        if is_sealed || !policy.compress {
            return None;
        }
        let conditions =
            is_conditional.then(|| Conditions::unmark(request.headers_mut(), |it| it == label, |_| true));
        Some(Self {
            policy,
            label,
            method: request.method().clone(),
            conditions: conditions.unwrap_or_default(),
        })
    }

    /// Undoes a coding that the origin applied unasked, if the proxy could then code the content itself.
    pub(super) fn apply(self, response: &mut Response<Body>) {
        if !self.confirms(response)
            && let Some(method) = ordinary_coding(response.headers())
            && Content::of(response).obstacle(self.policy) == Some(Reason::AlreadyCoded)
        {
            self.mark(response);
            self.undo_coding(response, Decoder::new(&method, u64::MAX), FREE_LENGTH);
        }
    }

    /// Undoes a coding that the proxy asked for, whatever the content, since the client may not accept it.
    pub(super) fn apply_asked(
        self,
        response: &mut Response<Body>,
        decoder: Option<Decoder>,
        has_plain_tag: bool,
    ) {
        let is_tagged = self.confirms(response) || has_plain_tag;
        let Some(decoder) = decoder else { return };
        if !is_tagged {
            self.mark(response);
        }
        // No limit may cost a client content that shrinks well.
        self.undo_coding(response, decoder, u64::MAX);
    }

    /// A 304 seldom names a coding. It is of decoded content if the copy that it confirms is.
    fn confirms(&self, response: &mut Response<Body>) -> bool {
        let is_confirmation = response.status() == StatusCode::NOT_MODIFIED && !self.conditions.is_empty();
        if is_confirmation {
            self.conditions.confirm(response.headers_mut());
        }
        is_confirmation
    }

    fn mark(&self, response: &mut Response<Body>) {
        if etag::tags_body(&self.method) {
            etag::mark(response.headers_mut(), || self.label);
        }
    }

    fn undo_coding(&self, response: &mut Response<Body>, decoder: Decoder, free_length: u64) {
        let is_gzip = matches!(ordinary_coding(response.headers()), Some(Method::Gzip));
        fields::remove_plain_facts(response.headers_mut());
        if self.method != http::Method::HEAD && !response.body().is_end_stream() {
            decode(response.body_mut(), decoder, free_length, is_gzip);
        }
    }
}

/// The response's coding, if it has just one and that is one that the proxy can undo.
fn ordinary_coding(headers: &HeaderMap) -> Option<Method> {
    let mut codings = fields::codings(headers);
    let coding = codings.next().filter(|_| codings.next().is_none())?;
    match &coding.to_ascii_lowercase()[..] {
        b"gzip" | b"x-gzip" => Some(Method::Gzip),
        b"br" => Some(Method::Brotli),
        b"zstd" => Some(Method::Zstd),
        _ => None,
    }
}
