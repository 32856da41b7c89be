//! Header fields: the names that `http` lacks, and the syntax that many share.

use std::time::SystemTime;

use argot_dictionaries::DictionaryHash;
use http::{HeaderMap, HeaderName, HeaderValue, header};

/// The most fields in an HTTP/1 head.
pub(crate) const MAX_FIELDS: usize = 1000;
/// The most fields in an HTTP/2 or HTTP/3 head. Only the largest `header_size` has room for so many, and `HeaderMap`
/// panics at 1.5 times this.
pub(crate) const MAX_HTTP2_FIELDS: usize = 16_000;

pub(crate) const PRELOAD: &str = "service-worker-navigation-preload";
pub(crate) static ARGOT_REPLACES: HeaderName = HeaderName::from_static("argot-replaces");
pub(crate) static KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");
pub(crate) static USE_AS_DICTIONARY: HeaderName = HeaderName::from_static("use-as-dictionary");
pub(crate) static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
pub(crate) static X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
pub(crate) static X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// The members of one line of a comma-separated list (RFC 9110, section 5.6.1).
pub(crate) fn members(line: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    line.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii).filter(|member| !member.is_empty())
}

/// The members of every line of the field `name`.
pub(crate) fn list<'a>(
    headers: &'a HeaderMap,
    name: &HeaderName,
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    headers.get_all(name).into_iter().flat_map(members)
}

/// Whether a line of a list has `token` as a member, in any letter case.
pub(crate) fn has_member(line: &HeaderValue, token: &str) -> bool {
    members(line).any(|member| member.eq_ignore_ascii_case(token.as_bytes()))
}

/// Whether any line of the field `name` has `token` as a member.
pub(crate) fn lists(headers: &HeaderMap, name: impl header::AsHeaderName, token: &str) -> bool {
    headers.get_all(name).iter().any(|line| has_member(line, token))
}

/// The field `name`, if it has exactly one line.
pub(crate) fn only(headers: &HeaderMap, name: HeaderName) -> Option<&HeaderValue> {
    let mut lines = headers.get_all(name).into_iter();
    lines.next().filter(|_| lines.next().is_none())
}

/// Whether CGI, PHP or WSGI would take `name` for `other`: to them all punctuation marks are the same.
#[inline]
pub(crate) fn reads_as(name: &str, other: &str) -> bool {
    let is_alike = |(a, b): (u8, u8)| a == b || !a.is_ascii_alphanumeric() && !b.is_ascii_alphanumeric();
    name.len() == other.len() && name.bytes().zip(other.bytes()).all(is_alike)
}

/// Whether a CDN obeys the field `name` in place of `Cache-Control` (RFC 9213).
pub(crate) fn instructs_cdn(name: &str) -> bool {
    name.ends_with("cdn-cache-control") || name == "surrogate-control"
}

/// Parses a number of digits only. One that is too large saturates at `u64::MAX`.
pub(crate) fn number(digits: &[u8]) -> Option<u64> {
    let add = |sum: u64, digit: &u8| sum.saturating_mul(10).saturating_add(u64::from(digit - b'0'));
    (!digits.is_empty() && digits.iter().all(u8::is_ascii_digit)).then(|| digits.iter().fold(0, add))
}

pub(crate) fn date(line: &HeaderValue) -> Option<SystemTime> {
    httpdate::parse_http_date(line.to_str().ok()?).ok()
}

pub(crate) fn to_date(time: SystemTime) -> HeaderValue {
    httpdate::fmt_http_date(time).try_into().expect("a date is ASCII")
}

/// Whether the field is about one connection, and so is not passed on.
#[inline]
pub(crate) fn is_hop_field(name: &str) -> bool {
    matches!(name, "connection" | "keep-alive" | "te" | "transfer-encoding" | "upgrade" | "http2-settings")
        || matches!(name, "proxy-connection" | "proxy-authenticate" | "proxy-authorization")
}

/// Whether the field has no place among the trailers of HTTP/2 or HTTP/3.
pub(crate) fn frames_message(name: &str) -> bool {
    is_hop_field(name) || name == "content-length"
}

/// A hash as a structured field's byte sequence (RFC 9651).
pub(crate) fn byte_sequence(hash: DictionaryHash) -> String {
    sfv::ItemSerializer::new().bare_item(&hash.as_bytes()[..]).finish()
}

/// Removes every field whose name is `unwanted`. A scan is quicker than hashing names that are seldom there.
pub(crate) fn remove_where(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    let names: Vec<_> = headers.keys().filter(|name| unwanted(name.as_str())).cloned().collect();
    for name in names {
        headers.remove(name);
    }
}

/// Removes the headers or trailers that are valid only for the exact bytes that the origin sent.
pub(crate) fn remove_plain_facts(fields: &mut HeaderMap) {
    remove_where(fields, |name| {
        matches!(name, "content-length" | "content-encoding" | "accept-ranges") || is_checksum(name)
    });
}

pub(crate) fn is_checksum(name: &str) -> bool {
    matches!(name, "content-digest" | "repr-digest" | "digest" | "content-md5" | "x-goog-hash")
        || name.starts_with("x-amz-checksum-")
}

/// Removes the field `name` if it lists `token`.
pub(crate) fn remove_if_listing(headers: &mut HeaderMap, name: &str, token: &str) {
    if lists(headers, name, token) {
        headers.remove(name);
    }
}

/// A response's content codings, other than `identity`.
pub(crate) fn codings(response: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    list(response, &header::CONTENT_ENCODING).filter(|coding| !coding.eq_ignore_ascii_case(b"identity"))
}

/// Sets a field to text of the proxy's own, or to parts of other fields.
pub(crate) fn set(headers: &mut HeaderMap, name: HeaderName, value: impl Into<Vec<u8>>) {
    headers.insert(name, value.into().try_into().expect("parts of header values make a header value"));
}

/// Builds headers from lines of `name: value`.
#[cfg(test)]
pub(crate) fn parse(lines: &str) -> HeaderMap {
    let fields = lines.lines().filter_map(|line| line.trim().split_once(':'));
    fields.map(|(name, value)| (name.parse::<HeaderName>().unwrap(), value.trim().parse().unwrap())).collect()
}
