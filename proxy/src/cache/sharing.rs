//! The cache's judgement of whether a response is public, for use on routes without a cache too.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header, request};

use super::rules::{Demands, Policy};
use crate::fields;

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

/// A GET whose response may be stored.
#[derive(Clone, Copy)]
pub(crate) struct Sharing(Demands);

impl Sharing {
    pub(crate) fn of(request: &request::Parts, allows_guess: bool) -> Option<Self> {
        let mut demands = Demands::read(&request.method, &request.headers);
        demands.allows_guess = allows_guess;
        (!demands.bypass && !demands.head).then_some(Self(demands))
    }

    /// Whether a shared cache may store the response, and give it to everyone without asking the origin.
    pub(crate) fn allows(self, status: StatusCode, headers: &HeaderMap) -> bool {
        let is_impersonal =
            |name: &[u8]| IMPERSONAL.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()));
        let policy = Policy::of(status, headers, &self.0, SystemTime::now(), Duration::ZERO);
        policy.is_some_and(|policy| policy.arrives_usable())
            && headers.get_all(header::VARY).iter().flat_map(fields::members).all(is_impersonal)
    }
}
