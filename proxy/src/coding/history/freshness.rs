//! How long a browser's own cache uses a response without asking (RFC 9111, section 4.2). It keeps a dictionary for
//! just that long.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, header};

use crate::http::{
    directives::{Directives, seconds},
    fields::{self, date},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::coding) enum Freshness {
    /// It may not be stored.
    Unstored,
    /// It is stored, and the browser asks before each use.
    Never,
    /// What is left of its lifetime, with any in which it is used while it is revalidated.
    For(Duration),
}

impl Freshness {
    pub(super) fn of(response: &HeaderMap, now: SystemTime) -> Self {
        let directives = Directives::of(response);
        if directives.no_store {
            return Self::Unstored;
        }
        // With the names of fields, `no-cache` holds only for those.
        if [header::CACHE_CONTROL, header::PRAGMA]
            .iter()
            .any(|name| fields::lists(response, name, "no-cache"))
        {
            return Self::Never;
        }
        let time = |name| response.get(name).and_then(date);
        let sent = time(header::DATE).unwrap_or(now);
        let lifetime = match directives.max_age {
            Some(max_age) => Some(max_age),
            None if response.contains_key(header::EXPIRES) => {
                time(header::EXPIRES).and_then(|end| end.duration_since(sent).ok())
            }
            None if directives.must_revalidate => None,
            None => time(header::LAST_MODIFIED)
                .and_then(|then| sent.duration_since(then).ok())
                .map(|age| age / 10),
        };
        let stale_use = directives.stale_while_revalidate.filter(|_| !directives.must_revalidate);
        let usable = lifetime.unwrap_or_default() + stale_use.unwrap_or_default();
        let age = fields::list(response, &header::AGE).next().and_then(seconds).unwrap_or_default();
        if usable.as_secs() == 0 { Self::Never } else { Self::For(usable.saturating_sub(age)) }
    }

    /// Whether it can be a dictionary for so long, if need be with a [stand-in](super::stand_in) for its freshness.
    pub(super) fn lasts(self, time: Duration) -> bool {
        match self {
            Self::Unstored => false,
            Self::Never => true,
            Self::For(left) => left >= time,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Freshness::*, *};

    #[test]
    fn a_browser_s_rules() {
        let (earlier, later) = ("Thu, 01 Jan 1970 00:00:00 GMT", "Thu, 01 Jan 1970 02:00:00 GMT");
        let secs = |seconds| For(Duration::from_secs(seconds));
        for (headers, expected) in [
            ("", Never),
            ("cache-control: private, max-age=0, must-revalidate", Never),
            ("cache-control: no-cache, max-age=600", Never),
            ("cache-control: max-age=600\npragma: no-cache", Never),
            ("cache-control: max-age=600, No-Store", Unstored),
            ("cache-control: no-cache=\"set-cookie\", max-age=600", secs(600)),
            ("cache-control: s-maxage=600", Never),
            ("cache-control: max-age=600\nage: 590", secs(10)),
            ("cache-control: max-age=600\nage: 700", secs(0)),
            ("cache-control: max-age=0, stale-while-revalidate=60", secs(60)),
            (&format!("expires: {later}"), secs(3600)),
            (&format!("expires: 0\nlast-modified: {earlier}"), Never),
            (&format!("last-modified: {earlier}"), secs(360)),
            (&format!("last-modified: {earlier}\ncache-control: must-revalidate"), Never),
        ] {
            let now = SystemTime::UNIX_EPOCH + Duration::from_secs(3600);
            assert_eq!(Freshness::of(&fields::parse(headers), now), expected, "{headers}");
        }
    }
}
