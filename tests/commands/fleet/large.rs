//! Large bodies and purges, across the fleet.

use std::{
    io::{Read, Write},
    net::TcpStream,
    thread,
    time::Duration,
};

use super::{
    Bucket, Fleet,
    s3::{Mode, Relay},
};
use crate::{
    large::{Client, MIB, origin::FileOrigin, outcome},
    process::PATIENCE,
    rotation::until,
};

const LENGTH: usize = 20 * MIB;
const HIT: &str = "hit; detail=store";

fn start(length: usize) -> (FileOrigin, Fleet, [Client; 2]) {
    let origin = FileOrigin::start(length);
    let fleet = Fleet::before(&origin.url, Bucket::start());
    let clients = fleet.proxies.each_ref().map(|proxy| Client(proxy.url.clone()));
    (origin, fleet, clients)
}

fn has(client: &Client, range: &str) -> bool {
    let fields = [("range", range), ("cache-control", "only-if-cached")];
    client.send("GET /file", &fields).status() == 206
}

/// It asks again, as a proxy stores nothing while a busy machine makes the store slow.
fn fill(client: &Client, origin: &FileOrigin) {
    let body = origin.body();
    until(|| {
        client.check(&body, 0..body.len());
        has(client, "bytes=0-99")
    });
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn what_one_proxy_fetched_the_other_serves_and_a_cold_range_takes_three_reads() {
    let (origin, fleet, [a, b]) = start(LENGTH);
    let body = origin.body();
    a.check(&body, 0..10 * MIB);
    until(|| has(&b, "bytes=0-10485759"));
    b.check(&body, 0..LENGTH);
    // The runs are listed, to be deleted, once they have been joined.
    until(|| fleet.proxies[1].relay.requests().iter().any(|line| line.contains("%2Fruns%2F")));
    assert_eq!(Client(fleet.balancer.url.clone()).check(&body, 0..LENGTH), HIT);
    assert_eq!(origin.file().sent, LENGTH);

    let cold = fleet.bucket.serve(fleet.bucket.s3.relay(), &format!("--origin {}", origin.url));
    let before = cold.relay.requests().len();
    assert_eq!(Client(cold.url.clone()).check(&body, 3_000_000..9_000_000), HIT);
    let reads = cold.relay.requests().split_off(before).into_iter().filter(|line| line.contains("bodies"));
    assert_eq!(reads.count(), 3);
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn a_purge_or_a_change_through_one_proxy_reaches_the_other() {
    for length in [1000, LENGTH] {
        let (origin, fleet, [a, b]) = start(length);
        let admin = Client(fleet.proxies[0].admin.clone());
        for (seed, client, line) in
            [(2, &admin, "POST /purge?url=http://files.example/file"), (3, &a, "POST /file")]
        {
            fill(&b, &origin);
            origin.change(seed, if seed == 2 { "\"2\"" } else { "\"3\"" });
            assert_eq!(client.send(line, &[]).status(), 200);
            until(|| b.send("GET /file", &[("range", "bytes=0-99")]).body()[..] == origin.body()[..100]);
        }
    }
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn without_the_store_bodies_come_from_the_origin_and_a_purge_waits() {
    let (origin, fleet, [a, b]) = start(LENGTH);
    for (seed, etag, mode) in [(2, "\"2\"", Mode::Refusing), (3, "\"3\"", Mode::Stalled)] {
        until(|| a.check(&origin.body(), 0..MIB) == HIT && has(&b, "bytes=0-99"));
        fleet.proxies[0].relay.set(mode);
        a.check(&origin.body(), 0..LENGTH);
        origin.change(seed, etag);
        assert_eq!(Client(fleet.proxies[0].admin.clone()).send("POST /purge?all", &[]).status(), 202);
        a.check(&origin.body(), 0..100);
        assert_eq!(outcome(&b.send("GET /file", &[("range", "bytes=0-99")])), HIT);

        fleet.proxies[0].relay.set(Mode::Open);
        until(|| b.send("GET /file", &[("range", "bytes=0-99")]).body()[..] == origin.body()[..100]);
    }
}

#[test]
#[ignore = "needs moto"]
fn a_change_holds_though_the_proxy_had_yet_to_hear_of_the_body() {
    let (origin, bucket) = (FileOrigin::start(LENGTH), Bucket::start());
    let serve = |relay| bucket.serve(relay, &format!("--origin {}", origin.url));
    let first = serve(bucket.s3.relay());
    until(|| Client(first.url.clone()).check(&origin.body(), 0..100) == HIT);
    first.process.terminate();

    let relay = bucket.s3.relay();
    relay.set(Mode::Refusing);
    let second = serve(relay);
    let client = Client(second.url.clone());
    // Under the same tag, so that nothing but the POST tells of it.
    origin.change(2, "\"1\"");
    client.send("POST /file", &[]);
    second.relay.set(Mode::Open);
    until(|| client.check(&origin.body(), 0..100) == HIT);
}

/// Begins a response that only the store can finish, and has `stall` cut the store off for a while.
fn outlasts_a_stall(at_first: Mode, stall: impl FnOnce(&Relay)) {
    // More than the sockets' buffers take.
    const LENGTH: usize = 64 * MIB;
    let (origin, bucket) = (FileOrigin::start(LENGTH), Bucket::start());
    origin.file().etag = None;
    let proxy = bucket.serve(bucket.s3.relay(), &format!("--origin {}", origin.url));
    proxy.relay.set(at_first);
    fill(&Client(proxy.url.clone()), &origin);

    let mut stream =
        TcpStream::connect(proxy.url.trim_start_matches("http://").trim_end_matches('/')).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(b"GET /file HTTP/1.0\r\nHost: files.example\r\n\r\n").unwrap();
    stream.peek(&mut [0]).unwrap();
    stall(&proxy.relay);
    let reader = thread::spawn(move || {
        let mut response = Vec::new();
        stream.read_to_end(&mut response).map(|_| response)
    });
    thread::sleep(Duration::from_secs(6));
    proxy.relay.set(Mode::Open);
    let response = reader.join().unwrap();
    let response = response.unwrap_or_else(|error| panic!("{error}\n{}", proxy.process.terminate().stderr));
    assert!(response.ends_with(&origin.body()));
    assert_eq!(origin.file().requests, 1);
}

#[test]
#[ignore = "needs moto"]
fn a_response_that_only_the_store_can_finish_outlasts_a_stall() {
    outlasts_a_stall(Mode::Open, |relay| relay.set(Mode::Stalled));
}

#[test]
#[ignore = "needs moto"]
fn it_does_so_too_if_its_runs_were_joined_just_before() {
    outlasts_a_stall(Mode::Holding("?uploads"), |relay| {
        relay.set(Mode::StallingAfter("?delete"));
        until(|| relay.is_stalled());
    });
}

#[test]
#[ignore = "needs moto"]
fn a_body_is_found_past_the_first_page_of_a_listing() {
    let (origin, bucket) = (FileOrigin::start(LENGTH), Bucket::start());
    let serve = || bucket.serve(bucket.s3.relay(), &format!("--origin {}", origin.url));
    let first = serve();
    until(|| Client(first.url.clone()).check(&origin.body(), 0..100) == HIT);
    first.process.terminate();
    // These sort before any other body, and before any entry of the journal that is still of use.
    for number in 0..1001 {
        bucket.s3.put(&format!("bodies/{:064}/{:032}/{:032}/runs/{number:010}", 0, 0, 0));
    }
    (0..1001).for_each(|number| bucket.s3.put(&format!("journal/{number:015}-0.json")));

    let second = serve();
    let count = |word| second.relay.requests().iter().filter(|line| line.contains(word)).count();
    until(|| has(&Client(second.url.clone()), "bytes=0-99"));
    until(|| count("continuation-token") >= 2 && count("?delete") >= 2);
}
