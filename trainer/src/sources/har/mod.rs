//! HTTP archives (HAR 1.2), as browsers and debugging proxies export them.

mod entries;

use std::{fmt, io::BufRead};

use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use entries::{Ending, MAX_ENTRY_BYTES};
use reqwest::header::{self, HeaderMap, HeaderValue};
use serde::{
    Deserialize, Deserializer,
    de::{self, IgnoredAny},
};
use url::Url;

use super::{
    SourceOptions, charset,
    coding::{self, Extent},
    response::{self, Response},
};
use crate::{
    SkipReason,
    samples::{Collector, MAX_SAMPLE_BYTES},
};

pub(super) fn read(
    name: &str,
    input: impl BufRead,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    let (mut number, mut has_warned) = (0, false);
    let ending = entries::each(input, |json| {
        number += 1;
        if !has_warned && json.len() < MAX_ENTRY_BYTES && str::from_utf8(json).is_err() {
            has_warned = true;
            collector.warn(&format!(
                "entry {number} of {name} is not UTF-8, so its bytes may not be those that were served; export the file again"
            ));
        }
        match parse(json) {
            Ok(Ok(response)) => response.offer(options, collector),
            Ok(Err(reason)) => collector.skip(reason),
            Err(cause) => collector.skip_broken(&format!("entry {number} of {name}"), &cause),
        }
    });
    let cause = match ending {
        Ok(Ending::Whole) => return Ok(()),
        Ok(Ending::NoEntries) => {
            return Err("it is JSON, but no HAR, as it has no log.entries; if it is a sample, give the folder that holds it".into());
        }
        Err(error) if number == 0 => return Err(error.to_string()),
        Err(error) => error.to_string(),
        Ok(Ending::CutOff) => "the file is cut off, or lacks a quote or a bracket".into(),
    };
    collector.skip_broken(&format!("what follows entry {number} of {name}"), &cause);
    Ok(())
}

/// The outer error says how the entry is broken, and the inner one why a sound entry gives no sample.
fn parse(json: &[u8]) -> Result<Result<Response, SkipReason>, String> {
    let Entry { request, response } = serde_json::from_slice(json).map_err(|error| match error {
        _ if json.len() >= MAX_ENTRY_BYTES => format!("it is longer than {} MiB", MAX_ENTRY_BYTES >> 20),
        // The parser's own message may quote a value, and that may be a secret.
        _ if error.is_data() => {
            "it lacks a request or a response, or one of their fields has the wrong type".into()
        }
        _ => "it is not valid JSON".to_owned(),
    })?;
    let url = Url::parse(&request.url).map_err(|error| format!("its URL is not valid: {error}"))?;
    // Browsers record 0 or -1 for a request that failed.
    let status = String::from_utf8_lossy(&response.status.0).trim().parse().ok();
    if !response::is_http(&url) || !status.is_some_and(response::is_page) {
        return Ok(Err(SkipReason::NoPage));
    }
    let sent = request.headers.iter().flatten().map(|field| field.name.as_str());
    let cookie = has_any(request.cookies.as_ref()).then_some("cookie");
    let private_request =
        response::private_request(request.method.as_deref().unwrap_or("GET"), &url, sent.chain(cookie));

    let fields = response.headers.iter().flatten();
    let mut headers = response::header_map(fields.map(|field| (field.name.as_bytes(), &field.value.0[..])))?;
    if has_any(response.cookies.as_ref()) {
        headers.append(header::SET_COOKIE, HeaderValue::from_static(""));
    }
    let content = response.content.unwrap_or_default();
    if let Some(media_type) = content.mime_type.as_deref().and_then(|text| HeaderValue::from_str(text).ok()) {
        headers.entry(header::CONTENT_TYPE).or_insert(media_type);
    }
    let Some(Text(text)) = content.text else { return Ok(Err(SkipReason::NoBody)) };
    let body = match content.encoding.unwrap_or_default().to_ascii_lowercase().as_str() {
        "base64" => from_base64(text, &headers).ok_or("its body is not valid base64")?,
        _ => charset::as_served(&headers, text),
    };
    Ok(Ok(Response { url, headers, body, private_request }))
}

fn from_base64(mut text: Vec<u8>, headers: &HeaderMap) -> Option<Vec<u8>> {
    text.retain(|&byte| !byte.is_ascii_whitespace() && byte != b'=');
    // A long text may have been cut anywhere.
    text.truncate(4 * MAX_SAMPLE_BYTES);
    let body = STANDARD_NO_PAD.decode(text).ok()?;
    // The format wants bodies without their coding, but some tools leave it on.
    let extent = if body.len() < 3 * MAX_SAMPLE_BYTES { Extent::Whole } else { Extent::FirstPart };
    Some(coding::decode(headers, &body, extent, MAX_SAMPLE_BYTES).unwrap_or(body))
}

fn has_any(cookies: Option<&Vec<IgnoredAny>>) -> bool {
    cookies.is_some_and(|cookies| !cookies.is_empty())
}

#[derive(Deserialize)]
struct Entry {
    request: RecordedRequest,
    response: RecordedResponse,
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
}

#[derive(Deserialize)]
struct Field {
    name: String,
    #[serde(deserialize_with = "scalar")]
    value: Text,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Content {
    mime_type: Option<String>,
    text: Option<Text>,
    encoding: Option<String>,
}

/// A string that need not be valid Unicode.
struct Text(Vec<u8>);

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

    fn visit_unit<E: de::Error>(self) -> Result<Self, E> {
        self.visit_str("")
    }
}
