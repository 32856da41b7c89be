//! The proxy's own changes to tags, ranges and `Vary` must not show to those who depend on them.

use argot_dictionaries::Method;

use crate::harness::*;

const GZIP: &str = "accept-encoding: gzip";
const DATE: &str = "Mon, 01 Jan 2024 00:00:00 GMT";

/// A path is a media type. Its 304s have only a tag.
async fn site(fields: &'static str) -> Running {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(move |request| {
        let fields = format!("content-type: {}\n{fields}", &request.split(' ').nth(1).unwrap()[1..]);
        if request.contains("\nif-none-match: ") || request.contains("\nif-modified-since: ") {
            head("HTTP/1.1 304 Not Modified\netag: \"a\"")
        } else if request.contains("\nrange: bytes=0-9\n") {
            let range = "content-range: bytes 0-9/5000\ncontent-length: 10";
            [head(&format!("HTTP/1.1 206 Part\n{range}\n{fields}")), page(1, 10)].concat()
        } else {
            ok(&fields, &page(1, 5000))
        }
    });
    proxy
}

async fn echo(fields: &'static str) -> Running {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(move |request| ok(&format!("{HTML}\n{fields}"), request.as_bytes()));
    proxy
}

#[tokio::test]
async fn a_tag_that_was_read_allows_a_write_in_any_form() {
    for (fields, tag) in [("etag: \"a\"", "\"a\""), ("etag: a", "a")] {
        let proxy = echo(fields).await;
        let read = proxy.get("/", GZIP).await;
        let marked = field(&read, "etag").unwrap();
        for (sent, expected) in [
            (format!("if-match: {marked}"), format!("if-match: {tag}")),
            (format!("if-match: {}", marked.strip_prefix("W/").unwrap()), format!("if-match: {tag}")),
            (format!("if: ([{marked}])"), format!("if: ([{tag}])")),
        ] {
            let written = proxy.fetch(VERSIONS[0], "PUT /", &format!("{GZIP}\n{sent}")).await;
            assert!(
                String::from_utf8(decoded(&written, &Method::Gzip)).unwrap().contains(&expected),
                "{sent}"
            );
            assert_eq!(field(&written, "etag"), Some(tag), "it is the tag of what was written");
        }
    }
}

#[tokio::test]
async fn what_is_signed_passes_as_it_is() {
    let aws = "authorization: AWS4-HMAC-SHA256 SignedHeaders=accept-encoding;host, Signature=00";
    for (request, response, is_coded) in [
        (aws, "", false),
        ("signature-input: a=(\"accept-encoding\")", "", false),
        ("want-content-digest: sha-256=1", "", false),
        ("signature-input: a=(\"@authority\")", "", true),
        ("", "signature: a=:AA==:", false),
    ] {
        let answer = echo(response).await.get("/", &format!("{GZIP}\n{request}")).await;
        assert_eq!(field(&answer, "content-encoding").is_some(), is_coded, "{request}{response}");
        if !is_coded && response.is_empty() {
            assert!(str::from_utf8(answer.body()).unwrap().contains(GZIP));
        }
    }
}

#[tokio::test]
async fn vary_is_short_and_the_same_on_a_200_a_206_and_a_304() {
    for fields in ["etag: \"a\"", "etag: \"a\"\ncache-control: max-age=600"] {
        let proxy = site(fields).await;
        for (path, vary) in [
            ("/text/html", Some("accept-encoding")),
            ("/image/png", None),
            ("/application/octet-stream", None),
        ] {
            let whole = proxy.get(path, GZIP).await;
            let held = format!("{GZIP}\nif-none-match: {}", field(&whole, "etag").unwrap());
            let part = proxy.get(path, &format!("{GZIP}\nrange: bytes=0-9")).await;
            let found = [whole, part, proxy.get(path, &held).await];
            let found = found.each_ref().map(|it| (it.status().as_u16(), field(it, "vary")));
            assert_eq!(found, [(200, vary), (206, vary), (304, vary)], "{path} {fields}");
        }
    }
}

#[tokio::test]
async fn a_304_of_unknown_type_gets_no_tag_that_its_200_may_lack() {
    let response = site("").await.get("/image/png", &format!("{GZIP}\nif-modified-since: {DATE}")).await;
    assert_eq!((response.status().as_u16(), field(&response, "etag")), (304, None));
}

#[tokio::test]
async fn a_download_is_resumed_by_date_unless_its_start_may_have_been_coded() {
    let proxy = site("").await;
    for (path, accepted, status) in
        [("/video/mp4", GZIP, 206), ("/text/html", "", 206), ("/text/html", GZIP, 200)]
    {
        let response = proxy.get(path, &format!("range: bytes=0-9\nif-range: {DATE}\n{accepted}")).await;
        assert_eq!(response.status(), status, "{path} {accepted}");
    }
}

#[tokio::test]
async fn a_range_that_does_not_state_its_type_is_judged_by_the_whole() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| match request.contains("if-range") {
        true => {
            [head("HTTP/1.1 206 Part\ncontent-range: bytes 0-0/900\ncontent-length: 1"), vec![b'<']].concat()
        }
        false => ok(if request.contains("/page") { HTML } else { "content-type: video/mp4" }, &page(1, 900)),
    });
    for (path, status) in [("/page", 200), ("/video", 206)] {
        let response = proxy.get(path, &format!("range: bytes=0-0\nif-range: {DATE}\n{GZIP}")).await;
        assert_eq!(response.status(), status);
    }
}
