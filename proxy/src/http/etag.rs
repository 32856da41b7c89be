//! Entity tags for content that the proxy has coded or decoded (RFC 9110, section 8.8.3).
//!
//! That is another representation than the origin's, and no cache may take one for the other. So its tag gets a
//! mark: with the label `br`, the origin's `"a"` becomes `W/"a~s.br"`, and its `W/"a"` becomes `W/"a~w.br"`. The
//! result is weak, because coded bytes depend on when the origin paused. In a request's conditions this is undone.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::fields;

/// The tags of a request's `If-None-Match`, which a 304 must repeat as the client knows them.
#[derive(Debug, Default)]
pub(crate) struct Conditions(Vec<Condition>);

#[derive(Debug)]
struct Condition {
    sent: Vec<u8>,
    /// Present if the tag had a mark, which was undone.
    unmarked: Option<Vec<u8>>,
}

/// An extension of a 304 that the proxy makes: the headers of the 200 that it stands for.
#[derive(Clone)]
pub(crate) struct FullHead(pub(crate) HeaderMap);

impl Conditions {
    /// Undoes the marks whose labels are `ours`. `If-None-Match` keeps any that names a copy which the client can
    /// no longer use, and `If-Range` keeps all: they then match nothing, so the whole body comes.
    pub(crate) fn unmark(
        request: &mut HeaderMap,
        ours: impl Fn(&[u8]) -> bool,
        usable: impl Fn(&[u8]) -> bool,
    ) -> Self {
        unmark_all(request, header::IF_MATCH, &ours);
        Self(unmark_all(request, header::IF_NONE_MATCH, |label| ours(label) && usable(label)))
    }

    /// Gives a 304 the tag of the copy that it confirms. Returns whether the client named that copy.
    pub(crate) fn confirm(&self, response: &mut HeaderMap) -> bool {
        let etag = response.get(header::ETAG).map(|etag| opaque(etag.as_bytes()));
        let confirmed = self.0.iter().filter(|tag| etag.is_none_or(|etag| opaque(tag.for_origin()) == etag));
        let Some(tag) = confirmed.max_by_key(|tag| tag.unmarked.is_some()) else { return false };
        if tag.unmarked.is_some() {
            fields::set(response, header::ETAG, &tag.sent[..]);
            fields::remove_plain_facts(response);
        }
        true
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Condition {
    fn for_origin(&self) -> &[u8] {
        self.unmarked.as_ref().unwrap_or(&self.sent)
    }
}

/// Marks a response's tag with the label that `label` makes. A malformed tag could not be restored, and is dropped.
pub(crate) fn mark<L: AsRef<[u8]>>(response: &mut HeaderMap, label: impl FnOnce() -> L) {
    let Some(etag) = response.get(header::ETAG).map(HeaderValue::as_bytes) else { return };
    let [b'"', text @ .., b'"'] = opaque(etag) else { return drop(response.remove(header::ETAG)) };
    let strength = if etag.starts_with(b"W/") { b"~w." } else { b"~s." };
    let marked = [b"W/\"", text, strength, label().as_ref(), b"\""].concat();
    fields::set(response, header::ETAG, marked);
}

/// Undoes a response's mark if its label is `wanted`, and returns whether it was.
pub(crate) fn restore(response: &mut HeaderMap, wanted: impl Fn(&[u8]) -> bool) -> bool {
    let restored = response.get(header::ETAG).and_then(|etag| unmark(etag.as_bytes(), wanted));
    restored.map(|etag| fields::set(response, header::ETAG, etag)).is_some()
}

/// Whether a request's `If-None-Match` names the copy that has this tag, or any copy.
pub(crate) fn is_named(request: &HeaderMap, etag: Option<&HeaderValue>) -> bool {
    let etag = etag.map(|etag| opaque(etag.as_bytes()));
    let mut lines = request.get_all(header::IF_NONE_MATCH).iter();
    lines.any(|line| line == "*" || tags(line).any(|tag| Some(opaque(tag)) == etag))
}

/// The well-formed tags of a list. A comma between quotes is part of a tag.
pub(crate) fn tags(line: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    let members = line.as_bytes().split(move |&byte| {
        quoted ^= byte == b'"';
        byte == b',' && !quoted
    });
    members.map(<[u8]>::trim_ascii).filter(|tag| matches!(opaque(tag), [b'"', .., b'"']))
}

/// A tag without its mark of weakness.
pub(crate) fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// The tag without its last mark, if that one's label is `wanted`.
pub(crate) fn unmark(tag: &[u8], wanted: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
    let [b'W', b'/', b'"', text @ .., b'"'] = tag else { return None };
    let (text, mark) = text.split_at(text.iter().rposition(|&byte| byte == b'~')?);
    let [b'~', strength @ (b's' | b'w'), b'.', label @ ..] = mark else { return None };
    let opening: &[u8] = if *strength == b'w' { b"W/\"" } else { b"\"" };
    wanted(label).then(|| [opening, text, b"\""].concat())
}

/// The header is left alone if it has no mark that is `wanted`.
fn unmark_all(request: &mut HeaderMap, name: HeaderName, wanted: impl Fn(&[u8]) -> bool) -> Vec<Condition> {
    let all = request.get_all(&name).iter().flat_map(tags);
    let all: Vec<_> = all.map(|tag| Condition { sent: tag.into(), unmarked: unmark(tag, &wanted) }).collect();
    if all.iter().any(|tag| tag.unmarked.is_some()) {
        fields::set(
            request,
            name,
            all.iter().map(Condition::for_origin).collect::<Vec<_>>().join(&b", "[..]),
        );
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_tag_comes_back_as_the_origin_made_it(etag in r#"(W/)?"([!#-~]|~[sw]\.gzip){0,8}""#) {
            let mut response = fields::parse(&format!("etag: {etag}"));
            mark(&mut response, || "gzip");
            let marked = response["etag"].to_str().unwrap();
            prop_assert_ne!(opaque(marked.as_bytes()), opaque(etag.as_bytes()));
            let mut request = fields::parse(&format!("if-none-match: {marked}"));
            Conditions::unmark(&mut request, |label| label == b"gzip", |_| true);
            prop_assert_eq!(&request["if-none-match"], &etag);
        }
    }
}
