//! Entity tags for coded responses (RFC 9110, section 8.8.3).
//!
//! The origin's `"a"` becomes `W/"a~s.br"`, and its `W/"a"` becomes `W/"a~w.br"`; a dictionary adds the
//! start of its hash. Each variant has a tag of its own, so that no cache takes one for another. The tag
//! is weak because the coded bytes depend on when the origin paused. On the way in, all this is undone.

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, header};

use crate::negotiate::{Offer, Variant};

/// The tags in a request's `If-None-Match`, which a 304 must repeat as the client knows them.
#[derive(Debug, Default)]
pub(crate) struct Conditions {
    if_none_match: Vec<Translated>,
}

#[derive(Debug)]
struct Translated {
    from_client: Vec<u8>,
    for_origin: Vec<u8>,
}

impl Conditions {
    /// Rewrites a request's conditions in the origin's terms.
    pub(crate) fn translate(request: &mut HeaderMap, offer: &Offer) -> Self {
        if !request.keys().any(|name| name.as_str().starts_with("if-")) {
            return Self::default();
        }
        // A date cannot tell a coded copy from the plain one that a range would be cut from. Our own
        // tags are left in `If-Range`, where they match nothing, so that the whole body comes.
        let by_date = request.get(header::IF_RANGE).is_some_and(|value| tags(value).next().is_none());
        if by_date && offer.codings().next().is_some() {
            request.remove(header::IF_RANGE);
            request.remove(header::RANGE);
        }
        translate(request, header::IF_MATCH, |_| true);
        let if_none_match = translate(request, header::IF_NONE_MATCH, |mark| mark.suits(offer));
        Self { if_none_match }
    }

    /// Gives a 304 the tag of the copy that it confirms. Returns whether that copy is coded.
    pub(crate) fn confirm(&self, response: &mut HeaderMap, variant: Option<Variant>) -> bool {
        let etag = response.get(header::ETAG).map(|etag| opaque(etag.as_bytes()));
        let matching =
            self.if_none_match.iter().filter(|tag| etag.is_none_or(|etag| opaque(&tag.for_origin) == etag));
        match (matching.max_by_key(|tag| tag.from_client != tag.for_origin), variant) {
            (Some(tag), _) if tag.from_client != tag.for_origin => {
                set(response, header::ETAG, tag.from_client.clone());
                true
            }
            (None, Some(variant)) => {
                mark(response, variant);
                true
            }
            _ => false,
        }
    }
}

/// Gives a response the tag of `variant`. A malformed tag could not be restored, and is dropped.
pub(crate) fn mark(response: &mut HeaderMap, variant: Variant) {
    let Some(etag) = response.get(header::ETAG).map(HeaderValue::as_bytes) else { return };
    let [b'"', text @ .., b'"'] = opaque(etag) else {
        response.remove(header::ETAG);
        return;
    };
    let strength = if etag.starts_with(b"W/") { b"~w." } else { b"~s." };
    let dictionary = variant.dictionary.map(short_name);
    let dictionary = dictionary.as_ref().map_or(&[][..], |name| name);
    let marked = [b"W/\"", text, strength, variant.coding.token().as_bytes(), dictionary, b"\""].concat();
    set(response, header::ETAG, marked);
}

/// Undoes another Argot's [`mark`] on a response. Returns whether there was one.
pub(crate) fn restore(response: &mut HeaderMap) -> bool {
    let restored = response.get(header::ETAG).and_then(|etag| Some(unmark(etag.as_bytes())?.0));
    restored.map(|etag| set(response, header::ETAG, etag)).is_some()
}

/// What [`mark`] added to a tag.
struct Mark<'a> {
    coding: Coding,
    dictionary: &'a [u8],
}

impl Mark<'_> {
    /// Whether the client could still use its copy. Only argot is stored in a form that needs the dictionary.
    fn suits(&self, offer: &Offer) -> bool {
        let is_held = || offer.held().iter().any(|&hash| short_name(hash) == self.dictionary);
        offer.accepts(self.coding)
            && (self.coding != Coding::Argot || self.dictionary.is_empty() || is_held())
    }
}

fn unmark(tag: &[u8]) -> Option<(Vec<u8>, Mark<'_>)> {
    let [b'W', b'/', b'"', text @ .., b'"'] = tag else { return None };
    let (text, suffix) = text.split_at(text.iter().rposition(|&byte| byte == b'~')?);
    let [b'~', strength @ (b's' | b'w'), b'.', rest @ ..] = suffix else { return None };
    let (coding, dictionary) =
        rest.split_at(rest.iter().position(|&byte| byte == b'.').unwrap_or(rest.len()));
    let coding = Coding::from_token(str::from_utf8(coding).ok()?)?;
    let opening: &[u8] = if *strength == b'w' { b"W/\"" } else { b"\"" };
    Some(([opening, text, b"\""].concat(), Mark { coding, dictionary }))
}

/// Undoes the marks that are `wanted` in one header, which is left alone if there are none.
fn translate(
    request: &mut HeaderMap,
    name: header::HeaderName,
    wanted: impl Fn(&Mark<'_>) -> bool,
) -> Vec<Translated> {
    let translated = request.get_all(&name).iter().flat_map(tags).map(|tag| {
        let restored = unmark(tag).filter(|(_, mark)| wanted(mark));
        Translated {
            from_client: tag.into(),
            for_origin: restored.map_or_else(|| tag.into(), |(tag, _)| tag),
        }
    });
    let translated: Vec<_> = translated.collect();
    if translated.iter().any(|tag| tag.from_client != tag.for_origin) {
        let list: Vec<_> = translated.iter().map(|tag| &tag.for_origin[..]).collect();
        set(request, name, list.join(&b", "[..]));
    }
    translated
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

/// A full stop and the first eight digits of the hash.
fn short_name(hash: DictionaryHash) -> [u8; 9] {
    let digit = |index: usize| {
        b"0123456789abcdef"[usize::from(hash.as_bytes()[index / 2] >> (4 - index % 2 * 4) & 15)]
    };
    std::array::from_fn(|index| index.checked_sub(1).map_or(b'.', digit))
}

pub(crate) fn set(headers: &mut HeaderMap, name: header::HeaderName, value: Vec<u8>) {
    headers.insert(name, value.try_into().expect("parts of header values make a header value"));
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::fields;

    const GZIP: Variant = Variant { coding: Coding::Gzip, dictionary: None };

    fn translated(request: &str) -> (HeaderMap, Conditions) {
        let mut request = fields::parse(request);
        let offer = Offer::read(&http::Method::GET, &request, true);
        let conditions = Conditions::translate(&mut request, &offer);
        (request, conditions)
    }

    #[test]
    fn marks_are_undone_where_the_copy_is_still_of_use() {
        let held = format!("argot-dictionaries: {}", fields::byte_sequence([0xa1; 32].into()));
        for (name, sent, expected) in [
            ("if-none-match", r#""x,y", W/"a~s.gzip",W/"b~w.gzip""#, r#""x,y", "a", W/"b""#),
            ("if-none-match", r#"W/"a~s.argot.a1a1a1a1""#, r#""a""#),
            ("if-none-match", r#"W/"a~s.argot.b2b2b2b2""#, r#"W/"a~s.argot.b2b2b2b2""#),
            ("if-none-match", r#"W/"a~s.br""#, r#"W/"a~s.br""#),
            ("if-none-match", "*", "*"),
            ("if-match", r#"W/"a~s.br""#, r#""a""#),
            ("if-range", r#"W/"a~s.gzip""#, r#"W/"a~s.gzip""#),
        ] {
            let (request, _) = translated(&format!("accept-encoding: gzip, argot\n{held}\n{name}: {sent}"));
            assert_eq!(request[name], expected);
        }
    }

    #[test]
    fn a_range_is_not_joined_by_date_to_a_copy_that_may_be_coded() {
        let resume = "range: bytes=5-\nif-range: Mon, 01 Jan 2024 00:00:00 GMT";
        assert!(translated(resume).0.contains_key("range"));
        assert!(!translated(&format!("accept-encoding: gzip\n{resume}")).0.contains_key("range"));
    }

    #[test]
    fn a_304_has_the_tag_of_the_copy_that_it_confirms() {
        for (condition, expected) in [
            (r#"if-none-match: "a""#, r#""a""#),
            (r#"if-none-match: W/"b~s.br", W/"a~s.zstd""#, r#"W/"a~s.zstd""#),
            ("if-modified-since: Mon, 01 Jan 2024 00:00:00 GMT", r#"W/"a~s.gzip""#),
        ] {
            let mut response = fields::parse(r#"etag: "a""#);
            translated(&format!("accept-encoding: *\n{condition}")).1.confirm(&mut response, Some(GZIP));
            assert_eq!(response["etag"], expected);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_tag_comes_back_as_the_origin_made_it(etag in r#"(W/)?"([!#-~]|~s\.gzip){0,8}""#) {
            let mut response = fields::parse(&format!("etag: {etag}"));
            mark(&mut response, GZIP);
            let marked = response["etag"].to_str().unwrap();
            prop_assert_ne!(opaque(marked.as_bytes()), opaque(etag.as_bytes()));
            let (request, _) = translated(&format!("accept-encoding: gzip\nif-none-match: {marked}"));
            prop_assert_eq!(&request["if-none-match"], &etag);
        }
    }
}
