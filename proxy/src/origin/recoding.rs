//! Taking a response that the origin compressed unasked for the plain content that it holds.
//!
//! That content is another representation than the origin's, so it has a tag of its own: `"a"` becomes
//! `W/"a~s.plain"`. This is undone in a request's conditions, and done again to the 304 that confirms them.

use argot_dictionaries::Method;
use http::{HeaderMap, Response, StatusCode, header, request};
use http_body::Body as _;

use super::OriginBody;
use crate::{
    fields,
    negotiate::{Content, Policy, Reason},
    representation,
    validators::{opaque, set, tags},
};

const FROM_STRONG: &[u8] = b"~s.plain\"";
const FROM_WEAK: &[u8] = b"~w.plain\"";

/// What a request means for the decoding of its response.
pub(super) struct Recoding {
    policy: Policy,
    is_head: bool,
    /// If the request has `If-None-Match`, its tags that name decoded content.
    held: Option<Vec<Vec<u8>>>,
}

impl Recoding {
    /// Gives nothing if the response must pass as it comes.
    pub(super) fn prepare(request: &mut request::Parts, policy: Policy) -> Option<Self> {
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
            unmark_all(headers, header::IF_MATCH);
            held = unmark_all(headers, header::IF_NONE_MATCH);
        }
        Some(Self { policy, is_head: request.method == http::Method::HEAD, held })
    }

    pub(super) fn apply(self, response: &mut Response<OriginBody>) {
        let (status, headers) = (response.status(), response.headers());
        if status == StatusCode::NOT_MODIFIED
            && let Some(held) = &self.held
        {
            return confirm(response.headers_mut(), held);
        }
        let Some(method) = ordinary_coding(headers) else { return };
        if Content::read(status, headers).obstacle(self.policy) != Some(Reason::AlreadyCoded) {
            return;
        }
        let headers = response.headers_mut();
        representation::remove_plain_facts(headers);
        if let Some(marked) = headers.remove(header::ETAG).and_then(|etag| mark(etag.as_bytes())) {
            set(headers, header::ETAG, marked);
        }
        if !self.is_head && !response.body().is_end_stream() {
            response.body_mut().decode(&method);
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

/// A 304 seldom names a coding. It is of decoded content if the copy that it confirms is.
fn confirm(response: &mut HeaderMap, held: &[Vec<u8>]) {
    let etag = response.get(header::ETAG).map(|etag| opaque(etag.as_bytes()));
    let is_confirmed =
        |tag: &&Vec<u8>| etag.is_none_or(|etag| unmark(tag).is_some_and(|tag| opaque(&tag) == etag));
    if let Some(tag) = held.iter().find(is_confirmed) {
        representation::remove_plain_facts(response);
        set(response, header::ETAG, tag.clone());
    }
}

/// A malformed tag could not be restored, and gets none.
fn mark(tag: &[u8]) -> Option<Vec<u8>> {
    let [b'"', text @ .., b'"'] = opaque(tag) else { return None };
    Some([&b"W/\""[..], text, if tag.starts_with(b"W/") { FROM_WEAK } else { FROM_STRONG }].concat())
}

fn unmark(tag: &[u8]) -> Option<Vec<u8>> {
    let from_strong = || tag.strip_prefix(b"W/")?.strip_suffix(FROM_STRONG);
    Some([tag.strip_suffix(FROM_WEAK).or_else(from_strong)?, b"\""].concat())
}

/// Gives the origin its own tags back in the header `name`. If there is one, returns those that were marked.
fn unmark_all(request: &mut HeaderMap, name: header::HeaderName) -> Option<Vec<Vec<u8>>> {
    request.get(&name)?;
    let all = || request.get_all(&name).iter().flat_map(tags);
    let marked: Vec<Vec<u8>> = all().filter(|tag| unmark(tag).is_some()).map(Vec::from).collect();
    if !marked.is_empty() {
        let restored: Vec<_> = all().map(|tag| unmark(tag).unwrap_or_else(|| tag.into())).collect();
        set(request, name, restored.join(&b", "[..]));
    }
    Some(marked)
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_marked_tag_is_another_and_can_be_restored(tag in r#"(W/)?"([!#-~]|~[sw]\.plain){0,8}""#) {
            let marked = mark(tag.as_bytes()).unwrap();
            prop_assert_ne!(opaque(&marked), opaque(tag.as_bytes()));
            prop_assert_eq!(unmark(&marked).unwrap(), tag.as_bytes());
        }
    }
}
