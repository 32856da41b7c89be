//! A proxy dies, or the store does.

use std::{
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    thread,
};

use super::{
    Bucket, Fleet, GOOD, POOR, releases,
    s3::{Mode, STORE},
};
use crate::{
    process::Process,
    rotation::{Holder, advertised, until},
    site::{header, request},
};

#[test]
#[ignore = "needs moto and HAProxy"]
fn killing_a_proxy_fails_only_its_requests_in_flight() {
    const CLIENTS: usize = 4;
    let fleet = Fleet::start();
    let (hashes, site, url) = (fleet.bucket.train(POOR), &fleet.bucket.site, &fleet.balancer.url);
    fleet.until_advertised(Some(&hashes[0]));
    let (holders, served) = (Holder::of_each(&fleet.proxies[0].url, &hashes), AtomicUsize::new(0));
    let failed = thread::scope(|scope| {
        let client = |index: usize| {
            let mut failures = 0;
            for _ in 0..30 {
                // A request that fails panics, so each has a thread.
                match thread::scope(|one| one.spawn(|| holders[index % 2].fetch(site, url)).join()) {
                    Ok(is_coded) => assert!(is_coded),
                    Err(_) => failures += 1,
                }
                served.fetch_add(1, Relaxed);
            }
            failures
        };
        let clients: [_; CLIENTS] = std::array::from_fn(|index| scope.spawn(move || client(index)));
        while served.load(Relaxed) < 20 && !clients[0].is_finished() {
            thread::yield_now();
        }
        fleet.proxies[0].process.signal("KILL");
        clients.map(|client| client.join().unwrap())
    });
    assert!(failed.iter().all(|&count| count <= 1), "{failed:?}");
    for holder in &holders {
        assert!(holder.fetch(site, url));
        assert_eq!(header(&request(&format!("{url}/100.html"), &[]), "x-proxy"), "b");
    }
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn proxies_serve_on_while_the_store_is_down_or_slow_and_catch_up() {
    let fleet = Fleet::start();
    let (site, [a, b]) = (&fleet.bucket.site, &fleet.proxies);
    let (old, [first, second]) = (fleet.bucket.train(POOR), releases(site));
    fleet.until_advertised(Some(&old[0]));
    let holders = Holder::of_each(&a.url, &old);

    a.relay.set(Mode::Refusing);
    b.relay.set(Mode::Stalled);
    let new = fleet.bucket.train(GOOD);
    let fetch_first = || assert!(*request(&format!("{}/app.1.0.0.js", a.url), &[]).body() == first);
    let log = a.process.stderr.word_after("the dictionaries already loaded stay in use").1;
    assert!(!log.contains("retry"), "{log}");
    fetch_first();
    a.process.stderr.word_after("only against the file versions that are in memory");
    for proxy in [a, b] {
        assert!(holders.iter().all(|holder| holder.fetch(site, &proxy.url)));
        assert_eq!(advertised(&proxy.url, "/100.html").as_ref(), Some(&old[0]));
        assert_eq!(request(&format!("{}/readyz", proxy.admin), &[]).status(), 200);
    }
    assert!(!b.sends_delta("/app.1.0.1.js", &first, &second));

    fleet.proxies.iter().for_each(|proxy| proxy.relay.set(Mode::Open));
    fleet.until_advertised(Some(&new[0]));
    until(|| {
        fetch_first();
        b.sends_delta("/app.1.0.1.js", &first, &second)
    });
}

#[test]
#[ignore = "needs moto"]
fn a_proxy_starts_reloads_and_stops_while_the_store_hangs() {
    let bucket = Bucket::start();
    let (hashes, origin, site) = (bucket.train(POOR), bucket.origin(), &bucket.site);
    let configure = |route: &str| {
        let tables = format!("[[listener]]\naddress = '127.0.0.1:0'\n[[route]]\nname = '{route}'");
        site.write("argot.toml", format!("store = '{STORE}'\n{tables}\norigin.addresses = ['{origin}']"));
    };
    configure("other");
    bucket.relay.set(Mode::Stalled);
    let proxy = Process::start(&mut bucket.relay.argot(site.root(), "serve --config argot.toml"));
    let (url, log) = proxy.stderr.word_after("listening on ");
    assert!(!log.contains("does not answer"), "it waited for the request to fail: {log}");
    assert!(*request(&format!("{url}/100.html"), &[]).body() == site.unseen_page(100));

    configure("default");
    proxy.signal("HUP");
    let log = proxy.stderr.word_after("reloaded").1;
    assert!(!log.contains("does not answer") && !log.contains("not reloaded"), "{log}");
    bucket.relay.set(Mode::Open);
    until(|| advertised(&url, "/100.html").as_ref() == Some(&hashes[0]));

    bucket.relay.set(Mode::Stalled);
    let asked = bucket.relay.requests().len();
    until(|| bucket.relay.requests().len() > asked);
    let log = proxy.terminate().succeeded().stderr;
    assert!(!log.contains("does not answer"), "{log}");
}
