//! Removing responses from the cache at an operator's request.

use std::sync::Arc;

use argot_store::Purge;
use http::{Method, StatusCode, header, request};

use super::{Refusal, Reply, reply};
use crate::cache::{Cache, Key, Purged};

pub(super) async fn respond(request: &request::Parts, cache: Arc<Cache>) -> Result<Reply, Refusal> {
    let purged = cache.purge(read_purge(request)?).await.map_err(|_| Refusal::Interrupted)?;
    let Purged { responses, is_pending } = purged;
    tracing::info!(responses, is_pending, "purged the cache");
    let (status, more) =
        if is_pending { (StatusCode::ACCEPTED, ",\"pending\":true") } else { (StatusCode::OK, "") };
    Ok(reply(status, "application/json", format!("{{\"purged\":{responses}{more}}}\n")))
}

fn read_purge(request: &request::Parts) -> Result<Purge, Refusal> {
    if request.method != Method::POST {
        return Err(Refusal::Method("POST"));
    }
    // Browsers put `Origin` on every POST. Its value proves nothing, as a page's name can be pointed here.
    if request.headers.contains_key(header::ORIGIN) || request.headers.contains_key("sec-fetch-site") {
        return Err(Refusal::FromPage);
    }
    let query = request.uri.query().unwrap_or_default();
    match query.split_once('=') {
        Some(("url", url)) => read_url(url).map(|key| key.purge()),
        Some(("prefix", url)) => read_url(url).map(|key| key.purge_under()),
        None if query == "all" => Ok(Purge::Prefix(String::new())),
        _ => Err(Refusal::NothingNamed),
    }
}

/// A URL as it was pasted, or percent-encoded as a whole. Its `://` tells which.
fn read_url(text: &str) -> Result<Key, Refusal> {
    let decoded = || Key::parse(&percent_encoding::percent_decode_str(text).decode_utf8().ok()?);
    Key::parse(text).or_else(decoded).ok_or(Refusal::BadUrl)
}

#[cfg(test)]
mod tests {
    use http::Request;

    use super::*;

    #[test]
    fn what_a_query_purges() {
        let key = |target: &str| Key::parse(&format!("https://a.example{target}")).unwrap();
        for (query, expected) in [
            ("all", Ok(Purge::Prefix(String::new()))),
            ("url=https://a.example/a%20b?c=1+2&d", Ok(key("/a%20b?c=1+2&d").purge())),
            ("url=https%3A%2F%2Fa.example%2Fa%2520b", Ok(key("/a%20b").purge())),
            ("prefix=https://a.example", Ok(key("/").purge_under())),
            ("prefix=", Err(Refusal::BadUrl)),
            ("url=/a", Err(Refusal::BadUrl)),
            ("all=false", Err(Refusal::NothingNamed)),
            ("", Err(Refusal::NothingNamed)),
        ] {
            let (request, ()) = Request::post(format!("/purge?{query}")).body(()).unwrap().into_parts();
            assert_eq!(read_purge(&request), expected, "{query}");
        }
    }
}
