//! Web archives (WARC 1.0 and 1.1).

mod message;
mod records;
mod write;

use std::io;

use message::Message;
pub(super) use records::is_version;
use records::{Record, Records};
use rustc_hash::FxHashMap;
use url::{Position, Url};
pub(super) use write::Draft;

use super::{
    SourceOptions,
    response::{self, Response},
    unpack::Input,
};
use crate::{
    SkipReason,
    samples::{Collector, shuffle_key},
};

const MAX_PRIVATE_URLS: usize = 3_000_000;

/// The URLs that were asked for in private, by [`key`].
type PrivateUrls = FxHashMap<u64, SkipReason>;

/// A WARC file, by itself or in a zip.
pub(super) struct Part {
    pub(super) name: String,
    pub(super) open: Box<dyn Fn() -> io::Result<Input>>,
}

/// Whether a file that starts with this text is a WARC.
pub(super) fn is_start(text: &str) -> bool {
    is_version(text.trim_start_matches('\u{feff}').trim_start().as_bytes())
}

/// Reads the parts twice, because a request may be recorded anywhere after its response, even in another part.
pub(super) fn read(parts: &[Part], options: &SourceOptions, collector: &mut Collector) -> Result<(), String> {
    let mut private = PrivateUrls::default();
    for input in parts.iter().filter_map(|part| (part.open)().ok()) {
        note_private_urls(input, &mut private)?;
    }
    for Part { name, open } in parts {
        match open() {
            Ok(input) => take_all(name, input, &private, options, collector),
            Err(error) if parts.len() == 1 => return Err(error.to_string()),
            Err(error) => collector.skip_broken(name, &error.to_string()),
        }
    }
    Ok(())
}

fn take_all(
    name: &str,
    input: Input,
    private: &PrivateUrls,
    options: &SourceOptions,
    collector: &mut Collector,
) {
    for (number, record) in (1_u64..).zip(Records::new(input)) {
        let record = match record {
            Ok(record) => record,
            Err(cause) => {
                collector.skip_broken(&format!("record {number} of {name}"), &cause);
                continue;
            }
        };
        if let Err(cause) = take(&record, private, options, collector) {
            let url = target(&record).map(|url| format!(" ({})", response::public_name(&url)));
            collector.skip_broken(&format!("record {number} of {name}{}", url.unwrap_or_default()), cause);
        }
    }
}

fn note_private_urls(input: Input, private: &mut PrivateUrls) -> Result<(), String> {
    for record in Records::new(input).flatten().filter(|record| kind(record) == "request") {
        let Some(url) = target(&record) else { continue };
        let reason = Message::parse(&record.block).map_or(Some(SkipReason::Credentials), |request| {
            response::private_request(
                request.method(),
                &url,
                request.headers.keys().map(|name| name.as_str()),
            )
        });
        private.extend(reason.map(|reason| (key(&url), reason)));
        if private.len() > MAX_PRIVATE_URLS {
            return Err(format!(
                "it asks for over {MAX_PRIVATE_URLS} URLs with credentials; give a part of it"
            ));
        }
    }
    Ok(())
}

/// The error says how the record is broken.
fn take(
    record: &Record,
    private: &PrivateUrls,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), &'static str> {
    let kind = kind(record);
    if kind == "revisit" {
        collector.skip(SkipReason::Copy);
    }
    if kind != "response" && kind != "resource" {
        return Ok(());
    }
    let url = target(record).ok_or("it has no valid WARC-Target-URI")?;
    // Crawlers also record their name look-ups and their logs.
    if !response::is_http(&url) && url.scheme() != "file" {
        return Ok(());
    }
    let (headers, body) = if kind == "resource" {
        (record.fields.clone(), record.block.clone())
    } else {
        let message = Message::parse(&record.block)?;
        if !response::is_page(message.status().ok_or("it holds no HTTP response")?) {
            collector.skip(SkipReason::NoPage);
            return Ok(());
        }
        let body = message.body(record.extent)?;
        (message.headers, body)
    };
    let private_request = private.get(&key(&url)).copied();
    Response { url, headers, body, private_request }.offer(options, collector);
    Ok(())
}

fn kind(record: &Record) -> String {
    field(record, "warc-type").to_ascii_lowercase()
}

fn target(record: &Record) -> Option<Url> {
    // Version 1.0 has it in angle brackets, though few writers obey.
    Url::parse(field(record, "warc-target-uri").trim_matches(['<', '>'])).ok()
}

fn field(record: &Record, name: &str) -> String {
    record.fields.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into()).unwrap_or_default()
}

fn key(url: &Url) -> u64 {
    shuffle_key(url[Position::BeforeHost..Position::AfterQuery].as_bytes())
}
