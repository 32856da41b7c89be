//! Making a response's head true of its coded body.

use argot_dictionaries::Coding;
use http::{HeaderMap, HeaderValue, StatusCode, header, response};

use crate::{
    fields,
    negotiate::Choice,
    validators::{self, Conditions},
};

/// hyper adds the `Content-Length` of a body that is whole.
pub(crate) fn describe(head: &mut response::Parts, choice: &Choice, conditions: &Conditions) {
    let headers = &mut head.headers;
    choice.vary.add_to(headers);
    if head.status == StatusCode::NOT_MODIFIED {
        if conditions.confirm(headers, choice.variant) {
            remove_plain_facts(headers);
        }
    } else if let Some(variant) = choice.variant {
        remove_plain_facts(headers);
        validators::mark(headers, variant);
        // Chromium fails on a dictionary coding that has no body.
        if !choice.bodiless || variant.dictionary.is_none() {
            label(headers, variant.coding);
        }
    }
}

/// Many CDNs ignore `Vary` for headers that they do not know. One request for argot would then leave a page
/// in their cache that no one else can read.
pub(crate) fn keep_argot_from_cdn(headers: &mut HeaderMap, choice: &Choice) {
    if choice.variant.is_some_and(|variant| variant.coding == Coding::Argot) {
        headers.insert("cdn-cache-control", HeaderValue::from_static("no-store"));
    }
}

pub(crate) fn label(headers: &mut HeaderMap, coding: Coding) {
    headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(coding.token()));
}

/// Removes the headers or trailers that hold only for the bytes that the origin sent.
pub(crate) fn remove_plain_facts(fields: &mut HeaderMap) {
    fields::remove_where(fields, |name| {
        matches!(name, "content-length" | "content-encoding" | "accept-ranges")
            || matches!(name, "content-digest" | "repr-digest" | "digest" | "content-md5")
    });
}
