//! Taking a response that the origin compressed unasked for the plain content that it holds.
//!
//! That content is another representation than the origin's, so it has a tag of its own: `"a"` becomes
//! `W/"a~s.plain"`. This is undone in a request's conditions, and done again to the 304 that confirms them.

use argot_dictionaries::{Decoder, Method};
use http::{HeaderMap, Response, StatusCode, header, request};
use http_body::Body as _;

use super::{OriginBody, decode::Decoding};
use crate::{
    fields,
    negotiate::{Content, Policy, Reason},
    representation,
    validators::{opaque, set, tags},
};

/// How the tags of decoded content end.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    from_strong: &'static [u8],
    from_weak: &'static [u8],
}

pub(super) const PLAIN: Marks = Marks { from_strong: b"~s.plain\"", from_weak: b"~w.plain\"" };
/// An edge has its own, so that it leaves those of the far proxy for that one to undo.
pub(super) const EDGE: Marks = Marks { from_strong: b"~s.edge\"", from_weak: b"~w.edge\"" };

/// What a request means for the decoding of its response.
pub(super) struct Recoding {
    policy: Policy,
    marks: Marks,
    is_head: bool,
    /// If the request has `If-None-Match`, its tags that name decoded content.
    held: Option<Vec<Vec<u8>>>,
}

impl Recoding {
    /// Gives nothing if the response must pass as it comes.
    pub(super) fn prepare(request: &mut request::Parts, policy: Policy, marks: Marks) -> Option<Self> {
        let headers = &mut request.headers;
        let (mut is_conditional, mut no_transform) = (false, false);
        for (name, line) in &*headers {
            match *name {
                header::IF_MATCH | header::IF_NONE_MATCH => is_conditional = true,
                header::CACHE_CONTROL => no_transform |= fields::has_member(line, "no-transform"),
                _ => {}
            }
        }
        if no_transform || !policy.compress {
            return None;
        }
        let mut held = None;
        if is_conditional {
            marks.unmark_all(headers, header::IF_MATCH);
            held = marks.unmark_all(headers, header::IF_NONE_MATCH);
        }
        Some(Self { policy, marks, is_head: request.method == http::Method::HEAD, held })
    }

    /// Undoes a coding that the origin applied unasked, if the proxy could then code the content itself.
    pub(super) fn apply(self, response: &mut Response<OriginBody>) {
        let (status, headers) = (response.status(), response.headers());
        if status == StatusCode::NOT_MODIFIED
            && let Some(held) = &self.held
        {
            return self.marks.confirm(response.headers_mut(), held);
        }
        let Some(method) = ordinary_coding(headers) else { return };
        if Content::read(status, headers).obstacle(self.policy) == Some(Reason::AlreadyCoded) {
            self.marks.mark_response(response.headers_mut());
            self.decode(response, || Decoding::unasked(&method));
        }
    }

    /// Undoes a coding that the proxy asked for, whatever the content, since the client may not accept it.
    pub(super) fn apply_asked(
        self,
        response: &mut Response<OriginBody>,
        decoder: Option<Decoder>,
        has_plain_tag: bool,
    ) {
        let is_confirmation = response.status() == StatusCode::NOT_MODIFIED;
        if is_confirmation && let Some(held) = &self.held {
            self.marks.confirm(response.headers_mut(), held);
        } else if decoder.is_some() && !has_plain_tag {
            self.marks.mark_response(response.headers_mut());
        }
        if let Some(decoder) = decoder {
            self.decode(response, || Decoding::asked(decoder));
        }
    }

    fn decode(&self, response: &mut Response<OriginBody>, decoding: impl FnOnce() -> Decoding) {
        representation::remove_plain_facts(response.headers_mut());
        if !self.is_head && !response.body().is_end_stream() {
            response.body_mut().decode(decoding());
        }
    }
}

/// The response's coding, if it has just one and that is one that the proxy can undo.
fn ordinary_coding(headers: &HeaderMap) -> Option<Method> {
    let codings = headers.get_all(header::CONTENT_ENCODING).iter().flat_map(fields::members);
    let mut codings = codings.filter(|coding| !coding.eq_ignore_ascii_case(b"identity"));
    let coding = codings.next().filter(|_| codings.next().is_none())?;
    match &coding.to_ascii_lowercase()[..] {
        b"gzip" | b"x-gzip" => Some(Method::Gzip),
        b"br" => Some(Method::Brotli),
        b"zstd" => Some(Method::Zstd),
        _ => None,
    }
}

impl Marks {
    /// A 304 seldom names a coding. It is of decoded content if the copy that it confirms is.
    fn confirm(self, response: &mut HeaderMap, held: &[Vec<u8>]) {
        let etag = response.get(header::ETAG).map(|etag| opaque(etag.as_bytes()));
        let is_confirmed =
            |tag: &&Vec<u8>| etag.is_none_or(|etag| self.unmark(tag).is_some_and(|tag| opaque(&tag) == etag));
        if let Some(tag) = held.iter().find(is_confirmed) {
            representation::remove_plain_facts(response);
            set(response, header::ETAG, tag.clone());
        }
    }

    fn mark_response(self, response: &mut HeaderMap) {
        if let Some(marked) = response.remove(header::ETAG).and_then(|etag| self.mark(etag.as_bytes())) {
            set(response, header::ETAG, marked);
        }
    }

    /// A malformed tag could not be restored, and gets none.
    fn mark(self, tag: &[u8]) -> Option<Vec<u8>> {
        let [b'"', text @ .., b'"'] = opaque(tag) else { return None };
        Some(
            [&b"W/\""[..], text, if tag.starts_with(b"W/") { self.from_weak } else { self.from_strong }]
                .concat(),
        )
    }

    fn unmark(self, tag: &[u8]) -> Option<Vec<u8>> {
        let from_strong = || tag.strip_prefix(b"W/")?.strip_suffix(self.from_strong);
        Some([tag.strip_suffix(self.from_weak).or_else(from_strong)?, b"\""].concat())
    }

    /// Gives the origin its own tags back in the header `name`. If there is one, returns those that were marked.
    fn unmark_all(self, request: &mut HeaderMap, name: header::HeaderName) -> Option<Vec<Vec<u8>>> {
        request.get(&name)?;
        let all = || request.get_all(&name).iter().flat_map(tags);
        let marked: Vec<Vec<u8>> = all().filter(|tag| self.unmark(tag).is_some()).map(Vec::from).collect();
        if !marked.is_empty() {
            let restored: Vec<_> = all().map(|tag| self.unmark(tag).unwrap_or_else(|| tag.into())).collect();
            set(request, name, restored.join(&b", "[..]));
        }
        Some(marked)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_marked_tag_is_another_and_can_be_restored(tag in r#"(W/)?"([!#-~]|~[sw]\.plain){0,8}""#) {
            let marked = PLAIN.mark(tag.as_bytes()).unwrap();
            prop_assert_ne!(opaque(&marked), opaque(tag.as_bytes()));
            prop_assert_eq!(PLAIN.unmark(&marked).unwrap(), tag.as_bytes());
        }
    }
}
