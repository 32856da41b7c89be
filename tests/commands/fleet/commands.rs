//! The commands on a store in S3.

use super::{
    Bucket, GOOD, POOR,
    s3::{Mode, S3, SECRET, STORE},
};
use crate::{
    process::Process,
    rotation::{advertised, until},
    site::{Origin, Site, request},
};

#[test]
#[ignore = "needs moto"]
fn a_bucket_is_trained_into_read_and_managed() {
    let bucket = Bucket::start();
    let (old, new) = (bucket.train(POOR), bucket.train(GOOD));
    let proxy = bucket.serve(bucket.s3.relay(), &format!("--origin {}", bucket.origin()));
    proxy.until_advertised(Some(&new[0]));
    bucket
        .site
        .write("site.argot", request(&format!("{}/_argot/dictionaries/{}", proxy.url, new[0]), &[]).body());
    let page = bucket.site.unseen_page(100);
    let body = bucket.site.filter("encode -D site.argot", &page).succeeded().stdout;
    let mut decode =
        Process::start(&mut bucket.relay.argot(bucket.site.root(), &format!("decode --store {STORE}")));
    decode.write(&body);
    assert!(decode.finish().succeeded().stdout == page);

    bucket.run("dictionaries rollback").succeeded();
    proxy.until_advertised(Some(&old[0]));
    let revoked = bucket.run(&format!("dictionaries revoke {} --json", new[0])).succeeded().json();
    let sizes = revoked["revoked"].as_array().unwrap().len();
    assert!(sizes >= 2);
    assert_eq!(bucket.run("dictionaries prune --json").succeeded().json()["dictionaries"], sizes);
}

#[test]
#[ignore = "needs moto"]
fn a_proxy_whose_claim_was_written_but_not_answered_learns_at_once() {
    let bucket = Bucket::start();
    let (origin, relay) = (Origin::start(bucket.site.path("train")), bucket.s3.relay());
    relay.set(Mode::LosingAnswerTo("PUT /bucket/some/prefix/schedules/"));
    let proxy = bucket.serve(
        relay,
        &format!("--origin {} --learn --learn-start /index.html --learn-budget 2KiB", origin.url),
    );
    until(|| advertised(&proxy.url, "/1.html").is_some());

    let requests = proxy.relay.requests();
    let claim = |request: &String| request.contains("/schedules/") && request.ends_with("01.json");
    let claims: Vec<_> = requests.iter().filter(|request| claim(request)).map(|line| &line[..3]).collect();
    assert_eq!(claims[..3], ["PUT", "PUT", "GET"]);
    // To wait for its own turn to lapse, it would read the claim every two seconds.
    assert!(claims.len() <= 4, "{claims:?}");
}

#[test]
#[ignore = "needs moto"]
fn a_bucket_that_ignores_conditional_writes_is_refused_unless_it_has_one_writer() {
    let bucket = Bucket::start();
    bucket.relay.set(Mode::IgnoringConditions);
    let train = format!("train train --budget 2KiB --store {STORE}");
    let serve = format!("serve --origin {} --listen 127.0.0.1:0 --store {STORE}", bucket.origin());
    let command = |arguments| bucket.relay.argot(bucket.site.root(), arguments);
    for arguments in [&train, &serve] {
        Process::start(&mut command(arguments)).finish().failed_with("ignores conditional writes");
    }
    Process::start(command(&train).env("ARGOT_SINGLE_WRITER", "true")).finish().succeeded();
}

#[test]
#[ignore = "needs moto"]
fn a_bucket_that_cannot_be_used_is_explained_without_secrets() {
    let (site, open, locked) = (Site::new(), S3::start(), S3::start_locked());
    let down = open.relay();
    down.set(Mode::Refusing);
    for (relay, store, cause) in [
        (&open.relay(), "s3://other", "404 NoSuchBucket; create the bucket"),
        (&locked.relay(), STORE, "check AWS_ACCESS_KEY_ID"),
        (&down, STORE, "check AWS_ENDPOINT_URL"),
        (&down, "s3://", "the bucket name is missing"),
        (&down, "gs://bucket", "name a folder or s3://bucket/prefix"),
        (&down, &format!("s3://dummy:{SECRET}@bucket"), "cannot contain credentials"),
    ] {
        for command in ["dictionaries list", "train train"] {
            let failed =
                Process::start(&mut relay.argot(site.root(), &format!("{command} --store {store}"))).finish();
            assert!(!failed.stderr.contains(SECRET), "{}", failed.stderr);
            failed.failed_with(cause);
        }
    }
}
