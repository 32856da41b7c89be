//! The service worker, and the script that removes it. Both are built from `clients/js/worker`.

use std::sync::LazyLock;

use argot_dictionaries::{Coding, DictionaryHash, Method};
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};

use crate::{
    body::Body, dictionaries::CodedOnce, failure::Failure, fields, negotiate::Vary, representation,
    validators,
};

const PRELOAD: &str = "service-worker-navigation-preload";
const ARGOT_ACCEPT: &str = "argot-accept";

static WORKER: LazyLock<Script> = LazyLock::new(|| Script::new(include_bytes!("worker.js")));
static REMOVAL: LazyLock<Script> = LazyLock::new(|| Script::new(include_bytes!("removal.js")));

/// Answers with the worker if it is `wanted`, and otherwise with the script that removes it.
pub(crate) async fn respond(
    wanted: bool,
    request: &HeaderMap,
    coding: Option<Coding>,
) -> Result<Response<Body>, Failure> {
    let script: &Script = if wanted { &WORKER } else { &REMOVAL };
    let mut response = Response::new(Body::Empty);
    if script.is_held(request) {
        *response.status_mut() = StatusCode::NOT_MODIFIED;
    } else {
        response = Body::whole_response(script.download(coding).await?);
        if let Some(coding) = coding {
            representation::label(response.headers_mut(), coding);
        }
    }

    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/javascript; charset=utf-8"));
    // Always revalidated, so that no cache delays its removal.
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
    headers.insert(header::ETAG, script.etag.clone());
    headers.insert("service-worker-allowed", HeaderValue::from_static("/"));
    Vary::ACCEPT_ENCODING.add_to(headers);
    Ok(response)
}

/// Removes a worker's offer of argot, which browsers go on making until they have fetched the removal.
pub(crate) fn remove_offer(request: &mut HeaderMap) {
    for (name, token) in [(PRELOAD, Coding::Argot.token()), (ARGOT_ACCEPT, "worker")] {
        if request.get_all(name).iter().any(|line| fields::has_member(line, token)) {
            request.remove(name);
        }
    }
}

struct Script {
    file: Bytes,
    /// Weak, as it stands for every coding.
    etag: HeaderValue,
    brotli: CodedOnce,
    zstd: CodedOnce,
    gzip: CodedOnce,
}

impl Script {
    fn new(file: &'static [u8]) -> Self {
        let hash = DictionaryHash::of(file).to_string();
        Self {
            file: Bytes::from_static(file),
            etag: format!("W/\"{hash:.16}\"").try_into().expect("it is ASCII"),
            brotli: CodedOnce::default(),
            zstd: CodedOnce::default(),
            gzip: CodedOnce::default(),
        }
    }

    fn is_held(&self, request: &HeaderMap) -> bool {
        let mut tags = request.get_all(header::IF_NONE_MATCH).iter().flat_map(validators::tags);
        tags.any(|tag| validators::opaque(tag) == validators::opaque(self.etag.as_bytes()))
    }

    async fn download(&self, coding: Option<Coding>) -> Result<Bytes, Failure> {
        match coding {
            Some(Coding::Brotli) => self.brotli.get(&self.file, || Method::Brotli).await,
            Some(Coding::Zstd) => self.zstd.get(&self.file, || Method::Zstd).await,
            Some(Coding::Gzip) => self.gzip.get(&self.file, || Method::Gzip).await,
            _ => Ok(self.file.clone()),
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
