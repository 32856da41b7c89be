//! Clients that read slowly or leave, and what that does to others.

use tokio::net::TcpSocket;

use super::*;

/// More than the system's buffers take for a client that does not read.
const LARGE: usize = 6 << 20;

fn photos(request: &str, _: usize) -> Vec<u8> {
    ok(FRESH, &page(1, if request.starts_with("GET /page") { 10_000 } else { LARGE }))
}

/// A client that has read the head of its response, and no more.
async fn stall(proxy: &Running, path: &str) -> Wire {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4096).unwrap();
    let mut wire = Wire::new(socket.connect(proxy.address).await.unwrap());
    wire.send(head(&format!("GET {path} HTTP/1.1\nhost: localhost\nconnection: close"))).await;
    assert!(wire.read_head().await.starts_with("HTTP/1.1 200"));
    wire
}

async fn is_kept(proxy: &Running, path: &str) -> bool {
    proxy.get(path, "").await;
    outcome(&proxy.get(path, "").await) == "hit"
}

#[tokio::test]
async fn a_body_is_stored_whether_its_first_client_stalls_or_leaves() {
    let proxy = site(|_| {}, photos).await;
    let mut stalled = stall(&proxy, "/stalled").await;
    drop(stall(&proxy, "/left").await);
    for path in ["/stalled", "/left"] {
        let response = proxy.get(path, "").await;
        assert!(
            ["hit", "fwd=miss; collapsed"].contains(&outcome(&response)),
            "{path}: {:?}",
            response.headers()
        );
        assert!(*response.body() == page(1, LARGE));
    }
    assert!(stalled.read_to_end().await.unwrap() == page(1, LARGE));
}

#[tokio::test]
async fn bodies_that_only_slow_clients_hold_count_against_the_cache_and_keep_no_page_out() {
    // There is room for one photo in the cache, and for one beside it.
    let proxy = site(|config| config.cache.size = 8 << 20, photos).await;
    let mut stalled = Vec::new();
    for path in ["/1", "/2"] {
        assert!(is_kept(&proxy, path).await);
        stalled.push(stall(&proxy, path).await);
    }
    assert!(!is_kept(&proxy, "/3").await);
    assert!(is_kept(&proxy, "/page").await);
    for mut wire in stalled {
        assert!(wire.read_to_end().await.unwrap() == page(1, LARGE));
    }
    assert!(is_kept(&proxy, "/4").await);
}

#[tokio::test]
async fn a_large_body_is_coded_in_steps_and_takes_gzip_where_its_encoder_does_not_fit() {
    let report = |_: &str, _| ok(&format!("{FRESH}\n{HTML}"), &page(1, 700_000));
    for (memory, method) in [(64 << 20, &ORDINARY[1]), (1 << 20, &ORDINARY[2])] {
        let proxy = site(|config| config.limits.encoder_memory = memory, report).await;
        assert!(is_kept(&proxy, "/").await);
        assert!(decoded(&proxy.get("/", "accept-encoding: zstd, gzip").await, method) == page(1, 700_000));
    }
}
