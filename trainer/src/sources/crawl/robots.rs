//! The origin's wishes, from its `robots.txt` (RFC 9309).

use std::time::Duration;

use texting_robots::Robot;
use url::Url;

use super::fetch::{Answer, Failure, Fetcher, MAX_REDIRECTS, Want};
use crate::sources::response::is_http;

/// The name that `User-agent` lines give us.
const AGENT: &str = "argot";
/// Section 2.5: a crawler reads at least this much.
const MAX_BYTES: usize = 500 << 10;

/// Without rules, everything is allowed.
pub(super) struct Robots(Option<Robot>);

impl Robots {
    pub(super) async fn fetch(fetcher: &Fetcher<'_>) -> Result<Self, String> {
        let mut url = fetcher.origin.root().join("/robots.txt").map_err(|error| error.to_string())?;
        for _ in 0..MAX_REDIRECTS {
            match fetcher.get(&url, Want::Page).await {
                Ok(Answer::Page(page)) => return Self::parse(&page.body),
                Ok(Answer::Redirect(target)) if let Some(target) = fetcher.origin.own(&target) => {
                    url = target
                }
                Err(Failure::Connection(cause)) => {
                    return Err(format!("{cause}; check the URL and the server"));
                }
                // Section 2.3.1.4: a server error forbids everything.
                Err(failure) if failure.is_trouble() => {
                    return Err(format!("for robots.txt {failure}, which forbids a crawl; try again later"));
                }
                Ok(_) | Err(_) => break,
            }
        }
        Ok(Self(None))
    }

    pub(super) fn allow(&self, url: &Url) -> bool {
        self.0.as_ref().is_none_or(|rules| rules.allowed(url.as_str()))
    }

    pub(super) fn sitemaps(&self, site: &Url) -> Vec<Url> {
        let named = self.0.iter().flat_map(|rules| &rules.sitemaps);
        named.filter_map(|sitemap| site.join(sitemap).ok()).filter(is_http).collect()
    }

    /// The pause between an answer and the next request.
    pub(super) fn delay(&self) -> Duration {
        let seconds = self.0.as_ref().and_then(|rules| rules.delay).filter(|&seconds| seconds > 0.0);
        seconds
            .map_or(Duration::ZERO, |seconds| Duration::try_from_secs_f32(seconds).unwrap_or(Duration::MAX))
    }

    fn parse(file: &[u8]) -> Result<Self, String> {
        // A byte order mark overrides the encoding.
        let (text, ..) = encoding_rs::UTF_8.decode(&file[..file.len().min(MAX_BYTES)]);
        let rules = Robot::new(AGENT, text.as_bytes());
        rules
            .map(|rules| Self(Some(rules)))
            .map_err(|_| "its robots.txt has a rule too complex to apply".into())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn url(path: &str) -> Url {
        format!("http://site.test{path}").parse().unwrap()
    }

    #[test]
    fn reads_the_file_however_it_was_saved() {
        let text = "\u{feff}user-agent: *\r\nDisallow: /\r\n\r\nUSER-AGENT: Argot\r\ndisallow: /a\r\nCrawl-delay: 0.5\r\n";
        for file in [text.into(), text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()] {
            let robots = Robots::parse(&file).unwrap();
            assert!(!robots.allow(&url("/a/b")) && robots.allow(&url("/b")));
            assert_eq!(robots.delay(), Duration::from_millis(500));
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn odd_lines_leave_a_rule_in_force(
            lines in "((Crawl-delay: (-1|inf|NaN|1e39|x)|Allow: /z[*$%é]{0,4}|[^:\r\n]{0,9})\n){0,6}",
        ) {
            let robots = Robots::parse(format!("User-agent: *\nDisallow: /a\n{lines}").as_bytes()).unwrap();
            prop_assert!(!robots.allow(&url("/a")));
            prop_assert!([Duration::ZERO, Duration::MAX].contains(&robots.delay()));
        }
    }
}
