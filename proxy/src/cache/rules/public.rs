//! Whether a response is the same for everyone, for use on routes without a cache too.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};

use super::{Credentials, Demands, Policy};
use crate::http::{directives::Directives, fields};

/// The headers that a public response may vary by, as they tell nothing of who is asking.
const IMPERSONAL: [&str; 8] = [
    "accept-encoding",
    "available-dictionary",
    "origin",
    "access-control-request-method",
    "access-control-request-headers",
    "sec-fetch-site",
    "sec-fetch-mode",
    "sec-fetch-dest",
];

impl Demands {
    /// Whether a shared cache may store a 200 with these headers, and give it to everyone without asking the origin.
    pub(crate) fn is_public(&self, response: &HeaderMap) -> bool {
        let is_impersonal =
            |name: &[u8]| IMPERSONAL.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()));
        let policy = Policy::of(StatusCode::OK, response, self, SystemTime::now(), Duration::ZERO);
        let is_shared =
            !self.bypass && !self.head && policy.is_some_and(|policy| policy.initial_age < policy.lifetime);
        is_shared && fields::list(response, &header::VARY).all(is_impersonal)
    }

    /// Whether nothing shows the response to be one client's own, though it may not be fit to store.
    pub(crate) fn is_for_anyone(&self, response: &HeaderMap, has_other_credentials: bool) -> bool {
        let is_anonymous = !self.bypass && self.credentials == Credentials::None && !has_other_credentials;
        let is_personal = response.contains_key(header::SET_COOKIE) || Directives::of(response).private;
        !is_personal && (is_anonymous || self.is_public(response))
    }
}
