//! The origin's wishes, from its `robots.txt` (RFC 9309).
//!
//! What a crawl takes may end up in a public dictionary. So there are no rules only if the site says that it has none,
//! and a file that cannot be read whole forbids the crawl.

mod elsewhere;
mod pattern;
mod rules;

use std::time::Duration;

use encoding_rs::{UTF_8, WINDOWS_1252};
use reqwest::StatusCode;
use rules::Rules;
use url::Url;

use super::fetch::{Answer, Failure, Fetcher, MAX_REDIRECTS, MAX_ROBOTS_BYTES, Page, Want};
use crate::{
    Invocation,
    sources::{
        charset,
        coding::{self, Extent},
        response::{is_http, path_and_query},
        sitemap,
    },
};

const PATH: &str = "/robots.txt";
const REMEDY: &str = "have the site answer /robots.txt with plain text, or with 404 if it has no rules";

pub(super) struct Robots(Rules);

impl Robots {
    /// The error says why the crawl may not start.
    pub(super) async fn fetch(fetcher: &Fetcher<'_>, invocation: Invocation) -> Result<Self, String> {
        let mut url = fetcher.origin.root().join(PATH).map_err(|error| error.to_string())?;
        let mut is_own = true;
        for _ in 0..=MAX_REDIRECTS {
            let answer = if is_own {
                fetcher.get(&url, Want::Robots).await
            } else {
                elsewhere::get(&url, fetcher.origin).await
            };
            match answer {
                Ok(Answer::Page(page)) => return Self::read(&page),
                Ok(Answer::Redirect(target)) => {
                    // A redirect to the other scheme would only come again if we asked the same address.
                    let is_repeat = |own: &Url| is_own && *own == url && target.scheme() != url.scheme();
                    let own = fetcher.origin.own(&target).filter(|own| !is_repeat(own));
                    (is_own, url) = (own.is_some(), own.unwrap_or(target));
                }
                Ok(Answer::Incompressible) => unreachable!("robots.txt is read whatever its type"),
                Err(Failure::Status(status)) if means_no_file(status) => return Ok(Self(Rules::default())),
                Err(failure) if !is_own => {
                    let place = url
                        .host_str()
                        .map_or("a URL without a host".into(), |_| url.origin().ascii_serialization());
                    return Err(format!(
                        "its robots.txt redirects to {place} and cannot be read there: {failure}; {REMEDY}"
                    ));
                }
                Err(Failure::Connection(cause)) if cause.contains("peer certificate") => {
                    return Err(format!("{cause}; {}", invocation.trust_the_certificate()));
                }
                Err(Failure::Connection(cause)) => {
                    return Err(format!("{cause}; check the URL and the server"));
                }
                Err(failure) => {
                    let remedy = if failure.is_trouble() { "try again later" } else { REMEDY };
                    return Err(format!("for robots.txt {failure}, which forbids a crawl; {remedy}"));
                }
            }
        }
        Err(format!("its robots.txt redirects more than {MAX_REDIRECTS} times; {REMEDY}"))
    }

    pub(super) fn allow(&self, url: &Url) -> bool {
        let path = path_and_query(url);
        path == PATH || self.0.allow(path)
    }

    pub(super) fn sitemaps(&self, site: &Url) -> Vec<Url> {
        self.0.sitemaps.iter().filter_map(|sitemap| site.join(sitemap).ok()).filter(is_http).collect()
    }

    /// The pause between an answer and the next request.
    pub(super) fn delay(&self) -> Duration {
        self.0.delay
    }

    /// Goes by the bytes, since the labels of this file are often wrong.
    fn read(Page { headers, body }: &Page) -> Result<Self, String> {
        let unreadable = || format!("its robots.txt is not text, or its compression is damaged; {REMEDY}");
        let decoded = coding::decode_if_coded(headers, body, Extent::Whole, MAX_ROBOTS_BYTES);
        let decoded = decoded.as_deref().unwrap_or(body);
        let file = coding::unpack(decoded, Extent::Whole, MAX_ROBOTS_BYTES).ok_or_else(unreadable)?;
        let is_cut = [body.len(), decoded.len(), file.len()].iter().any(|&length| length >= MAX_ROBOTS_BYTES);

        let charset = charset::of_file(&file);
        let text = charset.decode(&file).0;
        let legacy =
            charset::declared(headers, &file).filter(|&declared| declared != UTF_8).unwrap_or(WINDOWS_1252);
        let rules = Rules::parse(if charset == UTF_8 { &file } else { text.as_bytes() }, legacy);
        // Many an application answers every path with its page, which may be long.
        let is_page = rules.is_none() && sitemap::is_other_document(&text);
        if is_cut && !is_page {
            Err(format!(
                "its robots.txt has {} MiB or more, so not all rules can be read; shorten it",
                MAX_ROBOTS_BYTES >> 20
            ))
        } else if rules.is_none() && !coding::is_text(text.as_bytes()) {
            Err(unreadable())
        } else {
            Ok(Self(rules.unwrap_or_default()))
        }
    }
}

/// Section 2.3.1.3, without the statuses that ask for another try.
fn means_no_file(status: StatusCode) -> bool {
    status.is_client_error() && !matches!(status.as_u16(), 408 | 421 | 425 | 429)
}
