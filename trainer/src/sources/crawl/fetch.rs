//! One URL, asked for in its turn, without cookies or credentials, and bounded in time and size.

use std::{
    error::Error,
    iter,
    time::{Duration, SystemTime},
};

use reqwest::{
    Client, ClientBuilder, Response, StatusCode,
    header::{self, HeaderMap},
    redirect,
};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use url::Url;

use super::{origin::Origin, pace::Pace, sitemaps::may_be_sitemap};
use crate::{
    Rate, SourceOptions,
    samples::MAX_SAMPLE_BYTES,
    sources::{
        coding::{self, Extent},
        media,
        response::media_type,
        sitemap,
    },
};

/// The longest chain of redirects from the first URL, or from `robots.txt`.
pub(super) const MAX_REDIRECTS: usize = 10;
/// Twice what RFC 9309 asks a crawler to read.
pub(super) const MAX_ROBOTS_BYTES: usize = 1 << 20;
const HEAD_TIMEOUT: Duration = Duration::from_secs(20);
/// What has come of a stream by then is its sample.
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
const USER_AGENT: &str = concat!("argot/", env!("CARGO_PKG_VERSION"), " (dictionary trainer)");
/// The waits before the second try and the third, unless the origin names its own.
const RETRY_WAITS: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(1)];
pub(super) const MAX_RETRY_AFTER: Duration = Duration::from_secs(60);

pub(super) struct Fetcher<'a> {
    client: Client,
    pub(super) origin: &'a Origin,
    pace: Pace,
    /// The pause between an answer and the next request.
    rest: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Want {
    Page,
    /// A page, or a sitemap, which may be gzipped and much longer.
    Sitemap,
    /// The body as it was sent, whatever its labels. It is whole, unless it has [`MAX_ROBOTS_BYTES`] or more.
    Robots,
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
}

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("the answer was {0}")]
    Status(StatusCode),
    #[error("it asks for a wait of {0:?}; try again later")]
    Busy(Duration),
    #[error("{0}")]
    Connection(String),
    #[error("no whole answer came in time")]
    Timeout,
    #[error("its redirect names no valid URL")]
    Location,
    #[error("{}", coding::UNDECODABLE)]
    Coding,
}

impl Failure {
    /// Whether the origin is down or overloaded, as opposed to one link being dead.
    pub(super) fn is_trouble(&self) -> bool {
        match self {
            Self::Status(status) => status.is_server_error() || *status == StatusCode::TOO_MANY_REQUESTS,
            Self::Busy(_) | Self::Connection(_) | Self::Timeout => true,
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
    pub(super) async fn new(origin: &'a Origin, options: &SourceOptions) -> Result<Self, String> {
        let mut builder = plain_client(origin.is_https()).default_headers(origin.headers());
        if let Some(mut tls) = options.tls.clone() {
            let protocols =
                if origin.certificate_name().is_some() { &["http/1.1"][..] } else { &["h2", "http/1.1"] };
            tls.alpn_protocols = protocols.iter().map(|&name| name.into()).collect();
            builder = builder.tls_backend_preconfigured(tls);
        }
        if origin.is_loopback() || origin.is_private_address() {
            builder = builder.no_proxy();
        }
        if let Some(name) = origin.certificate_name() {
            let addresses = origin.addresses().await.map_err(|error| error.to_string())?;
            // HTTP/2 would name the private port beside the public host.
            builder = builder.resolve_to_addrs(name, &addresses).http1_only();
        }
        #[cfg(unix)]
        if let Some(socket) = &origin.socket {
            builder = builder.unix_socket(socket.clone());
        }
        let rate = options.rate.or((!origin.is_loopback()).then_some(Rate::POLITE));
        let pace = Pace::new(rate.map_or(Duration::ZERO, Rate::interval));
        builder
            .build()
            .map(|client| Self { client, origin, pace, rest: Duration::ZERO })
            .map_err(|error| root_cause(&error))
    }

    pub(super) fn rest_between_requests(&mut self, rest: Duration) {
        self.rest = rest;
        self.pace.pause(rest);
    }

    /// Tries again while the origin is in trouble.
    pub(super) async fn get(&self, url: &Url, want: Want) -> Result<Answer, Failure> {
        let mut waits = RETRY_WAITS.into_iter();
        loop {
            self.pace.take_turn().await;
            let answer = ask(&self.client, self.origin.target(url), url, want).await;
            self.pace.pause(self.rest);
            match &answer {
                Err(Failure::Busy(wait)) if *wait > MAX_RETRY_AFTER => return answer,
                // It speaks of the origin, so the other requests wait too.
                Err(Failure::Busy(wait)) => self.pace.pause(*wait),
                // Later answers are waiting for this one, so it gets only one more try.
                Err(Failure::Timeout) => _ = waits.next_back(),
                Err(failure) if failure.is_trouble() => {}
                _ => return answer,
            }
            let Some(wait) = waits.next() else { return answer };
            sleep(wait).await;
        }
    }
}

/// A client that follows no redirect and says nothing but its name.
pub(super) fn plain_client(is_https: bool) -> ClientBuilder {
    // It fails only if the program has chosen a provider already.
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
    let _ = rustls::crypto::ring::default_provider().install_default();
    let builder = Client::builder().user_agent(USER_AGENT).redirect(redirect::Policy::none());
    // Plain HTTP should work on a machine without root certificates.
    if is_https { builder } else { builder.tls_certs_only([]) }
}

/// One request to `target`, which the public knows as `url`.
pub(super) async fn ask(client: &Client, target: Url, url: &Url, want: Want) -> Result<Answer, Failure> {
    let request = client.get(target).header(header::ACCEPT_ENCODING, "identity");
    let mut response = timeout(HEAD_TIMEOUT, request.send()).await.map_err(|_| Failure::Timeout)??;
    let (status, headers) = (response.status(), response.headers().clone());
    if status.is_redirection() {
        let location = headers.get(header::LOCATION).map(|value| String::from_utf8_lossy(value.as_bytes()));
        let target = location.and_then(|location| url.join(&location).ok());
        return target.map(Answer::Redirect).ok_or(Failure::Location);
    }
    if !status.is_success() {
        let wait = retry_after(&headers).filter(|_| Failure::Status(status).is_trouble());
        return Err(wait.map_or(Failure::Status(status), Failure::Busy));
    }
    if want == Want::Robots {
        return read_robots(response).await.map(|body| Answer::Page(Page { headers, body }));
    }
    let media_type = media_type(&headers);
    if media::is_compressed_type(&media_type) && !(want == Want::Sitemap && media_type.ends_with("gzip")) {
        return Ok(Answer::Incompressible);
    }
    let mut body = Vec::new();
    let mut extent = read_up_to(MAX_SAMPLE_BYTES, &mut response, &mut body).await?;
    // Some origins keep their files compressed, and send them so whatever was asked.
    let decode =
        |body: &[u8], extent, limit| coding::decode(&headers, body, extent, limit).ok_or(Failure::Coding);
    let mut content = decode(&body, extent, MAX_SAMPLE_BYTES)?;
    if want == Want::Sitemap && content.len().max(body.len()) >= MAX_SAMPLE_BYTES && may_be_sitemap(&content)
    {
        if extent == Extent::FirstPart {
            extent = read_up_to(sitemap::MAX_BYTES, &mut response, &mut body).await?;
        }
        content = decode(&body, extent, sitemap::MAX_BYTES)?;
    }
    Ok(Answer::Page(Page { headers, body: content }))
}

/// A part of the file will not do, as the rest may hold rules.
async fn read_robots(mut response: Response) -> Result<Vec<u8>, Failure> {
    if response.status() == StatusCode::PARTIAL_CONTENT {
        return Err(Failure::Status(response.status()));
    }
    let mut body = Vec::new();
    match read_up_to(MAX_ROBOTS_BYTES, &mut response, &mut body).await? {
        Extent::FirstPart if body.len() < MAX_ROBOTS_BYTES => Err(Failure::Timeout),
        _ => Ok(body),
    }
}

async fn read_up_to(limit: usize, response: &mut Response, body: &mut Vec<u8>) -> Result<Extent, Failure> {
    let deadline = Instant::now() + BODY_TIMEOUT;
    let may_be_endless = !response.headers().contains_key(header::CONTENT_LENGTH);
    while body.len() < limit {
        match timeout_at(deadline, response.chunk()).await {
            Ok(chunk) => match chunk? {
                Some(chunk) => body.extend_from_slice(&chunk),
                None => return Ok(Extent::Whole),
            },
            Err(_) if may_be_endless || body.len() >= MAX_SAMPLE_BYTES => break,
            Err(_) => return Err(Failure::Timeout),
        }
    }
    Ok(Extent::FirstPart)
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
    text.parse().map(Duration::from_secs).ok().or_else(|| httpdate::parse_http_date(text).ok().map(until))
}

/// The outer layers only say that a request failed.
fn root_cause(error: &(dyn Error + 'static)) -> String {
    iter::successors(Some(error), |&error| error.source()).last().unwrap_or(error).to_string()
}
