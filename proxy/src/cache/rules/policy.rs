//! Whether a response may be stored, and for how long it may be used (RFC 9111, sections 3 and 4.2).

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};

use super::{Credentials, Demands};
use crate::http::{
    directives::{Directives, seconds},
    fields::{self, date},
};

/// A guessed lifetime is a tenth of the time since the response last changed, up to this.
const MAX_GUESS: Duration = Duration::from_secs(3600);

/// The terms on which a response is stored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Policy {
    pub(super) lifetime: Duration,
    /// Its age when it arrived.
    pub(crate) initial_age: Duration,
    /// The strongest credentials that a request may carry and still get this response.
    pub(crate) shared_with: Credentials,
    /// How stale it may be while it is revalidated, and when the origin fails. No client can ask for more.
    while_revalidating: Duration,
    if_error: Duration,
}

/// What a stored response is good for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Usable {
    Now,
    WhileRevalidating,
    /// It is stale.
    OnceValidated,
    /// It is fresh, but not enough for this request.
    OnceValidatedAsAsked,
}

impl Policy {
    /// Nothing if the response may not be stored, or could never be used. It came at `now`, after `delay`.
    pub(crate) fn of(
        status: StatusCode,
        headers: &HeaderMap,
        demands: &Demands,
        now: SystemTime,
        delay: Duration,
    ) -> Option<Self> {
        let directives = Directives::of(headers);
        if forbids_storing(status, headers, &directives) {
            return None;
        }
        let sent = headers.get(header::DATE).and_then(date).unwrap_or(now);
        let modified = headers.get(header::LAST_MODIFIED).and_then(date);
        let stated = directives.s_maxage.or(directives.max_age).or_else(|| {
            let expires = || fields::only(headers, header::EXPIRES).and_then(date).unwrap_or(sent);
            headers.contains_key(header::EXPIRES).then(|| between(sent, expires()))
        });
        let lifetime = match stated {
            None if !directives.public && !allows_heuristic(status) => return None,
            _ if directives.no_cache => Duration::ZERO,
            Some(stated) => stated,
            None if demands.allows_guess => (between(modified.unwrap_or(sent), sent) / 10).min(MAX_GUESS),
            None => Duration::ZERO,
        };
        // Origins use `s-maxage=0` to keep a response out of shared caches.
        let is_refused = directives.no_cache || directives.s_maxage == Some(Duration::ZERO);
        let never_stale = is_refused || directives.must_revalidate || directives.proxy_revalidate;
        let [while_revalidating, if_error] = [directives.stale_while_revalidate, directives.stale_if_error]
            .map(|time| time.filter(|_| !never_stale).unwrap_or_default());
        let is_reusable = !(lifetime + while_revalidating + if_error).is_zero();
        let allows_authorization = directives.s_maxage.is_some() || directives.must_revalidate;
        let shared_with = match stated {
            _ if directives.public => Credentials::Authorization,
            Some(_) if !lifetime.is_zero() && allows_authorization => Credentials::Authorization,
            Some(_) if !lifetime.is_zero() => Credentials::Cookie,
            Some(_) if is_reusable => Credentials::None,
            _ if demands.allows_guess => Credentials::None,
            // Credentials come under any name, and a validator may be the same for two users' pages.
            _ => return None,
        };

        // `Date` is rounded down to a second, which must not count as age.
        let apparent_age = Duration::from_secs(between(sent, now).as_secs().saturating_sub(1));
        // Of several values the first counts, and one that is not a number is ignored (section 5.1).
        let stated_age = fields::list(headers, &header::AGE).next().and_then(seconds);
        let initial_age = apparent_age.max(stated_age.unwrap_or_default() + delay);
        let can_validate = modified.is_some() || headers.contains_key(header::ETAG);
        ((is_reusable || can_validate) && demands.credentials <= shared_with).then_some(Self {
            lifetime,
            initial_age,
            shared_with,
            while_revalidating,
            if_error,
        })
    }

    pub(crate) fn usable(&self, age: Duration, demands: &Demands) -> Usable {
        let asked = &demands.directives;
        let is_fresh = age < self.lifetime;
        let is_young = !asked.no_cache && asked.max_age.is_none_or(|most| age < most);
        let wants_fresh = asked.max_age.or(asked.min_fresh).is_some();
        if is_young && age + asked.min_fresh.unwrap_or_default() < self.lifetime {
            Usable::Now
        } else if is_fresh {
            Usable::OnceValidatedAsAsked
        } else if is_young && !wants_fresh && age < self.lifetime + self.while_revalidating {
            Usable::WhileRevalidating
        } else {
            Usable::OnceValidated
        }
    }

    /// Whether it may stand in for an error (RFC 5861, section 4).
    pub(crate) fn covers_error(&self, age: Duration) -> bool {
        !self.if_error.is_zero() && age < self.lifetime + self.if_error
    }

    /// Whether it can answer requests that waited for it.
    pub(crate) fn arrives_usable(&self) -> bool {
        self.initial_age < self.lifetime + self.while_revalidating
    }
}

/// Whether a stale response may stand in for it (RFC 5861, section 4).
pub(crate) fn is_error(status: StatusCode) -> bool {
    matches!(status.as_u16(), 500 | 502..=504)
}

fn forbids_storing(status: StatusCode, headers: &HeaderMap, directives: &Directives) -> bool {
    let is_event_stream = |line: &[u8]| {
        line.get(.."text/event-stream".len()).is_some_and(|s| s.eq_ignore_ascii_case(b"text/event-stream"))
    };
    directives.no_store
        || directives.private
        || directives.must_understand && status.canonical_reason().is_none()
        // These answer something in the request other than its URL.
        || matches!(status.as_u16(), ..200 | 206 | 304 | 401 | 407 | 412 | 416 | 417 | 428 | 429 | 431 | 511)
        || headers.iter().any(|(name, line)| match name.as_str() {
            "set-cookie" | "set-cookie2" | "authentication-info" => true,
            "content-type" => is_event_stream(line.as_bytes()),
            _ => false,
        })
}

/// RFC 9110, section 15.1.
fn allows_heuristic(status: StatusCode) -> bool {
    matches!(status.as_u16(), 200 | 203 | 204 | 300 | 301 | 308 | 404 | 405 | 410 | 414 | 501)
}

fn between(earlier: SystemTime, later: SystemTime) -> Duration {
    later.duration_since(earlier).unwrap_or_default()
}
