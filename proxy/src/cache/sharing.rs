//! The cache's judgement of whether a response is public, for use on routes without a cache too.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, request};

use super::rules::{Demands, Policy, Selector};

/// A GET whose response may be stored.
#[derive(Clone, Copy)]
pub(crate) struct Sharing(Demands);

impl Sharing {
    pub(crate) fn of(request: &request::Parts, allows_guess: bool) -> Option<Self> {
        let mut demands = Demands::read(&request.method, &request.headers);
        demands.allows_guess = allows_guess;
        (!demands.bypass && !demands.head).then_some(Self(demands))
    }

    /// Whether a shared cache may store the response, and use it without asking the origin.
    pub(crate) fn allows(self, status: StatusCode, headers: &HeaderMap) -> bool {
        let policy = Policy::of(status, headers, &self.0, SystemTime::now(), Duration::ZERO);
        policy.is_some_and(|policy| policy.arrives_usable())
            && Selector::of(headers, Some(&HeaderMap::new())).is_some()
    }
}
