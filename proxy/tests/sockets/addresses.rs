//! Origins with several addresses: balancing, failing over and health checks.

use std::{
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use argot_config::{Config, HealthCheck};
use argot_proxy::Proxy;
use tokio::{net::TcpSocket, time::sleep};

use crate::harness::*;

const INTERVAL: Duration = Duration::from_millis(10);

/// A server that answers with its name.
#[derive(Default)]
struct Server {
    sick: AtomicBool,
    checks: AtomicUsize,
}

impl Server {
    async fn start(name: &'static str) -> (Arc<Self>, SocketAddr) {
        let (server, origin) = (Arc::new(Self::default()), Origin::new().await);
        let (state, address) = (Arc::clone(&server), origin.0.local_addr().unwrap());
        origin.serve(move |request| {
            let is_check = request.starts_with("GET /health ");
            state.checks.fetch_add(is_check.into(), Relaxed);
            match is_check && state.sick.load(Relaxed) {
                true => head("HTTP/1.1 503 Sick\ncontent-length: 0"),
                false => ok("", name.as_bytes()),
            }
        });
        (server, address)
    }

    /// Returns once the proxy has had the answers to two more checks.
    async fn be_checked(&self) {
        let enough = self.checks.load(Relaxed) + 4;
        bounded(async {
            while self.checks.load(Relaxed) < enough {
                sleep(INTERVAL).await;
            }
        })
        .await;
    }
}

fn balancing(addresses: [SocketAddr; 2]) -> Config {
    let mut config = config(&format!("http://{}", addresses[0]));
    origin_of(&mut config).addresses.push(format!("http://{}", addresses[1]).parse().unwrap());
    config
}

fn checking(mut config: Config) -> Config {
    origin_of(&mut config).health_check.insert(HealthCheck::new("/health".parse().unwrap())).interval =
        INTERVAL;
    config
}

/// A port that refuses connections until it is told to listen.
fn closed_port() -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    socket
}

/// The names of those who answer four requests, sorted.
async fn names(proxy: &Running) -> String {
    let mut names = Vec::new();
    for version in VERSIONS.repeat(2) {
        names.extend(proxy.fetch(version, "GET /", "").await.into_body());
    }
    names.sort_unstable();
    String::from_utf8(names).unwrap()
}

#[tokio::test]
async fn equals_take_turns() {
    let proxy = Running::start(balancing([Server::start("a").await.1, Server::start("b").await.1])).await;
    assert_eq!(names(&proxy).await, "aabb");
}

#[tokio::test]
async fn a_slow_address_is_passed_over() {
    let slow = Origin::new().await;
    let proxy = Running::start(balancing([slow.0.local_addr().unwrap(), Server::start("b").await.1])).await;
    let _waiting = (proxy.connect("GET /slow HTTP/1.1\nhost: a").await, slow.accept().await);
    assert_eq!(names(&proxy).await, "bbbb");
}

#[tokio::test]
async fn an_upload_that_was_never_sent_goes_to_the_next_address() {
    let (dead, live) = (closed_port(), Origin::new().await);
    let proxy = Running::start(balancing([dead.local_addr().unwrap(), live.0.local_addr().unwrap()])).await;
    let mut client = proxy.connect("POST / HTTP/1.1\nhost: a\ncontent-length: 5").await;
    client.send("hello").await;
    let (mut wire, _) = live.accept().await;
    wire.expect("hello").await;
    wire.send(ok("", b"")).await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn a_request_that_was_taken_goes_to_the_next_address_only_if_that_is_safe() {
    for (method, status) in [("GET", "200"), ("POST", "502")] {
        let crashing = Origin::new().await;
        let addresses = [crashing.0.local_addr().unwrap(), Server::start("b").await.1];
        let proxy = Running::start(balancing(addresses)).await;
        let mut client = proxy.connect(&format!("{method} / HTTP/1.1\nhost: a")).await;
        drop(crashing.accept().await);
        assert_eq!(client.read_head().await.split(' ').nth(1), Some(status));
    }
}

#[tokio::test]
async fn addresses_that_all_look_down_are_still_tried() {
    let [first, second] = [closed_port(), closed_port()];
    let proxy = Running::start(balancing([&first, &second].map(|port| port.local_addr().unwrap()))).await;
    assert_eq!(proxy.get("/", "").await.status(), 502);
    Origin(second.listen(16).unwrap()).serve(|_| ok("", b"b"));
    assert_eq!(names(&proxy).await, "bbbb");
}

#[tokio::test]
async fn every_thread_follows_the_checks() {
    let [(a, first), (b, second)] = [Server::start("a").await, Server::start("b").await];
    let mut config = checking(balancing([first, second]));
    config.threads = 2.try_into().ok();
    let proxy = Running::start(config).await;
    for (sick, expected) in [([true, false], "bbbb"), ([false, false], "aabb"), ([true, true], "aabb")] {
        for (server, sick) in [&a, &b].into_iter().zip(sick) {
            server.sick.store(sick, Relaxed);
            server.be_checked().await;
        }
        assert_eq!(names(&proxy).await, expected);
    }
}

#[tokio::test]
async fn checks_stop_when_a_reload_drops_their_origin() {
    let [(old, first), (new, second)] = [Server::start("a").await, Server::start("b").await];
    let only = |address| checking(config(&format!("http://{address}")));
    let proxy = Proxy::bind(only(first)).await.unwrap();
    let reloader = proxy.reloader();
    tokio::spawn(proxy.run(std::future::pending()));
    old.be_checked().await;
    reloader.reload(only(second)).await.unwrap();
    let checks = old.checks.load(Relaxed);
    new.be_checked().await;
    new.be_checked().await;
    // One may have been on its way.
    assert!(old.checks.load(Relaxed) <= checks + 1);
}
