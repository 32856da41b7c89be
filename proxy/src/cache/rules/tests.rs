use std::time::{Duration, SystemTime};

use http::{Method, StatusCode};
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::http::fields;

const NOON: &str = "Mon, 01 Jan 2024 12:00:00 GMT";
const ELEVEN: &str = "Mon, 01 Jan 2024 11:00:00 GMT";
const ONE: &str = "Mon, 01 Jan 2024 13:00:00 GMT";

/// Lines are separated by `|`, and the three times go by their names.
fn headers(lines: &str) -> http::HeaderMap {
    let lines = lines.replace("NOON", NOON).replace("ELEVEN", ELEVEN).replace("ONE", ONE);
    fields::parse(&lines.replace("cc:", "cache-control:").replace('|', "\n"))
}

fn demands(request: &str) -> Demands {
    Demands::read(&Method::GET, &headers(request), false)
}

fn noon() -> SystemTime {
    httpdate::parse_http_date(NOON).unwrap()
}

fn policy(status: u16, response: &str, request: &str) -> Option<Policy> {
    let status = StatusCode::from_u16(status).unwrap();
    Policy::of(status, &headers(response), &demands(request), noon(), Duration::ZERO)
}

fn guessed_policy(status: u16, response: &str, request: &str) -> Option<Policy> {
    let demands = Demands { allows_guess: true, ..demands(request) };
    Policy::of(StatusCode::from_u16(status).unwrap(), &headers(response), &demands, noon(), Duration::ZERO)
}

#[test]
fn what_is_stored_and_for_how_long() {
    for (status, response, expected) in [
        (200, "", None),
        (200, "cc: MAX-AGE=60", Some(60)),
        (200, "cc: max-age=\"60\", max-age=5", Some(60)),
        (200, "cc: max-age=60 | cc: s-maxage=5 | expires: ONE", Some(5)),
        (200, "cc: max-age=99999999999999999999999", Some(1 << 31)),
        (200, "cc: public, max-age=-1 | etag: \"a\" | expires: ONE", Some(0)),
        (200, "cc: x=\"\\\", no-store, \", max-age=60", Some(60)),
        (200, "cc: max-age=60, x=\"open, private", None),
        (200, "expires: ONE", Some(3600)),
        (200, "expires: ONE | date: ELEVEN", Some(7200)),
        (200, "cc: public, no-cache, max-age=60 | etag: \"a\"", Some(0)),
        (200, "cc: no-cache, max-age=60", None),
        (200, "cc: max-age=0, stale-if-error=9", Some(0)),
        (200, "cc: max-age=60, No-Store", None),
        (200, "cc: public, max-age=60 | cc: private=\"x\"", None),
        (200, "cc: public, max-age=60 | set-cookie: a=b", None),
        (200, "cc: max-age=60 | content-type: text/event-stream", None),
        (206, "cc: max-age=60", None),
        (429, "cc: max-age=60", None),
        (302, "cc: public | last-modified: ELEVEN", Some(0)),
        (599, "cc: max-age=60", Some(60)),
        (599, "cc: max-age=60, must-understand", None),
    ] {
        let lifetime = policy(status, response, "").map(|policy| policy.lifetime.as_secs());
        assert_eq!(lifetime, expected, "{status} {response}");
    }
}

#[test]
fn a_response_without_a_lifetime_is_stored_only_where_the_route_guesses() {
    for (status, response, expected) in [
        (200, "etag: \"a\"", Some(0)),
        (200, "expires: 0 | last-modified: ELEVEN", Some(0)),
        (200, "cc: max-age=60, s-maxage=0, stale-while-revalidate=60 | etag: \"a\"", Some(0)),
        (200, "cc: no-cache, s-maxage=60 | etag: \"a\"", Some(0)),
        (200, "cc: max-age=0, must-revalidate | etag: \"a\"", Some(0)),
        (200, "cc: no-cache, max-age=60 | etag: \"a\"", Some(0)),
        (200, "last-modified: ELEVEN", Some(360)),
        (200, "last-modified: Sun, 01 Jan 2023 12:00:00 GMT", Some(3600)),
        (302, "last-modified: ELEVEN", None),
    ] {
        assert!(policy(status, response, "").is_none(), "{response}");
        let guessed =
            |request| guessed_policy(status, response, request).map(|policy| policy.lifetime.as_secs());
        assert_eq!(["", "cookie: a=b"].map(guessed), [expected, None], "{response}");
    }
}

#[test]
fn credentials_need_the_consent_of_the_origin() {
    for (response, with_cookie, with_authorization) in [
        ("last-modified: ELEVEN", false, false),
        ("cc: must-revalidate | etag: \"a\"", false, false),
        ("cc: max-age=0, stale-if-error=60", false, false),
        ("cc: max-age=60", true, false),
        ("cc: max-age=60, proxy-revalidate", true, false),
        ("cc: max-age=60, must-revalidate", true, true),
        ("cc: max-age=60, public", true, true),
        ("cc: s-maxage=60", true, true),
    ] {
        assert_eq!(policy(200, response, "cookie: a=b").is_some(), with_cookie, "{response}");
        let stored = policy(200, response, "authorization: x | cookie: a=b").is_some();
        assert_eq!(stored, with_authorization, "{response}");
    }
}

#[test]
fn the_age_on_arrival() {
    for (response, expected) in [
        ("", 2),
        ("age: 30", 32),
        ("age: 30, 7", 32),
        ("age: 0, 30", 2),
        ("age: 30 | age: 7", 32),
        ("age: , | age: 7", 9),
        ("age: -30", 2),
        ("age: +30", 2),
        ("age: 30.0", 2),
        ("age: 30;a=b", 2),
        ("age: \"30\"", 2),
        ("age: old, 30", 2),
        ("age: 99999999999999999999999", (1 << 31) + 2),
        ("date: ELEVEN | age: 30", 3599),
        ("date: ONE", 2),
    ] {
        let (headers, delay) = (headers(&format!("cc: max-age=9 | {response}")), Duration::from_secs(2));
        let policy = Policy::of(StatusCode::OK, &headers, &demands(""), noon(), delay).unwrap();
        assert_eq!(policy.initial_age.as_secs(), expected, "{response}");
    }
}

#[test]
fn what_a_response_is_good_for_at_an_age() {
    use Usable::*;
    for (response, request, age, expected) in [
        ("", "", 59, Now),
        ("", "", 60, OnceValidated),
        ("", "cc: no-cache", 0, OnceValidatedAsAsked),
        ("", "pragma: no-cache", 0, OnceValidatedAsAsked),
        ("", "pragma: no-cache | cc: x", 0, Now),
        ("", "cc: max-age=0", 0, OnceValidatedAsAsked),
        ("", "cc: max-age=20", 10, Now),
        ("", "cc: min-fresh=55", 10, OnceValidatedAsAsked),
        ("", "cc: max-stale", 61, OnceValidated),
        ("", "cc: max-stale=10", 61, OnceValidated),
        ("must-revalidate", "cc: max-stale", 61, OnceValidated),
        ("s-maxage=60", "cc: max-stale", 61, OnceValidated),
        ("stale-while-revalidate=10", "", 69, WhileRevalidating),
        ("stale-while-revalidate=10", "", 70, OnceValidated),
        ("stale-while-revalidate=10", "cc: no-cache", 61, OnceValidated),
        ("stale-while-revalidate=10", "cc: max-age=99", 61, OnceValidated),
        ("stale-while-revalidate=10, proxy-revalidate", "", 61, OnceValidated),
    ] {
        let policy = policy(200, &format!("cc: max-age=60, {response}"), "").unwrap();
        let usable = policy.usable(Duration::from_secs(age), &demands(request));
        assert_eq!(usable, expected, "{response}; {request}; {age}");
    }
}

#[test]
fn what_stands_in_for_an_error() {
    for (response, age, expected) in [
        ("", 61, false),
        ("stale-if-error=10", 69, true),
        ("stale-if-error=10", 70, false),
        ("stale-if-error=10, must-revalidate", 61, false),
    ] {
        let policy = policy(200, &format!("cc: max-age=60, {response}"), "cc: stale-if-error=99").unwrap();
        assert_eq!(policy.covers_error(Duration::from_secs(age)), expected, "{response}; {age}");
    }
}

#[test]
fn requests_that_only_the_origin_can_answer() {
    for request in [
        "cc: no-store",
        "if-match: *",
        "upgrade: x",
        "x_http_method.override: DELETE",
        "range: bytes=0-1,x",
        "range: bytes=,",
        "range: bytes=5-1",
    ] {
        assert!(demands(request).bypass, "{request}");
    }
    assert!(!demands("range: BYTES=0- | cookie: a=b | cc: no-cache").bypass);
}

#[test]
fn which_requests_a_varying_response_suits() {
    for (response, first, second, expected) in [
        ("", "a: 1", "a: 2", true),
        ("vary: A", "a: 1 | b: 1", "a: 1 | b: 2", true),
        ("vary: a | vary: b", "a: 1 | b: 1", "a: 1 | b: 2", false),
        ("vary: a", "", "a:", false),
        ("vary: a", "a: 1 | a: 2", "a: 1, 2", true),
        ("vary: a", "a: 1 | a: 2", "a: 1", false),
        ("vary: cookie", "cookie: a=b", "cookie: a=B", false),
        ("vary: accept-language", "accept-language: en, DE", "accept-language: en,de", true),
        ("vary: accept-encoding", "", "accept-encoding: identity", true),
        ("content-encoding: x", "accept-encoding: x", "", false),
        ("vary: x-key", "x_key: 1", "", false),
        ("vary: x_key", "", "x-key: 1", false),
        ("vary: x_key", "x_key: 1", "x_key: 1", true),
        ("vary: a, *", "", "", false),
        ("vary: a b", "", "", false),
    ] {
        let selector = Selector::of(&headers(response), Some(&headers(first)));
        let matches = selector.is_some_and(|selector| selector.matches(&headers(second)));
        assert_eq!(matches, expected, "{response}; {first}; {second}");
    }
    assert_eq!(Selector::of(&headers("vary: a"), None), None);
}

#[test]
fn conditions_and_ranges_of_a_hundred_bytes() {
    use Extent::*;
    let part = |range| Parts(vec![range]);
    let validators = Validators::of(&headers("etag: \"a\" | last-modified: ELEVEN | date: NOON"));
    let extent = |status, request| validators.extent(status, 100, &demands(request), &headers(request));
    for (request, expected) in [
        ("if-none-match: \"x\", W/\"a\"", NotModified),
        ("if-none-match: * | range: bytes=0-1", NotModified),
        ("if-none-match: \"x\" | if-modified-since: NOON", Whole),
        ("if-modified-since: ELEVEN", NotModified),
        ("if-modified-since: Mon, 01 Jan 2024 10:59:59 GMT", Whole),
        ("if-modified-since: soon", Whole),
        ("range: bytes=10-19", part(10..20)),
        ("range: bytes=90-999999999999999999999", part(90..100)),
        ("range: bytes=-500", part(0..100)),
        ("range: bytes=50-59, 0-9,,200-,-1", Parts(vec![50..60, 0..10, 99..100])),
        ("range: bytes=50-59,0-9,5-19,0-0", Parts(vec![0..20, 50..60])),
        ("range: bytes=0-,0-,0-", part(0..100)),
        ("range: bytes=100-,200-300", Unsatisfiable),
        ("range: bytes=-0", Unsatisfiable),
        ("range: bytes=100-", Unsatisfiable),
        ("range: bytes=5- | if-range: \"a\"", part(5..100)),
        ("range: bytes=5- | if-range: W/\"a\"", Whole),
        ("range: bytes=5- | if-range: ELEVEN", part(5..100)),
        ("range: bytes=5- | if-range: NOON", Whole),
    ] {
        assert_eq!(extent(StatusCode::OK, request), expected, "{request}");
    }
    assert_eq!(extent(StatusCode::NOT_FOUND, "if-none-match: * | range: bytes=0-1"), Whole);
}

#[test]
fn a_304_replaces_all_but_what_describes_the_bytes() {
    let stored = headers("a: 1 | a: 2 | b: 1 | age: 9 | content-length: 5");
    let update = headers("a: 3 | c: 1 | c: 2 | content-length: 0 | content-encoding: br");
    assert_eq!(updated(&stored, &update), headers("a: 3 | b: 1 | c: 1 | c: 2 | content-length: 5"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn no_other_directive_hides_private(other in r#"([a-c=, ;0-9]|max-age|public|="[a,]*"){0,12}"#) {
        let response = format!("cc: max-age=60, {other}, private");
        prop_assert!(policy(200, &response, "").is_none());
    }

    #[test]
    fn parts_lie_within_the_body_and_apart(list in "(([0-9]{0,3}|[0-9]{21})-([0-9]{0,3}|[0-9]{21}),){1,4}", length in 0..2000_u64) {
        let request = format!("range: bytes={list}");
        let validators = Validators::of(&headers(""));
        if let Extent::Parts(mut parts) = validators.extent(StatusCode::OK, length, &demands(&request), &headers(&request)) {
            parts.sort_by_key(|part| part.start);
            prop_assert!(parts.iter().all(|part| part.start < part.end && part.end <= length));
            prop_assert!(parts.windows(2).all(|pair| pair[0].end <= pair[1].start));
        }
    }

    #[test]
    fn a_content_range_lies_within_its_body(line in "(bytes|BYTES|x) [0-9]{0,2}-[0-9]{0,2}/([0-9]{0,2}|9{21}|[*])") {
        if let Some((range, length)) = content_range(&headers(&format!("content-range: {line}"))) {
            prop_assert!(range.start < range.end && range.end <= length && !line.starts_with('x'));
        }
    }
}
