//! A response from a crawl or an archive, and whether it may become a sample.

use reqwest::header::{self, HeaderMap, HeaderName, HeaderValue};
use url::{Position, Url};

use super::{SourceOptions, media};
use crate::{
    SkipReason,
    samples::{Collector, Sample},
};

pub(super) const MAX_URL_BYTES: usize = 2048;
/// A longer `Content-Type` or `Content-Language` says nothing.
const MAX_LABEL_BYTES: usize = 256;
/// Far above what servers send, and below what a `HeaderMap` can hold.
const MAX_HEADERS: usize = 1000;
/// A request header or a query parameter carries a credential if its name, without `-` and `_`, ends like this.
const CREDENTIALS: [&str; 13] = [
    "accesstoken",
    "apikey",
    "apitoken",
    "authorization",
    "authtoken",
    "cookie",
    "password",
    "privatetoken",
    "secret",
    "securitytoken",
    "sessionid",
    "sessiontoken",
    "signature",
];

pub(super) struct Response {
    pub(super) url: Url,
    pub(super) headers: HeaderMap,
    /// Without any coding.
    pub(super) body: Vec<u8>,
    /// What its request says against it.
    pub(super) private_request: Option<SkipReason>,
}

impl Response {
    /// Adds a recorded response as a sample, or counts why not.
    pub(super) fn offer(self, options: &SourceOptions, collector: &mut Collector) {
        let withheld = withheld(&self.headers);
        self.offer_unless(withheld, options, collector);
    }

    /// The same for a response that the crawler got without credentials, as anyone could. Applications mark every page
    /// as private and give every visitor a cookie, so that says nothing here.
    pub(super) fn offer_fetched(self, options: &SourceOptions, collector: &mut Collector) {
        let withheld = withheld(&self.headers).filter(|_| options.skip_private);
        self.offer_unless(withheld, options, collector);
    }

    fn offer_unless(self, withheld: Option<SkipReason>, options: &SourceOptions, collector: &mut Collector) {
        let Self { url, headers, body, private_request } = self;
        let private = private_request.or(has_user(&url).then_some(SkipReason::Credentials)).or(withheld);
        let path = path_and_query(&url);
        if options.excludes(path) {
            collector.skip(SkipReason::Excluded);
        } else if media::is_compressed_type(&media_type(&headers)) {
            collector.skip(SkipReason::Incompressible);
        } else if let Some(reason) = private.filter(|_| !options.allow_private) {
            collector.skip(reason);
        } else {
            let label = |name| {
                let text = headers.get(name)?.to_str().ok()?.trim();
                (text.len() <= MAX_LABEL_BYTES).then(|| text.to_owned())
            };
            // An address that long is no real one.
            let host = url.host_str().filter(|host| host.len() <= MAX_LABEL_BYTES);
            collector.add(Sample {
                host: host.map(str::to_owned),
                site: host.map(|_| url.origin().ascii_serialization()),
                path: path[..path.floor_char_boundary(MAX_URL_BYTES)].to_owned(),
                content_type: label(header::CONTENT_TYPE),
                content_language: label(header::CONTENT_LANGUAGE),
                is_private: private.is_some(),
                body,
                ..Sample::default()
            });
        }
    }
}

/// Why the answer to this recorded request may be for one user's eyes.
pub(super) fn private_request<'a>(
    method: &str,
    url: &Url,
    mut header_names: impl Iterator<Item = &'a str>,
) -> Option<SkipReason> {
    let is_credential = |name: &str| {
        let name = name.replace(['-', '_'], "").to_ascii_lowercase();
        name == "token" || CREDENTIALS.iter().any(|ending| name.trim().ends_with(ending))
    };
    if header_names.any(is_credential) || url.query_pairs().any(|(name, _)| is_credential(&name)) {
        Some(SkipReason::Credentials)
    } else {
        // What was sent may be a password, and what came back a token.
        let is_safe = ["GET", "HEAD", "OPTIONS"].iter().any(|safe| safe.eq_ignore_ascii_case(method.trim()));
        (!is_safe).then_some(SkipReason::NotGet)
    }
}

/// Whether a response with this status is a whole page, as opposed to an error, a redirect or a range.
pub(super) fn is_page(status: u16) -> bool {
    (200..300).contains(&status) && status != 206
}

/// Reads recorded headers. One with a bad name is dropped, and a bad byte in a value becomes a space.
pub(super) fn header_map<'a>(
    fields: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<HeaderMap, &'static str> {
    let mut headers = HeaderMap::new();
    for (index, (name, value)) in fields.enumerate() {
        if index == MAX_HEADERS {
            return Err("it has too many headers");
        }
        let clean = |&byte: &u8| match byte {
            // Browsers record the lines of one header as one value.
            b'\n' => b',',
            _ if byte.is_ascii_control() => b' ',
            _ => byte,
        };
        let value: Vec<_> = value.trim_ascii().iter().map(clean).collect();
        if let (Ok(name), Ok(value)) =
            (HeaderName::from_bytes(name.trim_ascii()), HeaderValue::try_from(value))
        {
            headers.append(name, value);
        }
    }
    Ok(headers)
}

/// The members of a list header in lower case, without their arguments and parameters.
pub(super) fn names(headers: &HeaderMap, header: HeaderName) -> impl Iterator<Item = String> {
    let members =
        headers.get_all(header).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let names = members.filter_map(|member| member.split(|byte| b"=;".contains(byte)).next());
    names
        .map(|name| String::from_utf8_lossy(name).trim().to_ascii_lowercase())
        .filter(|name| !name.is_empty())
}

/// In lower case and without parameters; empty if there is none.
pub(super) fn media_type(headers: &HeaderMap) -> String {
    names(headers, header::CONTENT_TYPE).next().unwrap_or_default()
}

pub(super) fn path_and_query(url: &Url) -> &str {
    &url[Position::BeforePath..Position::AfterQuery]
}

/// How a warning names a recorded URL, whose query may hold a secret.
pub(super) fn public_name(url: &Url) -> String {
    format!("{}{}", url.host_str().unwrap_or_default(), url.path())
}

pub(super) fn is_http(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https")
}

/// Whether it has a user name or a password.
pub(super) fn has_user(url: &Url) -> bool {
    !url.username().is_empty() || url.password().is_some()
}

pub(super) fn withheld(headers: &HeaderMap) -> Option<SkipReason> {
    if names(headers, header::CACHE_CONTROL).any(|name| name == "private" || name == "no-store") {
        Some(SkipReason::Private)
    } else {
        headers.contains_key(header::SET_COOKIE).then_some(SkipReason::SetsCookie)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn finds_a_private_directive_among_others(
            others in prop::collection::vec("public|max-age=[0-9]{1,3}|x-private|no-cache|", 0..4),
            directive in prop::option::of("(?i-u)[ \t]?(private|no-store|private=\"a, b\") ?"),
            own_line: bool,
        ) {
            let mut headers = HeaderMap::new();
            let members: Vec<_> = others.into_iter().chain(directive.clone()).collect();
            for line in if own_line { members } else { vec![members.join(",")] } {
                headers.append(header::CACHE_CONTROL, line.parse().unwrap());
            }
            prop_assert_eq!(withheld(&headers), directive.map(|_| SkipReason::Private));
        }
    }

    #[test]
    fn tells_a_private_request() {
        for (method, query, header, expected) in [
            ("GET", "page_token=1&author=a", "accept", None),
            ("get", "", "Proxy-Authorization", Some(SkipReason::Credentials)),
            ("GET", "", "X-API-Key", Some(SkipReason::Credentials)),
            ("GET", "a=b&Access_Token=c", "accept", Some(SkipReason::Credentials)),
            ("POST", "", "accept", Some(SkipReason::NotGet)),
        ] {
            let url = format!("http://site.test/?{query}").parse().unwrap();
            assert_eq!(private_request(method, &url, [header].into_iter()), expected, "{query} {header}");
        }
    }
}
