//! Character sets. They matter for reading links and lists; a sample stays in the one that it was served in.

use std::{borrow::Cow, sync::LazyLock};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use regex::bytes::Regex;
use reqwest::header::{self, HeaderMap};

use super::response::media_type;

/// As far as a browser looks for a declaration.
const DECLARATION_BYTES: usize = 1024;

static PARAMETER: LazyLock<Regex> = LazyLock::new(|| pattern(r#"(?i-u)charset\s*=\s*["']?([\w:.-]+)"#));
static DECLARATION: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r#"(?i-u)(?:<meta[^>]+charset|^<\?xml[^>]+encoding|^@charset)[\s=]*["']?([\w:.-]+)"#)
});

/// A body as text.
pub(super) fn to_text<'a>(headers: &HeaderMap, body: &'a [u8]) -> Cow<'a, str> {
    declared(headers, body).unwrap_or(UTF_8).decode(body).0
}

/// The bytes that a browser read this text from. Text that the declared set cannot hold is left as it is.
pub(super) fn as_served(headers: &HeaderMap, text: Vec<u8>) -> Vec<u8> {
    let charset = declared(headers, &text).unwrap_or(UTF_8);
    let Ok(unicode) = str::from_utf8(&text) else { return text };
    if charset == UTF_16LE || charset == UTF_16BE {
        let bytes = if charset == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
        return unicode.encode_utf16().flat_map(bytes).collect();
    }
    if charset == WINDOWS_1252 {
        return as_single_bytes(unicode).unwrap_or(text);
    }
    match charset.encode(unicode) {
        (Cow::Owned(bytes), _, false) => bytes,
        _ => text,
    }
}

/// The bytes of text that was read as Latin-1, which to browsers means Windows-1252 and to other tools does not.
pub(super) fn as_single_bytes(text: &str) -> Option<Vec<u8>> {
    text.chars().map(|c| u8::try_from(c).ok()).collect::<Option<_>>().or_else(|| {
        let (bytes, _, has_failed) = WINDOWS_1252.encode(text);
        (!has_failed).then(|| bytes.into_owned())
    })
}

/// The set of a file that starts with ASCII or a byte order mark.
pub(super) fn of_file(start: &[u8]) -> &'static Encoding {
    match start {
        _ if let Some((charset, _)) = Encoding::for_bom(start) => charset,
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => UTF_16BE,
        _ => UTF_8,
    }
}

/// The set that the headers or the body name.
pub(super) fn declared(headers: &HeaderMap, body: &[u8]) -> Option<&'static Encoding> {
    let find = |pattern: &Regex, text: &[u8]| Encoding::for_label_no_replacement(&pattern.captures(text)?[1]);
    let in_header = headers.get(header::CONTENT_TYPE).and_then(|value| find(&PARAMETER, value.as_bytes()));
    let in_body = || {
        // Scripts and JSON may quote markup, and a declaration that reads as ASCII is not in UTF-16.
        let media_type = media_type(headers);
        let may_declare = media_type.is_empty() || ["ml", "css"].iter().any(|end| media_type.ends_with(end));
        let start = &body[..body.len().min(DECLARATION_BYTES)];
        find(&DECLARATION, start).filter(|_| may_declare).map(Encoding::output_encoding)
    };
    in_header.or_else(in_body)
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_goes_back_to_its_declared_set() {
        let cases: [(&str, &str, &[u8]); 6] = [
            ("text/html; Charset=\"ISO-8859-1\"", "é", b"\xe9"),
            ("text/html", "<meta charset=shift_jis>あ", b"<meta charset=shift_jis>\x82\xa0"),
            ("text/xml", "<?xml encoding='koi8-r'?>я", b"<?xml encoding='koi8-r'?>\xd1"),
            ("text/plain; charset=utf-16be", "é", b"\0\xe9"),
            ("application/json", "\"<meta charset=latin1>é\"", "\"<meta charset=latin1>é\"".as_bytes()),
            ("text/html; charset=nonsense", "é", "é".as_bytes()),
        ];
        for (content_type, text, served) in cases {
            let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, content_type.parse().unwrap())]);
            assert_eq!(as_served(&headers, text.into()), served, "{content_type}");
            assert_eq!(to_text(&headers, served), text);
        }
    }
}
