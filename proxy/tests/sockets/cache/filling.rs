//! Bodies on their way in: who waits for them, and which are kept.

use futures_util::future::join_all;
use http::Version;
use http_body_util::BodyExt;

use super::*;

const GET: &str = "GET / HTTP/1.1\nhost: localhost";
const IF_CACHED: &str = "cache-control: only-if-cached";

/// Clients whose requests the proxy's one thread has read, since it has answered a later one.
async fn crowd(proxy: &Running) -> Vec<Wire> {
    let clients = join_all((0..4).map(|_| proxy.connect(GET))).await;
    assert_eq!(proxy.get("/other", IF_CACHED).await.status(), 504);
    clients
}

#[tokio::test]
async fn concurrent_misses_make_one_request() {
    let (proxy, origin) = Running::with_origin().await;
    let clients = crowd(&proxy).await;
    origin.accept().await.0.send(ok(FRESH, b"shared")).await;
    for mut client in clients {
        assert!(client.read_head().await.starts_with("HTTP/1.1 200"));
        client.expect("shared").await;
    }
}

#[tokio::test]
async fn no_one_queues_behind_what_cannot_be_stored() {
    let (proxy, origin) = Running::with_origin().await;
    let mut clients = crowd(&proxy).await;
    // The first body never comes, and the other three are all at the origin before any is answered.
    let (mut first, _) = origin.accept().await;
    first.send(head("HTTP/1.1 200 OK\ncontent-length: 1\ncache-control: private")).await;
    let mut others = join_all((0..3).map(|_| origin.accept())).await;
    for (wire, _) in &mut others {
        wire.send(ok("cache-control: private", b"own")).await;
    }
    for client in &mut clients {
        assert!(client.read_head().await.contains("fwd=uri-miss"));
    }
}

#[tokio::test]
async fn a_stream_flows_to_every_client_and_is_stored_at_its_end() {
    let (proxy, origin) = Running::with_origin().await;
    let mut streams = Vec::new();
    for _ in 0..2 {
        let mut client = proxy.connect(GET).await;
        let (mut wire, _) = origin.accept().await;
        wire.send([head(&format!("{CHUNKED_HTML}\n{FRESH}")), chunk(b"first")].concat()).await;
        client.read_head().await;
        client.expect(chunk(b"first")).await;
        streams.push((client, wire));
    }
    let (client, wire) = &mut streams[1];
    let rest = [chunk(b" last"), chunk(b"")].concat();
    wire.send(&rest).await;
    client.expect(&rest).await;
    assert_eq!(proxy.get("/", IF_CACHED).await.body(), "first last");
}

#[tokio::test]
async fn a_body_is_stored_only_if_it_is_known_to_be_all_there() {
    let chunked = head(&format!("{CHUNKED_HTML}\n{FRESH}\ntrailer: x-sum"));
    for response in [
        [head(&format!("HTTP/1.1 200 OK\n{FRESH}\ncontent-length: 9")), b"cut".into()].concat(),
        [head(&format!("HTTP/1.1 200 OK\n{FRESH}")), b"perhaps cut".into()].concat(),
        [chunked.clone(), chunk(b"cut")].concat(),
        [chunked, chunk(b"whole"), b"0\r\nx-sum: 1\r\n\r\n".into()].concat(),
    ] {
        let (proxy, origin) = Running::with_origin().await;
        let answer = async { origin.accept().await.0.send(&response).await };
        let (first, ()) = tokio::join!(proxy.send(Version::HTTP_11, "GET /", ""), answer);
        drop(bounded(first.into_body().collect()).await);
        assert_eq!(proxy.get("/", IF_CACHED).await.status(), 504, "{}", response.escape_ascii());
    }
}

#[tokio::test]
async fn a_body_over_the_limit_passes_without_being_kept() {
    for (length, expected) in [(5000, 200), (5001, 504)] {
        let body = page(1, length);
        let chunks =
            [head(&format!("{CHUNKED_HTML}\n{FRESH}")), chunk(&body[..9]), chunk(&body[9..]), chunk(b"")];
        for response in [ok(FRESH, &body), chunks.concat()] {
            let proxy = site(|config| config.cache.largest_body = 5000, move |_, _| response.clone()).await;
            assert_eq!(*proxy.get("/", "").await.body(), body);
            assert_eq!(proxy.get("/", IF_CACHED).await.status(), expected);
        }
    }
}

#[tokio::test]
async fn variants_count_towards_the_size() {
    let response = ok(&format!("{HTML}\n{FRESH}"), &page(1, 40_000));
    let proxy = site(|config| config.cache.size = 100_000, move |_, _| response.clone()).await;
    proxy.get("/a", "").await;
    proxy.get("/b", "").await;
    assert_eq!(proxy.get("/a", IF_CACHED).await.status(), 200);
    for method in &ORDINARY {
        assert_eq!(outcome(&proxy.get("/b", &accepting(method)).await), "hit");
    }
    assert_eq!(proxy.get("/a", IF_CACHED).await.status(), 504);
}

#[tokio::test]
async fn the_responses_for_one_url_do_not_displace_all_others() {
    let response = ok(&format!("{FRESH}\nvary: x-kind"), &page(1, 10_000));
    let proxy = site(|config| config.cache.size = 100_000, move |_, _| response.clone()).await;
    proxy.get("/other", "").await;
    for kind in 0..20 {
        proxy.get("/", &format!("x-kind: {kind}")).await;
    }
    assert_eq!(proxy.get("/other", IF_CACHED).await.status(), 200);
    assert_eq!(outcome(&proxy.get("/", "x-kind: 18").await), "hit");
}

#[tokio::test]
async fn long_polls_all_reach_the_origin_while_the_first_is_open() {
    let (proxy, origin) = Running::with_origin().await;
    let _clients = crowd(&proxy).await;
    let _open = join_all((0..4).map(|_| origin.accept())).await;
    // The URL is now known not to be worth a wait, so this one overtakes a request that comes after it.
    let _later =
        (proxy.connect(GET).await, crowd(&proxy).await, proxy.connect("GET /last HTTP/1.1\nhost: a").await);
    assert!(origin.accept().await.1.starts_with("GET / "));
}
