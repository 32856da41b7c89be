//! One entry of a HAR file, as loosely as tools write it.

use std::{fmt, str::FromStr};

use reqwest::header::{self, HeaderMap, HeaderValue};
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny},
};
use url::Url;

use super::entries::MAX_ENTRY_BYTES;
use crate::{SkipReason, sources::response};

/// A request and its response.
pub(super) struct Exchange {
    pub(super) url: Url,
    /// Browsers record 0 or -1 for a request that failed.
    pub(super) status: Option<u16>,
    pub(super) headers: HeaderMap,
    pub(super) content: Content,
    pub(super) private_request: Option<SkipReason>,
    /// Whether its request shows a cookie or `Authorization`, which an export may strip.
    pub(super) is_signed_in: bool,
    /// Whether the browser answered by itself, and so recorded no cookies.
    pub(super) is_from_cache: bool,
}

impl Exchange {
    /// The error says how the entry is broken.
    pub(super) fn parse(json: &[u8]) -> Result<Self, String> {
        let Entry { request, response, from_cache, fetch_type } =
            serde_json::from_slice(json).map_err(|error| match error {
                _ if json.len() >= MAX_ENTRY_BYTES => {
                    format!("it is longer than {} MiB", MAX_ENTRY_BYTES >> 20)
                }
                // The parser's own message may quote a value, and that may be a secret.
                _ if error.is_data() => {
                    "it lacks a request or a response, or one of their fields has the wrong type".into()
                }
                _ => "it is not valid JSON".to_owned(),
            })?;
        let url = Url::parse(&request.url).map_err(|error| format!("its URL is not valid: {error}"))?;
        let cookie = has_any(request.cookies.as_ref()).then_some("cookie");
        let sent = || request.headers.iter().flatten().map(|field| field.name.as_str()).chain(cookie);

        let fields = response.headers.iter().flatten();
        let mut headers =
            response::header_map(fields.map(|field| (field.name.as_bytes(), &field.value.0[..])))?;
        if has_any(response.cookies.as_ref()) {
            headers.append(header::SET_COOKIE, HeaderValue::from_static(""));
        }
        let content = response.content.unwrap_or_default();
        if let Some(media_type) =
            content.mime_type.as_deref().and_then(|text| HeaderValue::from_str(text).ok())
        {
            headers.entry(header::CONTENT_TYPE).or_insert(media_type);
        }
        Ok(Self {
            status: response.status.number(),
            private_request: response::private_request(
                request.method.as_deref().unwrap_or("GET"),
                &url,
                sent(),
            ),
            is_signed_in: sent()
                .any(|name| ["cookie", "authorization"].iter().any(|known| name.eq_ignore_ascii_case(known))),
            is_from_cache: !from_cache.0.is_empty()
                || !response.via_service_worker.0.is_empty()
                || fetch_type.0.ends_with(b"Cache")
                || fetch_type.0 == b"Service Worker",
            url,
            headers,
            content,
        })
    }
}

fn has_any(cookies: Option<&Vec<IgnoredAny>>) -> bool {
    cookies.is_some_and(|cookies| !cookies.is_empty())
}

#[derive(Deserialize)]
struct Entry {
    request: RecordedRequest,
    response: RecordedResponse,
    /// Chrome's `memory` or `disk`.
    #[serde(rename = "_fromCache", default, deserialize_with = "scalar")]
    from_cache: Text,
    /// Safari's `Memory Cache`, `Disk Cache`, `Service Worker` or `Network Load`.
    #[serde(rename = "_fetchType", default, deserialize_with = "scalar")]
    fetch_type: Text,
}

#[derive(Deserialize)]
struct RecordedRequest {
    method: Option<String>,
    url: String,
    headers: Option<Vec<Field>>,
    cookies: Option<Vec<IgnoredAny>>,
}

#[derive(Deserialize)]
struct RecordedResponse {
    #[serde(deserialize_with = "scalar")]
    status: Text,
    headers: Option<Vec<Field>>,
    cookies: Option<Vec<IgnoredAny>>,
    content: Option<Content>,
    #[serde(rename = "_fetchedViaServiceWorker", default, deserialize_with = "scalar")]
    via_service_worker: Text,
}

#[derive(Deserialize)]
struct Field {
    name: String,
    #[serde(deserialize_with = "scalar")]
    value: Text,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Content {
    mime_type: Option<String>,
    pub(super) text: Option<Text>,
    pub(super) encoding: Option<String>,
    #[serde(default, deserialize_with = "scalar")]
    pub(super) size: Text,
    #[serde(default, deserialize_with = "scalar")]
    pub(super) compression: Text,
}

/// A string that need not be valid Unicode.
#[derive(Default)]
pub(super) struct Text(pub(super) Vec<u8>);

impl Text {
    pub(super) fn number<T: FromStr>(&self) -> Option<T> {
        str::from_utf8(&self.0).ok()?.trim().parse().ok()
    }
}

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Text(Vec::new()))
    }
}

/// Tools differ in whether they quote a number.
fn scalar<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Text, D::Error> {
    deserializer.deserialize_any(Text(Vec::new()))
}

impl de::Visitor<'_> for Text {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a string")
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Self, E> {
        Ok(Self(bytes.to_vec()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        self.visit_bytes(text.as_bytes())
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_bool<E: de::Error>(self, is_set: bool) -> Result<Self, E> {
        self.visit_str(if is_set { "true" } else { "" })
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self, E> {
        self.visit_str("")
    }
}
