//! An origin that is addressed by another name than the client's.

use crate::harness::*;

/// What the origin gets for a request to `site.example`, and what the client gets for the origin's `response`.
async fn pass(keys: &str, request: &str, response: &str) -> (String, String) {
    let origin = Origin::new().await;
    let proxy = Running::start(Folder::new().config(&format!("{}{keys}", origin.route()))).await;
    let mut client = proxy.connect(&format!("POST / HTTP/1.1\nhost: site.example\n{request}")).await;
    let (mut wire, request) = origin.accept().await;
    wire.send(ok(response, b"")).await;
    (request, client.read_head().await)
}

const NAMED: &str = "origin.host = 'app.internal'";

#[tokio::test]
async fn host_is_the_client_s_the_origin_s_or_a_name() {
    for (keys, host) in
        [("", "site.example\n"), ("origin.host = 'origin'", "127.0.0.1:"), (NAMED, "app.internal\n")]
    {
        let (request, _) = pass(keys, "", "").await;
        assert!(request.contains(&format!("\nhost: {host}")), "{request}");
        assert!(request.contains("\nx-forwarded-host: site.example\n"), "{request}");
    }
}

#[tokio::test]
async fn only_the_site_s_own_forms_are_renamed() {
    let unchanged = format!("{NAMED}\norigin.rewrite_urls = false");
    for (keys, sent, expected) in [
        (NAMED, "http://site.example", "http://app.internal"),
        (NAMED, "http://site.example.evil.example", "http://site.example.evil.example"),
        (NAMED, "http://site.example:81", "http://site.example:81"),
        (&unchanged, "http://site.example", "http://site.example"),
    ] {
        let (request, _) =
            pass(keys, &format!("origin: {sent}\nreferer: {sent}/a\ndestination: {sent}/b"), "").await;
        for line in [
            format!("origin: {expected}"),
            format!("referer: {expected}/a"),
            format!("destination: {expected}/b"),
        ] {
            assert!(request.lines().any(|it| it == line), "{request}");
        }
    }
}

#[tokio::test]
async fn a_form_that_has_only_a_referer_is_renamed_too() {
    let (request, _) = pass(NAMED, "referer: http://site.example/login", "").await;
    assert!(request.contains("\nreferer: http://app.internal/login\n"), "{request}");
}

#[tokio::test]
async fn redirects_and_cookies_are_pointed_back() {
    let sent = "location: http://app.internal/next\nset-cookie: a=1; Domain=app.internal; Path=/\nset-cookie: b=1; Domain=other.example";
    let (_, response) = pass(NAMED, "", sent).await;
    for line in [
        "location: http://site.example/next",
        "set-cookie: a=1; Path=/",
        "set-cookie: b=1; Domain=other.example",
    ] {
        assert!(response.lines().any(|it| it == line), "{response}");
    }
}
