//! A stand-in for `no-cache`, so that a page which must be revalidated can be a dictionary.
//!
//! A browser keeps a dictionary only while it is fresh. So the page gets a lifetime, and `Vary: *`, which matches no
//! request: the browser still asks each time. That leaves three things to see to.
//!
//! - After a mismatch it sends only `If-None-Match`. So a page that has just a date gets a tag made of that.
//! - A 304 with another `Vary` would leave the page fresh. So its tag has a mark that no other server confirms, and
//!   the proxy's own 304 takes the lifetime away again.
//! - The Cache API refuses `Vary: *`. So a 304 for anything but a navigation takes that away too.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, HeaderValue, header};

use crate::{
    coding::Offer,
    http::{directives::Directives, etag, fields},
};

/// The labels of the mark: on the page's own tag, and on one that is its `Last-Modified` in seconds.
const TAGGED: &[u8] = b"h";
const DATED: &[u8] = b"d";

/// A request that asks whether a page with the stand-in is still good.
pub(crate) struct Revalidation {
    sent: HeaderValue,
}

pub(super) fn make_fresh(response: &mut HeaderMap, lifetime: Duration) {
    let kept =
        if fields::lists(response, header::CACHE_CONTROL, "no-transform") { ",no-transform" } else { "" };
    fields::set(response, header::CACHE_CONTROL, format!("private,max-age={}{kept}", lifetime.as_secs()));
    response.insert(header::VARY, HeaderValue::from_static("*"));
    fields::remove_where(response, |name| matches!(name, "pragma" | "expires" | "age"));
    if response.contains_key(header::ETAG) {
        etag::mark(response, || TAGGED);
    } else if let Some(modified) = response.get(header::LAST_MODIFIED).and_then(fields::date) {
        let seconds = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
        fields::set(response, header::ETAG, format!("W/\"{seconds}\""));
        etag::mark(response, || DATED);
    }
}

impl Revalidation {
    /// Makes such a request the one that the browser would have sent for the origin's page. This holds whatever the
    /// route's settings are by now.
    pub(crate) fn translate(request: &mut HeaderMap) -> Option<Self> {
        let sent = fields::only(request, header::IF_NONE_MATCH)?.clone();
        if let Some(tag) = etag::unmark(sent.as_bytes(), |label| label == TAGGED) {
            fields::set(request, header::IF_NONE_MATCH, tag);
        } else {
            let tag = etag::unmark(sent.as_bytes(), |label| label == DATED)?;
            let seconds = fields::number(tag.strip_prefix(b"W/\"")?.strip_suffix(b"\"")?)?;
            // No date can be written past the year 9999.
            let modified =
                SystemTime::UNIX_EPOCH + Duration::from_secs(Some(seconds).filter(|&it| it < 1 << 37)?);
            request.remove(header::IF_NONE_MATCH);
            fields::set(request, header::IF_MODIFIED_SINCE, httpdate::fmt_http_date(modified));
        }
        Some(Self { sent })
    }

    /// Makes a 304 replace both fields of the stand-in. The page is then no dictionary, so the reader's base stays.
    pub(crate) fn confirm(self, response: &mut HeaderMap, offer: &Offer) {
        response.insert(header::ETAG, self.sent);
        // The stand-in may have taken the place of a `Pragma` or an `Expires`, which a 304 need not repeat.
        let directives = Directives::of(response);
        if !directives.no_cache && directives.max_age.is_none() {
            response.append(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
        }
        if offer.is_plain_navigation {
            response.insert(header::VARY, HeaderValue::from_static("*"));
        } else {
            response.entry(header::VARY).or_insert(HeaderValue::from_static("accept-encoding"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_origin_is_asked_as_the_browser_would_have_asked() {
        let date = "Mon, 01 Jan 2024 00:00:00 GMT";
        for (page, expected) in [
            (format!("etag: W/\"a~s.br\"\nlast-modified: {date}"), "if-none-match: W/\"a~s.br\"".into()),
            (format!("last-modified: {date}"), format!("if-modified-since: {date}")),
        ] {
            let mut page = fields::parse(&page);
            make_fresh(&mut page, Duration::from_secs(9));
            let mut request = HeaderMap::from_iter([(header::IF_NONE_MATCH, page["etag"].clone())]);
            assert!(Revalidation::translate(&mut request).is_some());
            assert_eq!(request, fields::parse(&expected));
        }
    }

    #[test]
    fn other_tags_are_left_alone() {
        for tag in ["\"a\"", "W/\"a~s.br\"", "W/\"a~w.d\"", "W/\"99999999999999999999999~w.d\"", "*"] {
            let mut request = fields::parse(&format!("if-none-match: {tag}"));
            assert!(Revalidation::translate(&mut request).is_none() && request["if-none-match"] == tag);
        }
    }
}
