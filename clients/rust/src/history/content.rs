//! Which bodies may gain by a history.

use argot_dictionaries::history::MAX_BASE;
use http::{HeaderMap, header};

/// A shorter request would save less than its `Content-Encoding` and its frame cost.
const MIN_REQUEST: u64 = 48;

/// Whether a request with this head, and a body of this `length`, may gain by being coded.
pub fn may_code_request(request: &HeaderMap, length: u64) -> bool {
    let media_type = request.get(header::CONTENT_TYPE).map_or(&[][..], |line| line.as_bytes());
    let essence = media_type.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    (MIN_REQUEST..=MAX_BASE as u64).contains(&length)
        && !is_packed(essence)
        && [header::CONTENT_ENCODING, header::EXPECT, header::UPGRADE]
            .iter()
            .all(|name| !request.contains_key(name))
}

/// Whether a media type, without its parameters, is compressed already or is read in messages of its own.
pub fn is_packed(essence: &[u8]) -> bool {
    const STARTS: [&str; 7] = [
        "image/",
        "audio/",
        "video/",
        "font/",
        "multipart/x-mixed",
        "application/grpc",
        "application/connect+",
    ];
    const ENDS: [&str; 7] = ["zip", "/pdf", "/zstd", "/x-xz", "/x-bzip2", "-compressed", "archive"];
    let is =
        |part: Option<&[u8]>, text: &str| part.is_some_and(|it| it.eq_ignore_ascii_case(text.as_bytes()));
    STARTS.iter().any(|start| is(essence.get(..start.len()), start))
        || ENDS.iter().any(|end| is(essence.get(essence.len().saturating_sub(end.len())..), end))
}
