//! What the access log says of one request.

use std::{
    fmt::{Display, Write},
    net::IpAddr,
    time::SystemTime,
};

use argot_config::{LogFormat, RouteName};
use http::{HeaderValue, Method, Request, Version, header};

use super::{AccessLog, Outcome, Reason, Record};

/// Longer text from a client or an origin is cut, which bounds the memory of the lines that wait.
const MAX_TEXT: usize = 1024;

/// What the log needs beyond a request's [`Record`].
pub(crate) struct LogEntry {
    log: AccessLog,
    client: IpAddr,
    method: Method,
    version: Version,
    host: String,
    /// Without the query, which may hold a secret.
    path: String,
    pub(super) route: Option<RouteName>,
    /// The response's `Content-Encoding`, whoever applied it.
    pub(crate) coding: Option<HeaderValue>,
}

impl LogEntry {
    pub(crate) fn begin<B>(log: &AccessLog, request: &Request<B>, client: IpAddr) -> Box<Self> {
        let authority = request.uri().authority().map(|authority| authority.as_str().as_bytes());
        let host = authority.or_else(|| request.headers().get(header::HOST).map(HeaderValue::as_bytes));
        Box::new(Self {
            log: log.clone(),
            client,
            method: request.method().clone(),
            version: request.version(),
            host: String::from_utf8_lossy(host.unwrap_or_default()).into(),
            path: request.uri().path().into(),
            route: None,
            coding: None,
        })
    }

    pub(crate) fn log(&self, record: &Record) {
        let coding = self.coding.as_ref().and_then(|coding| coding.to_str().ok());
        // What the proxy itself serves is not counted as coded, and has no reason.
        let is_size_known = coding.is_none() || record.coding.is_some() || record.reason.is_some();

        let mut line = Line { format: self.log.format, text: String::with_capacity(320) };
        line.word("time", Some(humantime::format_rfc3339_millis(SystemTime::now())));
        line.word("client", Some(self.client));
        line.text("method", Some(self.method.as_str()));
        line.text("host", Some(&self.host));
        line.text("path", Some(&self.path));
        line.word("protocol", Some(format_args!("{:?}", self.version)));
        line.number("status", record.status.map(|status| status.as_u16()));
        line.word("route", self.route.as_ref());
        line.text("coding", coding);
        line.number("plain", is_size_known.then(|| record.plain_size()));
        line.number("sent", Some(record.sent));
        line.word("cache", record.cache.map(Outcome::name));
        line.word("reason", record.reason.map(Reason::name));
        line.number("ms", Some(format_args!("{:.3}", record.began.elapsed().as_secs_f64() * 1000.0)));
        self.log.send(line.finish());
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
