//! What the access log says of one request.

use std::{
    fmt::{Display, Write},
    net::IpAddr,
    time::SystemTime,
};

use argot_config::{AccessField, AccessFormat, RouteName};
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
    path: String,
    /// These three are absent unless the log asks for them.
    query: Option<String>,
    referrer: Option<String>,
    user_agent: Option<String>,
    pub(super) route: Option<RouteName>,
    /// The response's `Content-Encoding`, whoever applied it.
    pub(crate) coding: Option<HeaderValue>,
}

impl LogEntry {
    pub(crate) fn begin<B>(log: &AccessLog, request: &Request<B>, client: IpAddr) -> Box<Self> {
        let authority = request.uri().authority().map(|authority| authority.as_str().as_bytes());
        let host = authority.or_else(|| request.headers().get(header::HOST).map(HeaderValue::as_bytes));
        let has = |field| log.fields.contains(&field);
        let text = |field, name| {
            let line =
                request.headers().get(name).filter(|_| has(field) || log.format == AccessFormat::Combined)?;
            Some(String::from_utf8_lossy(&line.as_bytes()[..line.len().min(MAX_TEXT)]).into_owned())
        };
        let mut referrer = text(AccessField::Referrer, header::REFERER);
        if let Some(url) = referrer.as_mut().filter(|_| !has(AccessField::Query)) {
            url.truncate(url.find('?').unwrap_or(url.len()));
        }
        Box::new(Self {
            log: log.clone(),
            client,
            method: request.method().clone(),
            version: request.version(),
            host: String::from_utf8_lossy(host.unwrap_or_default()).into(),
            path: request.uri().path().into(),
            query: request.uri().query().filter(|_| has(AccessField::Query)).map(String::from),
            referrer,
            user_agent: text(AccessField::UserAgent, header::USER_AGENT),
            route: None,
            coding: None,
        })
    }

    pub(crate) fn log(&self, record: &Record) {
        self.log.send(match self.log.format {
            AccessFormat::Combined => self.combined(record, SystemTime::now()),
            format => self.named_fields(record, format == AccessFormat::Json),
        });
    }

    /// As nginx writes it, with its 499 for a client that has left.
    fn combined(&self, record: &Record, now: SystemTime) -> String {
        let date = httpdate::fmt_http_date(now);
        let [_, day, month, year, time, _] = date.split(' ').collect::<Vec<_>>()[..] else {
            return String::new();
        };
        let target =
            self.query.as_ref().map_or_else(|| self.path.clone(), |query| format!("{}?{query}", self.path));
        let [method, target, referrer, user_agent] =
            [Some(self.method.as_str()), Some(&target), self.referrer.as_deref(), self.user_agent.as_deref()]
                .map(escaped);
        format!(
            "{} - - [{day}/{month}/{year}:{time} +0000] \"{method} {target} {:?}\" {} {} \"{referrer}\" \"{user_agent}\"\n",
            self.client,
            self.version,
            record.status.map_or(499, |status| status.as_u16()),
            record.sent,
        )
    }

    fn named_fields(&self, record: &Record, is_json: bool) -> String {
        let coding = self.coding.as_ref().and_then(|coding| coding.to_str().ok());
        // What the proxy itself serves is not counted as coded, and has no reason.
        let is_size_known = coding.is_none() || record.coding.is_some() || record.reason.is_some();

        let mut line = Line { is_json, text: String::with_capacity(320) };
        line.word("time", Some(humantime::format_rfc3339_millis(SystemTime::now())));
        line.word("client", Some(self.client));
        line.text("method", Some(self.method.as_str()));
        line.text("host", Some(&self.host));
        line.text("path", Some(&self.path));
        line.text("query", self.query.as_deref());
        line.word("protocol", Some(format_args!("{:?}", self.version)));
        line.number("status", record.status.map(|status| status.as_u16()));
        line.word("route", self.route.as_ref());
        line.text("coding", coding);
        line.number("plain", is_size_known.then(|| record.plain_size()));
        line.number("sent", Some(record.sent));
        line.word("cache", record.cache.map(Outcome::name));
        line.word("reason", record.reason.map(Reason::name));
        line.number("ms", Some(format_args!("{:.3}", record.began.elapsed().as_secs_f64() * 1000.0)));
        line.text("referrer", self.referrer.as_deref());
        line.text("user_agent", self.user_agent.as_deref());
        line.finish()
    }
}

/// Text for the inside of the combined format's quotes.
fn escaped(text: Option<&str>) -> String {
    let mut safe = String::new();
    for byte in text.filter(|text| !text.is_empty()).unwrap_or("-").bytes().take(MAX_TEXT) {
        match byte {
            b' '..=b'~' if !b"\"\\".contains(&byte) => safe.push(byte.into()),
            _ => _ = write!(safe, "\\x{byte:02X}"),
        }
    }
    safe
}

/// Fields as `name=value` or as a JSON object. One without a value is left out.
struct Line {
    is_json: bool,
    text: String,
}

impl Line {
    fn number(&mut self, name: &str, value: Option<impl Display>) {
        let Some(value) = value else { return };
        let _ = match (self.is_json, self.text.is_empty()) {
            (false, true) => write!(self.text, "{name}={value}"),
            (false, false) => write!(self.text, " {name}={value}"),
            (true, true) => write!(self.text, "{{\"{name}\":{value}"),
            (true, false) => write!(self.text, ",\"{name}\":{value}"),
        };
    }

    /// A value of the proxy's own, which needs no escaping.
    fn word(&mut self, name: &str, value: Option<impl Display>) {
        match value {
            Some(value) if self.is_json => self.number(name, Some(format_args!("\"{value}\""))),
            value => self.number(name, value),
        }
    }

    /// A value from outside. Unless it is plain, it is quoted and escaped for the format.
    fn text(&mut self, name: &str, value: Option<&str>) {
        let Some(value) = value.map(|value| &value[..value.floor_char_boundary(MAX_TEXT)]) else { return };
        let is_plain = value.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\=".contains(&byte));
        if is_plain && !value.is_empty() {
            self.word(name, Some(value));
        } else if self.is_json {
            self.number(name, Some(serde_json::Value::from(value)));
        } else {
            self.number(name, Some(format_args!("{value:?}")));
        }
    }

    fn finish(self) -> String {
        self.text + if self.is_json { "}\n" } else { "\n" }
    }
}
