//! The service worker, and the script that removes it. Both are built from `clients/js/worker`.

use std::sync::{Arc, LazyLock};

use argot_dictionaries::{Coding, DictionaryHash};
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use crate::http::{Body, Variants, etag, fields};

static WORKER: LazyLock<Script> = LazyLock::new(|| Script::new(include_bytes!("worker.js")));
static REMOVAL: LazyLock<Script> = LazyLock::new(|| Script::new(include_bytes!("removal.js")));

/// Answers with the worker if it is `wanted`, and otherwise with the script that removes it.
pub(super) fn respond(wanted: bool, request: &HeaderMap) -> Response<Body> {
    let script: &Script = if wanted { &WORKER } else { &REMOVAL };
    let mut response = Response::new(Body::Shared(Arc::clone(&script.file)));
    if etag::is_named(request, Some(&script.etag)) {
        (*response.status_mut(), *response.body_mut()) = (StatusCode::NOT_MODIFIED, Body::Empty);
    }
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/javascript; charset=utf-8"));
    // Always revalidated, so that no cache delays its removal.
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(header::ETAG, script.etag.clone());
    headers.insert("service-worker-allowed", HeaderValue::from_static("/"));
    response
}

/// Removes a worker's offer of argot, which browsers go on making until they have fetched the removal.
pub(super) fn remove_offer(request: &mut HeaderMap) {
    fields::remove_if_listing(request, fields::PRELOAD, Coding::Argot.token());
    fields::remove_if_listing(request, "argot-accept", "worker");
}

struct Script {
    file: Arc<Variants>,
    /// Weak, as it stands for every coding.
    etag: HeaderValue,
}

impl Script {
    fn new(file: &'static [u8]) -> Self {
        let hash = DictionaryHash::of(file).to_string();
        Self {
            file: Variants::new(file.into(), || {}),
            etag: format!("W/\"{hash:.16}\"").try_into().expect("it is ASCII"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_offer_of_a_worker_is_removed() {
        for (before, after) in [
            ("service-worker-navigation-preload: argot, :AA==:", ""),
            ("service-worker-navigation-preload: true", "service-worker-navigation-preload: true"),
            ("argot-accept: argot, worker", ""),
            ("argot-accept: argot", "argot-accept: argot"),
        ] {
            let mut request = fields::parse(before);
            remove_offer(&mut request);
            assert_eq!(request, fields::parse(after), "{before}");
        }
    }
}
