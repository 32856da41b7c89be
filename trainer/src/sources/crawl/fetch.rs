//! One request, without cookies or credentials, and bounded in time and size.

use std::{error::Error, iter, time::Duration};

use argot_dictionaries::{Coding, Decoder, Method};
use reqwest::{
    Client, Response, StatusCode,
    header::{self, HeaderMap, HeaderName},
    redirect,
};
use tokio::time::{Instant, timeout, timeout_at};
use url::Url;

use super::origin::Origin;
use crate::{SkipReason, samples::MAX_SAMPLE_BYTES, sources::media};

/// The longest chain of redirects from the first URL, or from `robots.txt`.
pub(super) const MAX_REDIRECTS: usize = 10;
const HEAD_TIMEOUT: Duration = Duration::from_secs(20);
/// What has come of a stream by then is its sample.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const USER_AGENT: &str = concat!("argot/", env!("CARGO_PKG_VERSION"), " (dictionary trainer)");

pub(super) struct Fetcher<'a> {
    client: Client,
    pub(super) origin: &'a Origin,
}

pub(super) enum Answer {
    Page(Page),
    /// Never followed here, so that the caller can check the target.
    Redirect(Url),
    /// Its type says so, and its body was not read.
    Incompressible,
}

pub(super) struct Page {
    pub(super) body: Vec<u8>,
    pub(super) headers: HeaderMap,
    pub(super) is_html: bool,
    /// Why it must not become a sample.
    pub(super) withheld: Option<SkipReason>,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("the answer was {0}")]
    Status(StatusCode),
    #[error("{0}")]
    Connection(String),
    #[error("no whole answer came in time")]
    Timeout,
    #[error("its redirect names no valid URL")]
    Location,
    #[error("its body cannot be decoded as its Content-Encoding says")]
    Coding,
}

impl Failure {
    /// Whether the origin is down or overloaded, as opposed to one link being dead.
    pub(super) fn is_trouble(&self) -> bool {
        match self {
            Self::Status(status) => status.is_server_error() || *status == StatusCode::TOO_MANY_REQUESTS,
            Self::Connection(_) | Self::Timeout => true,
            Self::Location | Self::Coding => false,
        }
    }
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        Self::Connection(root_cause(&error))
    }
}

impl<'a> Fetcher<'a> {
    pub(super) fn new(origin: &'a Origin) -> Result<Self, String> {
        // It fails only if the program has chosen a provider already.
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds with a C compiler alone"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = Client::builder()
            .user_agent(USER_AGENT)
            .default_headers(origin.headers())
            .redirect(redirect::Policy::none());
        if !origin.is_https() {
            // Plain HTTP should work on a machine without root certificates.
            builder = builder.tls_certs_only([]);
        }
        if origin.is_loopback() || origin.is_private_address() {
            builder = builder.no_proxy();
        }
        if let Some(name) = origin.certificate_name() {
            let addresses = origin.addresses().map_err(|error| error.to_string())?;
            // HTTP/2 would name the private port beside the public host.
            builder = builder.resolve_to_addrs(name, &addresses).http1_only();
        }
        builder.build().map(|client| Self { client, origin }).map_err(|error| root_cause(&error))
    }

    pub(super) async fn get(&self, url: &Url) -> Result<Answer, Failure> {
        let request = self.client.get(self.origin.target(url)).header(header::ACCEPT_ENCODING, "identity");
        let response = timeout(HEAD_TIMEOUT, request.send()).await.map_err(|_| Failure::Timeout)??;
        let (status, headers) = (response.status(), response.headers());
        if status.is_redirection() {
            let location =
                headers.get(header::LOCATION).map(|value| String::from_utf8_lossy(value.as_bytes()));
            let target = location.and_then(|location| url.join(&location).ok());
            return target.map(Answer::Redirect).ok_or(Failure::Location);
        }
        if !status.is_success() {
            return Err(Failure::Status(status));
        }
        let media_type = names(headers, header::CONTENT_TYPE).next().unwrap_or_default();
        if media::is_compressed_type(&media_type) {
            return Ok(Answer::Incompressible);
        }
        let is_html = matches!(media_type.as_str(), "text/html" | "application/xhtml+xml" | "");
        let withheld = withheld(headers);
        // Some origins keep their files compressed, and send them so whatever was asked.
        let codings: Vec<_> =
            names(headers, header::CONTENT_ENCODING).filter(|name| name != "identity").collect();
        let headers = headers.clone();
        let body = first_part(response).await?;
        let mut body =
            codings.iter().rev().try_fold(body, |body, name| decode(name, &body)).ok_or(Failure::Coding)?;
        body.truncate(MAX_SAMPLE_BYTES);
        body.shrink_to_fit();
        Ok(Answer::Page(Page { body, headers, is_html, withheld }))
    }
}

fn withheld(headers: &HeaderMap) -> Option<SkipReason> {
    if names(headers, header::CACHE_CONTROL).any(|name| name == "private" || name == "no-store") {
        Some(SkipReason::Private)
    } else {
        headers.contains_key(header::SET_COOKIE).then_some(SkipReason::SetsCookie)
    }
}

/// The members of a list header in lower case, without their arguments and parameters.
fn names(headers: &HeaderMap, header: HeaderName) -> impl Iterator<Item = String> {
    let members =
        headers.get_all(header).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b','));
    let names = members.filter_map(|member| member.split(|byte| b"=;".contains(byte)).next());
    names
        .map(|name| String::from_utf8_lossy(name).trim().to_ascii_lowercase())
        .filter(|name| !name.is_empty())
}

async fn first_part(mut response: Response) -> Result<Vec<u8>, Failure> {
    let deadline = Instant::now() + BODY_TIMEOUT;
    let may_be_endless = response.content_length().is_none();
    let mut body = Vec::new();
    while body.len() < MAX_SAMPLE_BYTES {
        match timeout_at(deadline, response.chunk()).await {
            Ok(chunk) => match chunk? {
                Some(chunk) => body.extend_from_slice(&chunk),
                None => break,
            },
            Err(_) if may_be_endless => break,
            Err(_) => return Err(Failure::Timeout),
        }
    }
    Ok(body)
}

/// Decodes the start of a body, which may have been cut off.
fn decode(coding: &str, mut input: &[u8]) -> Option<Vec<u8>> {
    let method = match Coding::from_token(coding.trim_start_matches("x-"))? {
        Coding::Gzip => Method::Gzip,
        Coding::Brotli => Method::Brotli,
        Coding::Zstd => Method::Zstd,
        _ => return None,
    };
    let mut decoder = Decoder::new(&method, u64::MAX);
    let mut output = Vec::new();
    while output.len() < MAX_SAMPLE_BYTES {
        let before = output.len();
        let consumed = decoder.decode(input, &mut output).ok()?;
        if consumed == 0 && output.len() == before {
            break;
        }
        input = &input[consumed..];
    }
    Some(output)
}

/// The outer layers only say that a request failed.
fn root_cause(error: &(dyn Error + 'static)) -> String {
    iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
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
}
