//! The cache's judgement of whether a response is public, for use on routes without a cache too.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, request};

use super::rules::{Credentials, Demands, Policy, Selector};

/// The credentials of a GET whose response may be stored.
#[derive(Clone, Copy)]
pub(crate) struct Sharing(Credentials);

impl Sharing {
    pub(crate) fn of(request: &request::Parts) -> Option<Self> {
        let demands = Demands::read(&request.method, &request.headers);
        (!demands.bypass && !demands.head).then_some(Self(demands.credentials))
    }

    /// Whether a shared cache may store the response, and use it without asking the origin.
    pub(crate) fn allows(self, status: StatusCode, headers: &HeaderMap) -> bool {
        let policy = Policy::of(status, headers, self.0, SystemTime::now(), Duration::ZERO);
        policy.is_some_and(|policy| policy.arrives_usable())
            && Selector::of(headers, Some(&HeaderMap::new())).is_some()
    }
}
