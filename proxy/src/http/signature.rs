//! Messages whose receiver checks the very bytes and fields that were sent. The proxy passes them as they are.

use http::HeaderValue;
use memchr::memmem;

/// The starts of the schemes of `Authorization` in which storage services and their like sign a request.
const SCHEMES: [&str; 6] = ["aws", "goog", "hmac", "oss", "sharedkey", "signature"];

/// Whether this field signs a request, or asks for a checksum of its response.
#[inline]
pub(crate) fn seals_request(name: &str, line: &HeaderValue) -> bool {
    match name {
        "authorization" => SCHEMES.iter().any(|scheme| {
            line.as_bytes().get(..scheme.len()).is_some_and(|it| it.eq_ignore_ascii_case(scheme.as_bytes()))
        }),
        // These list the fields that they cover (RFC 9421). Crawlers sign requests for ordinary pages so.
        "signature" | "signature-input" => ["accept-encoding", "if-"]
            .iter()
            .any(|field| memmem::find(line.as_bytes(), field.as_bytes()).is_some()),
        "want-content-digest" | "want-repr-digest" | "want-digest" | "x-amz-checksum-mode" => true,
        _ => false,
    }
}

/// Whether this field signs a response.
#[inline]
pub(crate) fn seals_response(name: &str) -> bool {
    matches!(name, "signature" | "signature-input")
}
