//! The service worker, the script that loads it once it will pay, and the one that removes it. All are built from
//! `clients/js/worker`.

use std::{
    cell::RefCell,
    sync::{Arc, LazyLock, Weak},
};

use argot_config::Advertise;
use argot_dictionaries::Coding;
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, header};
use serde_json::json;

use super::Route;
use crate::{
    coding::Offer,
    http::{Body, Variants, etag, fields},
    library::{Ladder, Trained},
};

static WORKER: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("worker.js")));
static REMOVAL: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("removal.js")));
/// Stands in for the worker until that will pay.
static IDLE: LazyLock<Script> = LazyLock::new(|| Script::new(""));

static ARGOT_REDIRECT: HeaderName = HeaderName::from_static("argot-redirect");

/// About what the worker costs to download.
const WORKER_COST: u32 = 17_000;

/// The loader for one route, which knows what that route's dictionaries cost and save.
#[derive(Default)]
pub(super) struct Loader(RefCell<Option<(Weak<Trained>, Script)>>);

/// Answers with the loader or the worker. Where the route has them off, either is the script that removes them.
pub(super) fn respond(route: &Route, is_loader: bool, request: &Request<Body>) -> Response<Body> {
    // A browser looks for a new worker at least once a day, whatever it is told.
    const FOR_A_DAY: &str = "max-age=86400";
    let (script, freshness) = match (is_loader, request.uri().query()) {
        _ if !route.config.worker => (REMOVAL.clone(), "no-cache"),
        (true, Some("idle")) => (IDLE.clone(), FOR_A_DAY),
        (true, _) => (route.loader.script(route), FOR_A_DAY),
        (false, Some(version)) if version == WORKER.version => {
            (WORKER.clone(), "max-age=31536000, immutable")
        }
        // The loader came from a proxy of another release.
        (false, _) => (WORKER.clone(), "no-cache"),
    };
    let mut response = Response::new(Body::Shared(script.file));
    // Weak, as it stands for every coding.
    fields::set(response.headers_mut(), header::ETAG, format!("W/\"{}\"", script.version));
    if etag::is_named(request.headers(), response.headers().get(header::ETAG)) {
        (*response.status_mut(), *response.body_mut()) = (StatusCode::NOT_MODIFIED, Body::Empty);
    }
    let headers = response.headers_mut();
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/javascript; charset=utf-8"));
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static(freshness));
    headers.insert("service-worker-allowed", HeaderValue::from_static("/"));
    response
}

/// Removes a worker's offer of argot, which browsers go on making until they have fetched the removal.
/// Returns whether there was one.
pub(super) fn remove_offer(request: &mut HeaderMap) -> bool {
    let (before, takes_redirects) = (request.keys_len(), fields::lists(request, "argot-accept", "redirects"));
    fields::remove_if_listing(request, fields::PRELOAD, Coding::Argot.token());
    fields::remove_if_listing(request, "argot-accept", "worker");
    let had_offer = request.keys_len() < before;
    if takes_redirects {
        request.entry("argot-accept").or_insert(HeaderValue::from_static("redirects"));
    }
    had_offer
}

/// Adds what the worker needs to know to a response that it will see.
pub(crate) fn address(response: &mut Response<Body>, offer: &Offer) {
    let (status, headers) = (response.status(), response.headers_mut());
    if offer.is_from_unwanted_worker {
        headers.insert("argot-worker", HeaderValue::from_static("off"));
    }
    // A browser hides a redirect from a worker, which could then only learn where it leads by asking again.
    // So it goes under a status that means nothing to the browser.
    if offer.takes_redirects
        && matches!(status.as_u16(), 301..=303 | 307 | 308)
        && let Some(location) = headers.remove(header::LOCATION)
    {
        fields::set(
            headers,
            ARGOT_REDIRECT.clone(),
            [status.as_str().as_bytes(), location.as_bytes()].join(&b' '),
        );
        headers.append(header::VARY, HeaderValue::from_static("argot-accept"));
        headers.insert("cdn-cache-control", HeaderValue::from_static("no-store"));
        *response.status_mut() = StatusCode::from_u16(399).expect("it has three digits");
    }
}

impl Loader {
    fn script(&self, route: &Route) -> Script {
        let (trained, mut made) = (route.library.trained.load_full(), self.0.borrow_mut());
        made.take_if(|(known, _)| known.as_ptr() != Arc::as_ptr(&trained));
        let make = || {
            // The area with the shortest pattern speaks for the site.
            let ladder = trained.areas.current.last().and_then(|area| area.argot.as_deref());
            let sizes = match route.config.advertise {
                Advertise::Always => vec![json!([0, 0, ""])],
                Advertise::WhenItPays => ladder.map(sizes).unwrap_or_default(),
            };
            let text = include_str!("loader.js").replace("VERSION", &WORKER.version);
            (Arc::downgrade(&trained), Script::new(text.replace("SIZES", &json!(sizes).to_string())))
        };
        made.get_or_insert_with(make).1.clone()
    }
}

/// Each as the loader takes it: what it costs with the worker, what it leaves of a body, and the query that names it.
fn sizes(ladder: &Ladder) -> Vec<serde_json::Value> {
    let sizes = ladder.rungs().iter().map(|rung| {
        let share = (ladder.share_of_plain(rung) * 1000.0).ceil() / 1000.0;
        json!([rung.download.saturating_add(WORKER_COST), share, format!("?{}", rung.hash)])
    });
    sizes.collect()
}

#[derive(Clone)]
struct Script {
    file: Arc<Variants>,
    version: String,
}

impl Script {
    fn new(text: impl Into<Bytes>) -> Self {
        let file = Variants::own(text.into());
        Self { version: format!("{:.8}", file.hash().to_string()), file }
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
            ("argot-accept: argot, worker, redirects", "argot-accept: redirects"),
            ("argot-accept: argot", "argot-accept: argot"),
        ] {
            let mut request = fields::parse(before);
            assert_eq!(remove_offer(&mut request), after != before);
            assert_eq!(request, fields::parse(after), "{before}");
        }
    }
}
