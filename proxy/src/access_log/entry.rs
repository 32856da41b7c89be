//! What the access log says of one request.

use std::{
    cell::Cell,
    fmt::{Display, Write},
    net::IpAddr,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll, ready},
    time::{Instant, SystemTime},
};

use argot_config::LogFormat;
use bytes::Bytes;
use http::{HeaderValue, Method, Request, Response, Version, header};
use http_body::{Frame, SizeHint};

use super::AccessLog;
use crate::{body::Body, cache::Outcome, failure::Failure, negotiate::Reason, route::Route};

/// Longer text from a client or an origin is cut, which bounds the memory of the lines that wait.
const MAX_TEXT: usize = 1024;

/// What only the handling of a request can tell.
#[derive(Default)]
pub(crate) struct Notes {
    pub(crate) route: Option<Rc<Route>>,
    pub(crate) cache: Option<Outcome>,
    pub(crate) reason: Option<Reason>,
    /// Counts the body's bytes before the proxy codes them. There is none without an access log.
    pub(crate) size: Option<Rc<Cell<u64>>>,
}

/// It is logged when it is dropped, so a request that its client abandons is logged too.
pub(crate) struct Entry {
    log: AccessLog,
    began: Instant,
    client: IpAddr,
    method: Method,
    version: Version,
    host: String,
    /// Without the query, which may hold a secret.
    path: String,
    status: Option<u16>,
    coding: Option<HeaderValue>,
    sent: u64,
    pub(crate) notes: Notes,
}

/// A body that counts what is sent of it, if there is an access log.
pub(crate) struct Logged {
    body: Body,
    entry: Option<Box<Entry>>,
}

impl Entry {
    pub(crate) fn begin<B>(log: &AccessLog, request: &Request<B>, client: IpAddr) -> Box<Self> {
        let authority = request.uri().authority().map(|authority| authority.as_str().as_bytes());
        let host = authority.or_else(|| request.headers().get(header::HOST).map(HeaderValue::as_bytes));
        Box::new(Self {
            log: log.clone(),
            began: Instant::now(),
            client,
            method: request.method().clone(),
            version: request.version(),
            host: String::from_utf8_lossy(host.unwrap_or_default()).into(),
            path: request.uri().path().into(),
            status: None,
            coding: None,
            sent: 0,
            notes: Notes { size: Some(Rc::default()), ..Notes::default() },
        })
    }

    fn line(&self) -> String {
        let Notes { route, cache, reason, size } = &self.notes;
        let coding = self.coding.as_ref().and_then(|coding| coding.to_str().ok());
        // What the proxy itself serves is not counted.
        let size = size.as_ref().map(|size| size.get()).filter(|&size| size > 0);

        let mut line = Line { format: self.log.format, text: String::with_capacity(320) };
        line.word("time", Some(humantime::format_rfc3339_millis(SystemTime::now())));
        line.word("client", Some(self.client));
        line.text("method", Some(self.method.as_str()));
        line.text("host", Some(&self.host));
        line.text("path", Some(&self.path));
        line.word("protocol", Some(format_args!("{:?}", self.version)));
        line.number("status", self.status);
        line.word("route", route.as_ref().map(|route| &route.config.name));
        line.text("coding", coding);
        line.number("size", if coding.is_some() { size } else { Some(self.sent) });
        line.number("sent", Some(self.sent));
        line.word("cache", cache.map(Outcome::name));
        line.word("reason", reason.map(Reason::name));
        line.number("ms", Some(format_args!("{:.3}", self.began.elapsed().as_secs_f64() * 1000.0)));
        line.finish()
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.log.send(self.line());
    }
}

impl Logged {
    pub(crate) fn response(response: Response<Body>, mut entry: Option<Box<Entry>>) -> Response<Self> {
        if let Some(entry) = &mut entry {
            entry.status = Some(response.status().as_u16());
            entry.coding = response.headers().get(header::CONTENT_ENCODING).cloned();
        }
        response.map(|body| Self { body, entry })
    }
}

impl http_body::Body for Logged {
    type Data = Bytes;
    type Error = Failure;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Failure>>> {
        let Self { body, entry } = self.get_mut();
        let frame = ready!(Pin::new(body).poll_frame(cx));
        if let (Some(entry), Some(Ok(frame))) = (entry, &frame) {
            entry.sent += frame.data_ref().map_or(0, |data| data.len() as u64);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// Fields as `name=value` or as a JSON object. One without a value is left out.
struct Line {
    format: LogFormat,
    text: String,
}

impl Line {
    fn number(&mut self, name: &str, value: Option<impl Display>) {
        let Some(value) = value else { return };
        let _ = match (self.format, self.text.is_empty()) {
            (LogFormat::Text, true) => write!(self.text, "{name}={value}"),
            (LogFormat::Text, false) => write!(self.text, " {name}={value}"),
            (LogFormat::Json, true) => write!(self.text, "{{\"{name}\":{value}"),
            (LogFormat::Json, false) => write!(self.text, ",\"{name}\":{value}"),
        };
    }

    /// A value of the proxy's own, which needs no escaping.
    fn word(&mut self, name: &str, value: Option<impl Display>) {
        match (self.format, value) {
            (LogFormat::Json, Some(value)) => self.number(name, Some(format_args!("\"{value}\""))),
            (_, value) => self.number(name, value),
        }
    }

    /// A value from outside. Unless it is plain, it is quoted and escaped for the format.
    fn text(&mut self, name: &str, value: Option<&str>) {
        let Some(value) = value.map(|value| &value[..value.floor_char_boundary(MAX_TEXT)]) else { return };
        let is_plain = value.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\=".contains(&byte));
        match self.format {
            _ if is_plain && !value.is_empty() => self.word(name, Some(value)),
            LogFormat::Text => self.number(name, Some(format_args!("{value:?}"))),
            LogFormat::Json => self.number(name, Some(serde_json::Value::from(value))),
        }
    }

    fn finish(self) -> String {
        self.text + if self.format == LogFormat::Json { "}\n" } else { "\n" }
    }
}
