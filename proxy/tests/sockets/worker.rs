//! The service worker's address. `clients/js` tests the worker itself, in browsers.

use crate::harness::*;

const PATH: &str = "/_argot/worker.js";

#[tokio::test]
async fn the_loader_is_small_compressed_and_cached() {
    let (proxy, _origin) = Running::with_origin().await;
    for method in ORDINARY {
        let response = proxy.get(PATH, &accepting(&method)).await;
        let loader = String::from_utf8(decoded(&response, &method)).unwrap();
        assert!(response.body().len() < 800, "{loader}");
        assert_eq!(field(&response, "service-worker-allowed"), Some("/"));
        assert_eq!(field(&response, "cache-control"), Some("max-age=86400"));
        let version = &loader.split_once("worker/main.js?").unwrap().1[..8];
        let worker = proxy.get(&format!("/_argot/worker/main.js?{version}"), &accepting(&method)).await;
        assert_eq!(decoded(&worker, &method), include_bytes!("../../src/route/worker/worker.js"));
        assert!(field(&worker, "cache-control").unwrap().contains("immutable"));
        let head = proxy.fetch(VERSIONS[0], &format!("HEAD {PATH}"), &accepting(&method)).await;
        assert_eq!(field(&head, "content-length"), Some(&*response.body().len().to_string()));
        let again = proxy.get(PATH, &format!("if-none-match: {}", field(&response, "etag").unwrap())).await;
        assert_eq!((again.status().as_u16(), again.body().len()), (304, 0));
    }
    assert_eq!(proxy.get(PATH, "if-none-match: W/\"older\"").await.status(), 200);
    assert_eq!(proxy.fetch(VERSIONS[0], &format!("POST {PATH}"), "").await.status(), 405);
}

#[tokio::test]
async fn the_route_of_the_root_decides_on_removal() {
    let api = format!("{}name = 'api'\npath = '/api'\n", route_saying("api").await);
    let site = format!("{}worker = false\n", route_saying("site").await);
    let proxy = Running::start(Folder::new().config(&(api + &site))).await;
    assert_eq!(proxy.get(PATH, "").await.body()[..], include_bytes!("../../src/route/worker/removal.js")[..]);
}

#[tokio::test]
async fn a_redirect_is_shown_to_a_worker_that_asks_for_that() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|_| head("HTTP/1.1 302 Found\nlocation: /next\ncontent-length: 0"));
    for (offer, expected) in
        [("argot, worker", [Some("/next"), None]), ("argot, worker, redirects", [None, Some("302 /next")])]
    {
        let response = proxy.get("/", &format!("argot-accept: {offer}")).await;
        assert_eq!(["location", "argot-redirect"].map(|name| field(&response, name)), expected);
    }
}
