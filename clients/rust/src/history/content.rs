//! Which requests may gain by a history.

use argot_dictionaries::history::MAX_BASE;
use http::{HeaderMap, header};

use crate::media_type::MediaType;

/// A shorter request would save less than its `Content-Encoding` and its frame cost.
const MIN_REQUEST: u64 = 48;

/// Whether a request with this head, and a body of this `length`, may gain by being coded.
pub fn may_code_request(request: &HeaderMap, length: u64) -> bool {
    (MIN_REQUEST..=MAX_BASE as u64).contains(&length)
        && !MediaType::of(request).is_packed()
        && [header::CONTENT_ENCODING, header::EXPECT, header::UPGRADE]
            .iter()
            .all(|name| !request.contains_key(name))
}
