//! Entity tags for content that the proxy has coded or decoded (RFC 9110, section 8.8.3).
//!
//! That is another representation than the origin's, and no cache may take one for the other. So its tag gets a
//! mark: with the label `br`, the origin's `"a"` becomes `W/"a~s.br"`, and its `W/"a"` becomes `W/"a~w.br"`. The
//! result is weak, because coded bytes depend on when the origin paused. A tag that lacks its quotes, `a`, becomes
//! `W/"a~u.br"`. In a request's conditions all this is undone.

use http::{HeaderMap, HeaderName, HeaderValue, Method, header};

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

/// The copy that a 304 confirms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Confirmed {
    Marked,
    /// The client has it as the origin sent it.
    Unmarked,
    /// The client has named none that fits, as when it asks by date.
    Unnamed,
}

impl Conditions {
    /// Undoes the marks whose labels are `ours`. `If-None-Match` keeps any that names a copy which the client can
    /// no longer use, and `If-Range` keeps all: they then match nothing, so the whole body comes.
    pub(crate) fn unmark(
        request: &mut HeaderMap,
        ours: impl Fn(&[u8]) -> bool,
        usable: impl Fn(&[u8]) -> bool,
    ) -> Self {
        let others =
            request.keys().filter(|&name| holds_tags(name.as_str()) && name != header::IF_NONE_MATCH);
        for name in others.cloned().collect::<Vec<_>>() {
            if name == "if" {
                unmark_in_brackets(request, name, &ours);
            } else {
                unmark_all(request, name, &ours);
            }
        }
        Self(unmark_all(request, header::IF_NONE_MATCH, |label| ours(label) && usable(label)))
    }

    /// Gives a 304 the tag of the copy that it confirms.
    pub(crate) fn confirm(&self, response: &mut HeaderMap) -> Confirmed {
        let etag = response.get(header::ETAG).map(|etag| opaque(etag.as_bytes()));
        let confirmed = self.0.iter().filter(|tag| etag.is_none_or(|etag| opaque(tag.for_origin()) == etag));
        match confirmed.max_by_key(|tag| tag.unmarked.is_some()) {
            Some(Condition { sent, unmarked: Some(_) }) => {
                fields::set(response, header::ETAG, &sent[..]);
                fields::remove_plain_facts(response);
                Confirmed::Marked
            }
            Some(_) => Confirmed::Unmarked,
            None => Confirmed::Unnamed,
        }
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

/// Whether a request's field of this name has tags to be unmarked. WebDAV has `If`, and S3 `X-Amz-Copy-Source-If-Match`.
#[inline]
pub(crate) fn holds_tags(name: &str) -> bool {
    name == "if" || name.ends_with("if-match") || name.ends_with("if-none-match")
}

/// Whether the tag of a response to this method is that of its body. After a write it is that of what was written.
pub(crate) fn tags_body(method: &Method) -> bool {
    matches!(*method, Method::GET | Method::HEAD)
}

/// Marks a response's tag with the label that `label` makes. A tag that could not be restored is dropped.
pub(crate) fn mark<L: AsRef<[u8]>>(response: &mut HeaderMap, label: impl FnOnce() -> L) {
    let Some(etag) = response.get(header::ETAG).map(HeaderValue::as_bytes) else { return };
    let (text, form) = match etag {
        [b'W', b'/', b'"', text @ .., b'"'] => (text, b"~w."),
        [b'"', text @ .., b'"'] => (text, b"~s."),
        [_, ..] if !etag.contains(&b'"') => (etag, b"~u."),
        _ => return drop(response.remove(header::ETAG)),
    };
    let marked = [b"W/\"", text, form, label().as_ref(), b"\""].concat();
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

/// The tags of a list. A comma between quotes is part of a tag.
pub(crate) fn tags(line: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    let mut quoted = false;
    let members = line.as_bytes().split(move |&byte| {
        quoted ^= byte == b'"';
        byte == b',' && !quoted
    });
    members.map(<[u8]>::trim_ascii).filter(|tag| !tag.is_empty())
}

/// A tag without its mark of weakness.
pub(crate) fn opaque(tag: &[u8]) -> &[u8] {
    tag.strip_prefix(b"W/").unwrap_or(tag)
}

/// The tag without its last mark, if that one's label is `wanted`. `If-Match` needs a strong tag, so some clients take
/// off the `W/`, and some the quotes too. They would have done the same to the origin's.
pub(crate) fn unmark(tag: &[u8], wanted: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
    let (inner, quote) = match opaque(tag) {
        [b'"', inner @ .., b'"'] => (inner, &b"\""[..]),
        inner => (inner, &b""[..]),
    };
    let (text, mark) = inner.split_at(inner.iter().rposition(|&byte| byte == b'~')?);
    let [b'~', form, b'.', label @ ..] = mark else { return None };
    let (weakness, quote) = match form {
        b'w' if tag.starts_with(b"W/") => (&b"W/"[..], quote),
        b'w' | b's' => (&b""[..], quote),
        b'u' => (&b""[..], &b""[..]),
        _ => return None,
    };
    wanted(label).then(|| [weakness, quote, text, quote].concat())
}

/// RFC 4918, section 10.4: `If: (<urn:uuid:1> ["a"])`.
fn unmark_in_brackets(request: &mut HeaderMap, name: HeaderName, wanted: impl Fn(&[u8]) -> bool) {
    let Some(line) = fields::only(request, name.clone()) else { return };
    let pieces = line.as_bytes().split_inclusive(|&byte| matches!(byte, b'[' | b']')).map(|piece| {
        let unmarked = piece.strip_suffix(b"]").and_then(|tag| unmark(tag.trim_ascii(), &wanted));
        unmarked.map_or_else(|| piece.to_vec(), |tag| [&tag[..], b"]"].concat())
    });
    let line = pieces.collect::<Vec<_>>().concat();
    fields::set(request, name, line);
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

    #[test]
    fn marks_are_undone_in_every_form_and_field() {
        for (name, sent, expected) in [
            (
                "if-match",
                r#""a~s.br", "b~w.br", c~s.br, W/"d~u.br", "e~s.other""#,
                r#""a", "b", c, d, "e~s.other""#,
            ),
            ("x-amz-copy-source-if-none-match", r#"W/"a~s.br""#, r#""a""#),
            (
                "if",
                r#"<http://[::1]/a> (<urn:1> [W/"a~s.br"]) (Not ["b"])"#,
                r#"<http://[::1]/a> (<urn:1> ["a"]) (Not ["b"])"#,
            ),
            ("if-range", r#""a~s.br""#, r#""a~s.br""#),
        ] {
            let mut request = fields::parse(&format!("{name}: {sent}"));
            Conditions::unmark(&mut request, |label| label == b"br", |_| true);
            assert_eq!(request[name], expected);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_tag_comes_back_as_the_origin_made_it(etag in r#"(W/)?"([!#-~]|~[suw]\.gzip){0,8}"|[!#-~]{1,8}"#) {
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
