//! HTTP archives (HAR 1.2), as browsers and debugging proxies export them.

mod body;
mod entries;
mod entry;
mod privacy;

use std::sync::LazyLock;

use entries::{Ending, MAX_ENTRY_BYTES};
use entry::Exchange;
use privacy::Privacy;
use regex::Regex;

use super::{
    SourceOptions,
    response::{self, Response},
    unpack::Input,
};
use crate::{SkipReason, samples::Collector};

const NOT_MODIFIED: u16 = 304;

static CREATOR: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#""creator"\s*:\s*\{[^}]*"name"\s*:\s*"(WebInspector|mitmproxy)"#)
        .expect("the pattern is valid")
});

/// The tool that wrote a file, where its habits matter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Creator {
    /// Edge too.
    Chrome,
    Mitmproxy,
    Other,
}

impl Creator {
    fn of(start: &str) -> Self {
        match CREATOR.captures(start) {
            Some(found) if &found[1] == "mitmproxy" => Self::Mitmproxy,
            Some(_) => Self::Chrome,
            None => Self::Other,
        }
    }
}

/// `start` is the first part of `input`. `preview` is the same file, unless it is a pipe: what shows an entry to be
/// private may come after it.
pub(super) fn read(
    name: &str,
    start: &str,
    preview: Option<Input>,
    input: Input,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<(), String> {
    let (creator, mut privacy) = (Creator::of(start), Privacy::default());
    if let Some(preview) = preview {
        // The second reading meets the same flaws, and reports them.
        let _ = entries::each(preview, |json| {
            Exchange::parse(json).iter().for_each(|exchange| privacy.note(exchange))
        });
    }
    let (mut number, mut has_warned) = (0, false);
    let ending = entries::each(input, |json| {
        number += 1;
        if !has_warned && json.len() < MAX_ENTRY_BYTES && str::from_utf8(json).is_err() {
            has_warned = true;
            collector.warn(&format!(
                "entry {number} of {name} is not UTF-8, so its bytes may not be those that were served; export the file again"
            ));
        }
        match take(json, creator, &mut privacy) {
            Ok(Ok(response)) => response.offer(options, collector),
            Ok(Err(reason)) => collector.skip(reason),
            Err(cause) => collector.skip_broken(&format!("entry {number} of {name}"), &cause),
        }
    });
    // Nothing marks a sanitized export, so it looks like a visit to a site without cookies.
    if creator == Creator::Chrome && number > 0 && !privacy.shows_credentials && !options.allow_private {
        collector.warn(&format!(
            "{name} shows no cookies or Authorization, which Chrome and Edge strip by default, so pages of a signed-in \
             user may become samples; export the HAR \"with sensitive data\", or record it while signed out"
        ));
    }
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
fn take(
    json: &[u8],
    creator: Creator,
    privacy: &mut Privacy,
) -> Result<Result<Response, SkipReason>, String> {
    let exchange = Exchange::parse(json)?;
    privacy.note(&exchange);
    let private_request = exchange.private_request.or_else(|| privacy.inherited(&exchange));
    let Exchange { url, status, headers, content, .. } = exchange;
    // A browser records a 304 with the body from its cache.
    let has_body = content.text.as_ref().is_some_and(|text| !text.0.is_empty());
    let is_page =
        status.is_some_and(|status| response::is_page(status) || status == NOT_MODIFIED && has_body);
    if !response::is_http(&url) || !is_page {
        return Ok(Err(SkipReason::NoPage));
    }
    let body = body::as_served(content, &headers, creator)?;
    Ok(body.map(|body| Response { url, headers, body, private_request }).ok_or(SkipReason::NoBody))
}
