//! What the origin is asked for, and what the store then holds.

use std::{sync::Barrier, thread};

use argot_dictionaries::{Level, Method};

use super::*;

const HIT: &str = "hit; detail=store";

#[test]
fn a_body_of_forty_megabytes_is_fetched_once_stored_small_and_outlives_a_kill() {
    let mut shop = Shop::start_with(40_000_000, "");
    let (body, origin_bytes) = (shop.origin.body(), |shop: &Shop| shop.origin.file().sent);
    assert_eq!(shop.check(20_000_000..20_000_100), "fwd=uri-miss");
    until(|| !shop.files("/runs/").is_empty());
    assert_eq!(origin_bytes(&shop), MIB);
    assert_eq!(shop.check(5_000_000..5_000_100), "fwd=partial");

    scattered(20, 3 * MIB, body.len()).for_each(|range| drop(shop.check(range)));
    shop.fill();
    assert_eq!(origin_bytes(&shop), body.len());
    let blocks = body.chunks(64 << 10).map(|block| Method::Zstd.encode(Level::Live, block).unwrap().len());
    assert!(shop.stored_bytes() as f64 <= 1.05 * blocks.sum::<usize>() as f64);

    shop.kill_and_restart();
    shop.origin.file().is_down = true;
    scattered(50, 200_000, body.len()).for_each(|range| assert_eq!(shop.check(range), HIT));
}

#[test]
fn clients_that_ask_at_once_share_what_is_fetched() {
    const LENGTH: usize = 24 * MIB;
    let whole = [(); 6].map(|()| 0..LENGTH);
    let shares = [0, 1, 2, 3, 4, 5].map(|share| share * 4_000_001..LENGTH.min((share + 1) * 4_200_001));
    for (ranges, most) in [(whole, LENGTH + 8 * MIB), (shares, LENGTH + 12 * MIB)] {
        let shop = Shop::start_with(LENGTH, "");
        let (client, body) = (&shop.client, &shop.origin.body());
        thread::scope(|scope| {
            ranges.into_iter().for_each(|range| drop(scope.spawn(move || client.check(body, range))))
        });
        shop.fill();
        assert!(shop.origin.file().sent <= most, "{}", shop.origin.file().sent);
    }
}

#[test]
fn an_origin_without_ranges_a_strong_validator_or_a_length_is_asked_once() {
    for (has_ranges, etag, is_chunked) in [
        (false, Some("\"1\""), false),
        (false, None, false),
        (true, Some("W/\"1\""), false),
        (false, None, true),
    ] {
        let shop = Shop::start();
        {
            let mut file = shop.origin.file();
            (file.has_ranges, file.etag, file.is_chunked) = (has_ranges, etag, is_chunked);
        }
        shop.check(if has_ranges || is_chunked { 0..LENGTH } else { 3_000_000..3_000_100 });
        shop.until_joined();
        scattered(5, MIB, LENGTH).for_each(|range| assert_eq!(shop.check(range), HIT));
        assert_eq!(shop.origin.file().requests, 1, "{has_ranges} {etag:?} {is_chunked}");
    }
}

#[test]
fn a_date_of_change_will_do_as_a_validator() {
    let shop = Shop::start();
    shop.origin.file().etag = None;
    shop.origin.file().fields += "Last-Modified: Sun, 06 Nov 1994 08:49:37 GMT\r\n";
    shop.check(500..3 * MIB + 500);
    shop.fill();
    assert_eq!(shop.origin.file().sent, LENGTH);
}

#[test]
fn an_origin_with_one_worker_is_not_left_waiting_on_its_own_answer() {
    // More than the sockets' buffers take.
    const LENGTH: usize = 48 * MIB;
    let shop = Shop::start_with(LENGTH, "");
    shop.origin.file().worker = Some(Default::default());
    shop.check(500..LENGTH);
}

#[test]
fn a_crowd_that_misses_at_once_stores_one_copy() {
    let shop = Shop::start();
    let (client, body) = (&shop.client, &shop.origin.body());
    thread::scope(|scope| (0..64).for_each(|at| drop(scope.spawn(move || client.check(body, at..100)))));
    until(|| shop.check(0..100) == HIT);
    assert_eq!(shop.files("/runs/").len(), 1);
}

#[test]
fn a_crowd_of_first_ranges_costs_the_origin_one_body() {
    for has_ranges in [true, false] {
        let shop = Shop::start();
        shop.origin.file().has_ranges = has_ranges;
        let (client, body, start) = (&shop.client, &shop.origin.body(), &Barrier::new(32));
        thread::scope(|scope| {
            for range in scattered(32, 2 * MIB, LENGTH) {
                scope.spawn(move || (start.wait(), client.check(body, range)));
            }
        });
        shop.fill();
        assert!(shop.origin.file().sent < 2 * LENGTH, "{has_ranges}: {}", shop.origin.file().sent);
    }
}

#[test]
fn ranges_without_a_strong_validator_are_not_kept() {
    let shop = Shop::start();
    shop.origin.file().etag = Some("W/\"1\"");
    shop.check(0..2 * MIB);
    shop.origin.change(2, "W/\"1\"");
    assert_eq!(shop.check(MIB..3 * MIB), "fwd=uri-miss");
}

#[test]
fn parts_of_two_versions_are_never_mixed() {
    let shop = Shop::start();
    shop.check(0..2 * MIB);
    shop.origin.change(2, "\"2\"");
    shop.fill();
    assert_eq!(shop.check(0..100), HIT);
}

#[test]
fn several_ranges_lead_to_the_body_being_kept() {
    let shop = Shop::start();
    assert_eq!(shop.client.send("GET /file", &[("range", "bytes=0-9,20-29")]).body(), b"--x--");
    until(|| outcome(&shop.client.send("GET /file", &[("range", "bytes=0-9,20-29")])) == HIT);
}

#[test]
fn the_bodies_used_longest_ago_make_way() {
    let shop = Shop::start_with(2 * MIB, "cache.largest_body = '1MiB'\ncache.store_size = '4MiB'");
    let get = |number: usize| outcome(&shop.client.send(&format!("GET /file?{number}"), &[]));
    for number in 0..16 {
        // Asking whether it has a body is a use too, so all must be stored before that begins.
        until(|| get(number) == HIT && get(0) == HIT && shop.files("/runs/").is_empty());
    }
    let has = |number| {
        shop.client.send(&format!("HEAD /file?{number}"), &[("cache-control", "only-if-cached")]).status()
            == 200
    };
    until(|| {
        shop.stored_bytes() <= 4 << 20 && shop.files("/whole").len() < 16 && shop.files("/runs/").is_empty()
    });
    // The proxy forgets them once the whole sweep has ended.
    until(|| !has(1));
    assert_eq!([has(0), has(15)], [true; 2]);
    assert_ne!(get(1), HIT);
}

#[test]
fn blocks_may_have_another_size() {
    for size in ["4KiB", "4MiB"] {
        let shop =
            Shop::start_with(LENGTH, &format!("cache.largest_body = '1MiB'\ncache.block_size = '{size}'"));
        scattered(4, 100_000, LENGTH).for_each(|range| drop(shop.check(range)));
        shop.fill();
        scattered(8, MIB, LENGTH).for_each(|range| assert_eq!(shop.check(range), HIT));
    }
}
