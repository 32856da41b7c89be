//! What one proxy has, the other serves.

use std::{collections::BTreeSet, fs, thread};

use super::{Fleet, GOOD, POOR, releases, s3::Mode};
use crate::{
    rotation::{Holder, advertised, download, until},
    site::{header, request},
};

#[test]
#[ignore = "needs moto and HAProxy"]
fn a_dictionary_from_one_proxy_is_served_by_the_other_in_the_middle_of_a_rotation_too() {
    let fleet = Fleet::start();
    let (site, [a, b], balancer) = (&fleet.bucket.site, &fleet.proxies, &fleet.balancer.url);
    let old = fleet.bucket.train(POOR);
    fleet.until_advertised(Some(&old[0]));
    let veterans = Holder::of_each(&a.url, &old);
    let served_by_both = |holders: &[Holder]| {
        holders
            .iter()
            .all(|holder| [balancer, balancer, &a.url, &b.url].iter().all(|url| holder.fetch(site, url)))
    };
    let answerer = |_| header(&request(&format!("{balancer}/100.html"), &[]), "x-proxy").to_owned();
    assert_eq!((0..4).map(answerer).collect::<BTreeSet<_>>().len(), 2);
    assert!(served_by_both(&veterans));

    b.relay.set(Mode::Stalled);
    let new = fleet.bucket.train(GOOD);
    a.until_advertised(Some(&new[0]));
    let newcomers = Holder::of_each(&a.url, &new);
    assert_eq!(advertised(&b.url, "/100.html").as_ref(), Some(&old[0]));
    assert!(served_by_both(&veterans));
    assert!(newcomers.iter().all(|holder| holder.fetch(site, &a.url) && !holder.fetch(site, &b.url)));

    // A link from the one is followed to the other, which has yet to hear of it.
    thread::scope(|scope| {
        let url = &b.url;
        let following = scope.spawn(|| download(url, &new[0]).status());
        advertised(url, "/100.html");
        b.relay.set(Mode::Open);
        assert_eq!(following.join().unwrap(), 200);
    });
    assert!(served_by_both(&veterans) && served_by_both(&newcomers));
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn an_idle_proxy_asks_only_for_the_next_generation_and_the_journal_and_so_hears_of_a_revocation() {
    let fleet = Fleet::start();
    let (hashes, relay) = (fleet.bucket.train(POOR), &fleet.proxies[0].relay);
    fleet.until_advertised(Some(&hashes[0]));
    let before = relay.requests().len();
    until(|| relay.requests().len() >= before + 3);
    for request in &relay.requests()[before..][..3] {
        let name = request.strip_prefix("HEAD /bucket/some/prefix/");
        assert!(matches!(name, Some("journal-beacon" | "catalogue/0000000002.json")), "{request}");
    }

    fleet.bucket.run(&format!("dictionaries revoke {}", hashes[0])).succeeded();
    fleet.until_advertised(None);
    assert!(relay.requests().contains(&"GET /bucket/some/prefix/catalogue/0000000002.json".into()));
    assert_eq!(download(&fleet.balancer.url, &hashes[1]).status(), 404);
}

#[test]
#[ignore = "needs moto and HAProxy"]
fn a_version_that_one_proxy_kept_is_the_other_s_dictionary() {
    let fleet = Fleet::start();
    let ([a, b], [old, new]) = (&fleet.proxies, releases(&fleet.bucket.site));
    assert!(*request(&format!("{}/app.1.0.0.js", a.url), &[]).body() == old);
    fs::remove_file(fleet.bucket.site.path("test/app.1.0.0.js")).unwrap();
    until(|| b.sends_delta("/app.1.0.1.js", &old, &new));
}
