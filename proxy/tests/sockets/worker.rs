//! The service worker's address. `clients/js` tests the worker itself, in browsers.

use crate::harness::*;

const PATH: &str = "/_argot/worker.js";

#[tokio::test]
async fn the_worker_is_compressed_and_revalidated() {
    let (proxy, _origin) = Running::with_origin().await;
    for method in ORDINARY {
        let response = proxy.get(PATH, &accepting(&method)).await;
        assert_eq!(decoded(&response, &method), include_bytes!("../../src/route/worker/worker.js"));
        assert_eq!(field(&response, "service-worker-allowed"), Some("/"));
        assert_eq!(field(&response, "cache-control"), Some("no-cache"));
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
