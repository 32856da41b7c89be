//! What coding changes in the heads of a request and its response.
//!
//! Each variant has an [entity tag](etag) of its own, whose label is the coding and the start of its dictionary's hash.

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use super::{Offer, history, plan::Plan, vary::Vary};
use crate::{
    http::{Body, Conditions, Confirmed, Variant, etag, fields},
    library::Dictionaries,
};

/// Rewrites a request so that it is about the plain content, which is all that the cache and the origin know.
pub(crate) fn prepare_request(
    request: &mut HeaderMap,
    offer: &Offer,
    dictionaries: &Dictionaries,
) -> Conditions {
    ask_for_plain(request, offer, dictionaries);
    if offer.id.is_some() {
        // They mean nothing to the origin, and its log is no place for an owner's token.
        fields::remove_where(request, |name| matches!(name, "available-dictionary" | "dictionary-id"));
    }
    if !request.keys().any(|name| etag::holds_tags(name.as_str())) {
        return Conditions::default();
    }
    Conditions::unmark(request, is_variant_label, |label| is_usable(label, offer))
}

/// Makes a response's head true of the variant that is `sent`. hyper adds the `Content-Length` of a whole body.
pub(super) fn describe(
    response: &mut Response<Body>,
    plan: &Plan<'_>,
    sent: Option<Variant>,
    conditions: &Conditions,
) {
    let (status, length, headers) =
        (response.status(), response.body().start().len(), response.headers_mut());
    // Only one call can decode it. As nothing may store it, it needs no tag of its own.
    let is_for_call = sent.is_some_and(|variant| variant.coding == Coding::Argot2);
    // The tag of the proxy's own file stands for every coding.
    let tagged = sent.filter(|_| plan.offer.tags_body && !plan.offer.is_for_own_file && !is_for_call);
    let mut varies = true;
    if status == StatusCode::NOT_MODIFIED {
        let confirmed = confirm(headers, conditions, tagged, plan.content.is_untyped);
        // What came plain to a client that takes a coding is likely never coded, as an image is. If it is after all, a
        // 304 without `Vary` leaves that of the copy as it was.
        let is_never_coded = plan.content.is_untyped && sent.is_some() && confirmed == Confirmed::Unmarked;
        varies = !is_never_coded || headers.contains_key(header::VARY);
    } else if let Some(variant) = sent {
        fields::remove_plain_facts(headers);
        tagged.into_iter().for_each(|variant| etag::mark(headers, || label(variant)));
        // Chromium fails on a dictionary coding that has no body.
        if !plan.bodiless || variant.dictionary.is_none() {
            headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(variant.coding.token()));
        }
    }
    if plan.offer.is_for_own_file && status != StatusCode::NOT_MODIFIED {
        // It stays when the body is taken away for a HEAD.
        headers.insert(header::CONTENT_LENGTH, length.into());
    }
    if is_for_call {
        headers.append(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        Vary::ACCEPT_ENCODING.add_to(headers);
    } else if varies {
        plan.vary.add_to(headers);
    }
    if sent.and_then(|variant| plan.page(variant)).is_some_and(|page| page.is_private) {
        history::keep_from_shared_caches(headers);
    }
    // Many CDNs ignore `Vary` for headers that they do not know. One request for argot would then leave a page
    // in their cache that no one else can read.
    if plan.offer.through_cdn && (is_for_call || sent.is_some_and(|variant| variant.coding == Coding::Argot))
    {
        headers.insert("cdn-cache-control", HeaderValue::from_static("no-store"));
    }
}

pub(crate) fn is_variant_label(label: &[u8]) -> bool {
    coding_of(label).is_some()
}

/// Asks the origin for plain content where the proxy can code it, so that an origin which compresses by
/// itself gains from dictionaries too. An origin that has the client's dictionary may still use it.
fn ask_for_plain(request: &mut HeaderMap, offer: &Offer, dictionaries: &Dictionaries) {
    if offer.obstacle().is_some() || offer.codings().next().is_none() {
        return;
    }
    let is_foreign = offer.id.is_none() && offer.available.is_ok_and(|hash| !dictionaries.has_raw(hash));
    let value = match [Coding::Dcb, Coding::Dcz].map(|coding| is_foreign && offer.accepts(coding)) {
        [true, true] => "dcb, dcz",
        [true, false] => "dcb",
        [false, true] => "dcz",
        [false, false] => "identity",
    };
    request.insert(header::ACCEPT_ENCODING, HeaderValue::from_static(value));
}

/// Gives a 304 the tag of the copy that the client named, or else that of the variant which it would get. Without a
/// type that is not known, and it gets none.
fn confirm(
    response: &mut HeaderMap,
    conditions: &Conditions,
    variant: Option<Variant>,
    is_untyped: bool,
) -> Confirmed {
    let confirmed = conditions.confirm(response);
    if let (Confirmed::Unnamed, Some(variant)) = (confirmed, variant) {
        if is_untyped {
            response.remove(header::ETAG);
        }
        etag::mark(response, || label(variant));
        fields::remove_plain_facts(response);
    }
    confirmed
}

fn label(variant: Variant) -> Vec<u8> {
    let (mut label, digits) = (Vec::with_capacity(16), b"0123456789abcdef");
    label.extend(variant.coding.token().as_bytes());
    if let Some(hash) = variant.dictionary.as_ref().map(DictionaryHash::as_bytes) {
        label.push(b'.');
        label.extend(
            hash[..4].iter().flat_map(|byte| [byte >> 4, byte & 15]).map(|digit| digits[usize::from(digit)]),
        );
    }
    label
}

fn coding_of(label: &[u8]) -> Option<Coding> {
    Coding::from_token(str::from_utf8(label).ok()?.split('.').next()?)
}

/// Whether the client could still use its copy. Only argot is stored in a form that needs the dictionary.
fn is_usable(copy: &[u8], offer: &Offer) -> bool {
    let held = offer.held().iter().copied().map(Some).chain([None]);
    let mut usable = held.map(|dictionary| label(Variant { coding: Coding::Argot, dictionary }));
    coding_of(copy).is_some_and(|coding| {
        // A browser decodes before it stores, so its page outlasts the base that it came against.
        let is_decoded =
            offer.follows_links && !offer.through_cdn && matches!(coding, Coding::Dcb | Coding::Dcz);
        is_decoded || offer.accepts(coding) && (coding != Coding::Argot || usable.any(|it| it == copy))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const GZIP: Variant = Variant { coding: Coding::Gzip, dictionary: None };

    fn translated(request: &str) -> (HeaderMap, Conditions) {
        let mut request = fields::parse(request);
        let offer = Offer::read(&http::Method::GET, &request, true);
        let conditions = prepare_request(&mut request, &offer, &Dictionaries::default());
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
    fn a_304_has_the_tag_of_the_copy_that_it_confirms() {
        for (condition, expected) in [
            (r#"if-none-match: "a""#, r#""a""#),
            (r#"if-none-match: W/"b~s.br", W/"a~s.zstd""#, r#"W/"a~s.zstd""#),
            ("if-modified-since: Mon, 01 Jan 2024 00:00:00 GMT", r#"W/"a~s.gzip""#),
        ] {
            let mut response = fields::parse(r#"etag: "a""#);
            confirm(
                &mut response,
                &translated(&format!("accept-encoding: *\n{condition}")).1,
                Some(GZIP),
                false,
            );
            assert_eq!(response["etag"], expected);
        }
    }
}
