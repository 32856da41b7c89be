//! Changing the configuration of a proxy that is serving.

use std::{cell::Cell, net::SocketAddr};

use futures_util::future::join_all;
use tokio::net::TcpStream;

use crate::harness::*;

const GET: &str = "GET / HTTP/1.1\nhost: a";
const SECOND_LISTENER: &str = "[[listener]]\naddress = '127.0.0.1:0'\n";

async fn open(address: SocketAddr) -> Wire {
    Wire::new(TcpStream::connect(address).await.unwrap())
}

#[tokio::test]
async fn an_open_connection_finishes_its_request_and_then_takes_the_new_route() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let proxy = Running::start(folder.config(&origin.route())).await;
    let mut client = proxy.connect(GET).await;
    let (mut old, _) = origin.accept().await;

    proxy.reloader.reload(folder.config(&route_saying("new").await)).await.unwrap();
    old.send(ok("", b"old")).await;
    client.read_head().await;
    client.expect("old").await;
    client.send(head(GET)).await;
    client.read_head().await;
    client.expect("new").await;
    assert_eq!(old.read_to_end().await.unwrap(), b"", "the old origin is let go");
}

#[tokio::test]
async fn no_request_is_dropped_by_reloads_under_load() {
    let folder = Folder::new();
    let mut configs = [route_saying("one").await, route_saying("two").await].map(|toml| folder.config(&toml));
    configs.iter_mut().for_each(|config| config.threads = 2.try_into().ok());
    let proxy = Running::start(configs[0].clone()).await;
    let (answered, is_done) = (Cell::new(0), Cell::new(false));
    let clients = VERSIONS.repeat(3).into_iter().map(async |version| {
        while !is_done.get() {
            let response = proxy.fetch(version, "GET /", "").await;
            assert!(matches!(&response.body()[..], b"one" | b"two"), "{response:?}");
            answered.set(answered.get() + 1);
        }
    });
    let reloading = async {
        for (round, config) in configs.iter().cycle().enumerate() {
            proxy.reloader.reload(config.clone()).await.unwrap();
            assert_eq!(proxy.get("/", "").await.body(), ["one", "two"][round % 2]);
            if round >= 20 && answered.get() >= 200 {
                is_done.set(true);
                break;
            }
        }
    };
    bounded(async { tokio::join!(join_all(clients), reloading) }).await;
}

#[tokio::test]
async fn a_listener_comes_and_goes_without_losing_a_request() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let (one, two) = (folder.config(&origin.route()), folder.config(&(origin.route() + SECOND_LISTENER)));
    let proxy = Running::start(one.clone()).await;
    let addresses = ports(proxy.reloader.reload(two).await.unwrap().addresses);
    assert_eq!(addresses[0], proxy.address);
    let mut client = open(addresses[1]).await;
    client.send(head(GET)).await;
    let (mut wire, _) = origin.accept().await;

    assert_eq!(ports(proxy.reloader.reload(one).await.unwrap().addresses), [proxy.address]);
    wire.send(ok("", b"last")).await;
    assert!(client.read_to_end().await.unwrap().ends_with(b"last"));
}

#[tokio::test]
async fn a_reload_that_fails_changes_nothing() {
    let (folder, taken) = (Folder::new(), Origin::new().await);
    let proxy = Running::start(folder.config(&route_saying("old").await)).await;
    for (fault, cause) in [
        (format!("[[listener]]\naddress = '{}'", taken.0.local_addr().unwrap()), "in use"),
        ("[log]\naccess = 'missing/access.log'".into(), "access log"),
    ] {
        let reload = proxy.reloader.reload(folder.config(&(route_saying("new").await + &fault)));
        assert!(reload.await.unwrap_err().to_string().contains(cause));
        assert_eq!(proxy.get("/", "").await.body(), "old");
    }
}

#[tokio::test]
async fn the_cache_survives_and_settings_that_need_a_restart_are_named() {
    let origin = Origin::new().await;
    let mut config = origin.config();
    origin.serve(|_| ok("cache-control: max-age=600", b"kept"));
    let proxy = Running::start(config.clone()).await;
    proxy.get("/", "").await;

    (config.cache.size, config.limits.connections) = (0, 1.try_into().unwrap());
    assert_eq!(proxy.reloader.reload(config).await.unwrap().needs_restart, ["cache", "limits.connections"]);
    assert_eq!(field(&proxy.get("/", "").await, "cache-status"), Some("argot; hit"));
}

#[tokio::test]
async fn a_route_whose_origin_changes_loses_its_cached_responses() {
    let (folder, mut routes) = (Folder::new(), Vec::new());
    for word in ["old", "new", "other"] {
        let origin = Origin::new().await;
        routes.push(origin.route());
        origin.serve(move |_| ok("cache-control: max-age=600", word.as_bytes()));
    }
    let config =
        |first: usize| folder.config(&format!("{}{}name = 'b'\npath = '/b'", routes[first], routes[2]));
    let proxy = Running::start(config(0)).await;
    proxy.get("/", "").await;
    proxy.get("/b", "").await;
    for (first, word) in [(1, "new"), (0, "old")] {
        proxy.reloader.reload(config(first)).await.unwrap();
        let response = proxy.get("/", "").await;
        assert_eq!(response.body(), word);
        assert_eq!(field(&response, "cache-status"), Some("argot; fwd=uri-miss"));
        assert_eq!(field(&proxy.get("/b", "").await, "cache-status"), Some("argot; hit"));
    }
}
