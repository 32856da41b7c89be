//! From the text that a HAR holds back to the bytes that were served.

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use reqwest::header::HeaderMap;

use super::{Creator, entry::Content};
use crate::{
    samples::MAX_SAMPLE_BYTES,
    sources::{
        charset,
        coding::{self, Extent},
        response::media_type,
    },
};

/// A type with one of these in its name is taken for UTF-8. Tools may read any other as Latin-1.
const UNICODE_TYPES: [&str; 6] = ["json", "html", "xml", "javascript", "ecmascript", "text/css"];

/// `None` if the entry was saved without its body.
pub(super) fn as_served(
    content: Content,
    headers: &HeaderMap,
    creator: Creator,
) -> Result<Option<Vec<u8>>, &'static str> {
    let Some(text) = content.text else { return Ok(None) };
    let says_base64 = content.encoding.is_some_and(|name| name.eq_ignore_ascii_case("base64"));
    if says_base64 && may_be_base64(&text.0) {
        return from_base64(text.0, headers).map(Some).ok_or("its body is not valid base64");
    }
    // mitmproxy gives the size on the wire, where the format wants the decoded one.
    let saved = content.compression.number().filter(|_| creator == Creator::Mitmproxy).unwrap_or(0);
    let size = content.size.number().and_then(|size: usize| size.checked_add_signed(saved));
    Ok(Some(from_text(text.0, size, headers, creator)))
}

/// Firefox has put that label on plain text.
fn may_be_base64(text: &[u8]) -> bool {
    let is_digit = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/=".contains(byte);
    text.split(|&byte| byte == b'\n').all(|line| line.trim_ascii().iter().all(is_digit))
}

fn from_base64(mut text: Vec<u8>, headers: &HeaderMap) -> Option<Vec<u8>> {
    text.retain(|&byte| !byte.is_ascii_whitespace() && byte != b'=');
    // A long text may have been cut anywhere.
    text.truncate(4 * MAX_SAMPLE_BYTES);
    let body = STANDARD_NO_PAD.decode(text).ok()?;
    // The format wants bodies without their coding, but some tools leave it on.
    let extent = if body.len() < 3 * MAX_SAMPLE_BYTES { Extent::Whole } else { Extent::FirstPart };
    Some(coding::decode(headers, &body, extent, MAX_SAMPLE_BYTES).unwrap_or(body))
}

/// `size` is the body's length in bytes, if the tool is right.
fn from_text(text: Vec<u8>, size: Option<usize>, headers: &HeaderMap, creator: Creator) -> Vec<u8> {
    let Ok(unicode) = str::from_utf8(&text) else { return unescape_bytes(&text) };
    let media_type = media_type(headers);
    let has_charset = charset::declared(headers, &text).is_some()
        || UNICODE_TYPES.iter().any(|name| media_type.contains(name));
    let was_served = |bytes: &Vec<u8>| {
        let has_size = size == Some(bytes.len());
        match creator {
            Creator::Mitmproxy => has_size || !has_charset,
            // Some tools count characters, so against a known set the size alone proves nothing.
            _ => has_size && (!has_charset || str::from_utf8(bytes).is_ok()),
        }
    };
    charset::as_single_bytes(unicode).filter(was_served).unwrap_or_else(|| charset::as_served(headers, text))
}

/// Python writes a byte that it cannot decode as a lone surrogate, from `\udc80` to `\udcff`.
fn unescape_bytes(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    loop {
        let (byte, rest) = match text {
            [0xed, high @ (0xb2 | 0xb3), low @ 0x80..=0xbf, rest @ ..] => (high << 6 | low & 0x3f, rest),
            [byte, rest @ ..] => (*byte, rest),
            [] => return bytes,
        };
        bytes.push(byte);
        text = rest;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use reqwest::header::CONTENT_TYPE;
    use serde_json::json;

    use super::*;

    fn body(content: &str, media_type: &str, creator: Creator) -> Vec<u8> {
        let headers = HeaderMap::from_iter([(CONTENT_TYPE, media_type.parse().unwrap())]);
        as_served(serde_json::from_str(content).unwrap(), &headers, creator).unwrap().unwrap()
    }

    #[test]
    fn utf8_stays_utf8() {
        for (size, media_type, creator) in [
            (5, "text/plain", Creator::Chrome),
            (-1, "text/plain", Creator::Other),
            (4, "application/json", Creator::Other),
            (4, "text/plain; charset=utf-8", Creator::Other),
            (30, "text/css", Creator::Mitmproxy),
        ] {
            let content = json!({"size": size, "text": "café"}).to_string();
            assert_eq!(body(&content, media_type, creator), "café".as_bytes(), "{media_type}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn any_bytes_come_back_however_they_were_written(bytes: Vec<u8>) {
            let latin: String = bytes.iter().copied().map(char::from).collect();
            let escape = |&byte: &u8| format!("\\u{}{byte:02x}", if byte < 0x80 { "00" } else { "dc" });
            let escaped: String = bytes.iter().map(escape).collect();
            for (content, media_type, creator) in [
                (json!({"text": latin, "size": bytes.len()}).to_string(), "application/x-protobuf", Creator::Other),
                (json!({"text": latin, "size": 1}).to_string(), "text/plain", Creator::Mitmproxy),
                (json!({"text": latin}).to_string(), "text/html; charset=iso-8859-1", Creator::Other),
                (format!("{{\"text\": \"{escaped}\"}}"), "text/html", Creator::Mitmproxy),
                (json!({"text": STANDARD_NO_PAD.encode(&bytes), "encoding": "base64"}).to_string(), "a/b", Creator::Other),
                (json!({"text": latin, "size": 9, "compression": bytes.len() as i64 - 9}).to_string(), "text/css", Creator::Mitmproxy),
            ] {
                prop_assert_eq!(&body(&content, media_type, creator), &bytes, "{}", content);
            }
        }

        #[test]
        fn text_that_is_labelled_base64_is_the_body(text in "[a-z]{1,9}[ <{é.][a-z]{1,9}") {
            let content = json!({"text": text, "encoding": "base64"}).to_string();
            prop_assert_eq!(body(&content, "text/html", Creator::Other), text.into_bytes());
        }
    }
}
