//! Large bodies and purges, across the fleet.

use super::{Bucket, Fleet, s3::Mode};
use crate::{
    large::{Client, MIB, origin::FileOrigin, outcome},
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
            b.check(&origin.body(), 0..length);
            until(|| has(&b, "bytes=0-99"));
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
