//! A route's rules, redirects, and the client's address behind a load balancer.

use argot_dictionaries::Method;
use http::Version;
use tokio::net::TcpStream;

use crate::harness::*;

const TRUSTING: &str = "trusted_proxies = ['127.0.0.1']";

/// A route with these keys, to an origin that answers with the request's head and these fields.
async fn echoing(keys: &str, fields: &'static str) -> String {
    let origin = Origin::new().await;
    let route = origin.route() + keys;
    origin.serve(move |request| match request.starts_with("GET /missing") {
        true => head("HTTP/1.1 404 Not Found\ncontent-length: 0"),
        false => ok(fields, request.as_bytes()),
    });
    route
}

#[tokio::test]
async fn the_origin_gets_the_rule_s_headers_whatever_the_client_sends() {
    let keys = "request_headers = { set = { X-Team = 'shop', X-Forwarded-Proto = 'https' }, remove = ['x-DEBUG', 'Via'] }";
    let proxy = Running::start(Folder::new().config(&echoing(keys, "").await)).await;
    let response = proxy.get("/", "x-team: a\nx_team: b\nconnection: x-team\nx-debug: 1\nx.debug: 1").await;
    let request = str::from_utf8(response.body()).unwrap();
    assert!(request.contains("\nx-team: shop\n") && request.contains("proto: https\n"), "{request}");
    assert!(
        request.matches("team").count() == 1 && !request.contains("debug") && !request.contains("via"),
        "{request}"
    );
}

#[tokio::test]
async fn the_cache_and_negotiation_see_what_a_rule_sets() {
    let keys = "request_headers.set = { Accept-Encoding = 'gzip' }\n\
        response_headers = { set = { Cache-Control = 'max-age=600', Content-Type = 'text/html' }, remove = ['Set-Cookie'] }";
    let folder = Folder::new();
    let route = echoing(keys, "cache-control: no-store\nset-cookie: a=b").await;
    let proxy = Running::start(folder.config(&route)).await;
    for outcome in ["argot; fwd=uri-miss", "argot; hit"] {
        let response = proxy.get("/", "").await;
        assert_eq!([field(&response, "cache-status"), field(&response, "set-cookie")], [Some(outcome), None]);
        assert!(decoded(&response, &Method::Gzip).starts_with(b"GET / "));
    }
    for path in ["/missing", "/_argot/missing"] {
        assert_ne!(field(&proxy.get(path, "").await, "cache-control"), Some("max-age=600"));
    }

    proxy.reloader.reload(folder.config(&route.replace("600", "60"))).await.unwrap();
    assert_eq!(field(&proxy.get("/", "").await, "cache-control"), Some("max-age=60"));
    proxy.reloader.reload(folder.config(&route.replace("'Set-Cookie'", "'Cache-Status'"))).await.unwrap();
    assert_eq!(field(&proxy.get("/", "").await, "cache-status"), None);
}

#[tokio::test]
async fn the_narrowest_range_decides_for_the_address_that_a_trusted_proxy_reports() {
    let route =
        echoing("allow = ['10.0.0.0/8', '10.1.1.1', '::/0']\ndeny = ['10.1.0.0/16', '0.0.0.0/0']", "").await;
    let proxy = Running::start(Folder::new().config_with(TRUSTING, &route)).await;
    for (hops, status) in [
        ("10.2.0.1", 200),
        ("10.1.0.1", 403),
        ("10.1.1.1", 200),
        ("10.2.0.1, 192.0.2.1", 403),
        ("::ffff:10.1.0.1", 403),
    ] {
        for path in ["/", "/_argot/worker.js"] {
            assert_eq!(proxy.get(path, &format!("x-forwarded-for: {hops}")).await.status(), status, "{hops}");
        }
    }
    let trusting_none = Running::start(Folder::new().config(&route)).await;
    assert_eq!(trusting_none.get("/", "x-forwarded-for: 10.2.0.1").await.status(), 403);
}

#[tokio::test]
async fn a_rate_holds_for_each_address_and_through_a_reload() {
    let config =
        Folder::new().config_with(TRUSTING, &echoing("rate = { requests = 2, per = '2h' }", "").await);
    let proxy = Running::start(config.clone()).await;
    let ask = async |address: &str| proxy.get("/", &format!("x-forwarded-for: {address}")).await;
    assert_eq!([ask("192.0.2.1").await.status(), ask("192.0.2.1").await.status()], [200, 200]);
    proxy.reloader.reload(config).await.unwrap();
    let refused = ask("192.0.2.1").await;
    assert_eq!(refused.status(), 429);
    assert!((3000..=3600).contains(&field(&refused, "retry-after").unwrap().parse().unwrap()));
    assert_eq!(ask("192.0.2.2").await.status(), 200);
}

#[tokio::test]
async fn an_error_of_the_proxy_s_own_gets_its_page_and_the_rule_s_headers() {
    let (folder, down) = (Folder::new(), page(1, 3000));
    folder.write("down.html", &down);
    let keys = "error_pages = { 502 = 'down.html', 404 = 'down.html' }\nresponse_headers.set = { X-Site = 'a', Expires = '0' }\n";
    let other = echoing(&format!("name = 'up'\npath = '/missing'\n{keys}"), "").await;
    let routes = format!("[[route]]\norigin.addresses = ['http://127.0.0.1:1']\n{keys}{other}");
    let proxy = Running::start(folder.config(&routes)).await;
    for version in VERSIONS {
        let [get, head] = [
            proxy.fetch(version, "GET /", "accept-encoding: br").await,
            proxy.fetch(version, "HEAD /", "accept-encoding: br").await,
        ];
        assert!(get.status() == 502 && decoded(&get, &Method::Brotli) == down);
        let fields = ["content-type", "cache-control", "x-site"].map(|name| field(&get, name).unwrap());
        assert_eq!((fields, field(&get, "expires")), (["text/html", "no-store", "a"], None));
        assert_eq!((field(&head, "content-length"), head.body().len()), (field(&get, "content-length"), 0));
    }
    assert_eq!(proxy.get("/missing", "").await.body(), "");
}

#[tokio::test]
async fn a_listener_and_a_route_redirect() {
    let routes = "redirect_to_https = true\n[[listener]]\naddress = '127.0.0.1:0'\n[[route]]\nhosts = ['www.a.example']\n\
        redirect = 'https://a.example'\nresponse_headers.set = { Strict-Transport-Security = 'max-age=60' }";
    let proxy = Running::start(Folder::new().config_with(TRUSTING, routes)).await;
    let first = proxy.fetch(Version::HTTP_11, "POST /a?b", "host: www.a.example").await;
    assert_eq!(
        (first.status().as_u16(), field(&first, "location")),
        (308, Some("https://www.a.example/a?b"))
    );
    let second = proxy.get("/a?b", "host: www.a.example\nx-forwarded-proto: https").await;
    assert_eq!((second.status().as_u16(), field(&second, "location")), (308, Some("https://a.example/a?b")));
    assert_eq!(field(&second, "strict-transport-security"), Some("max-age=60"));
    assert_eq!(proxy.get("/", "host: other.example").await.status(), 421);
}

#[tokio::test]
async fn only_a_trusted_proxy_may_name_its_client_by_the_proxy_protocol() {
    let tables = format!("proxy_protocol = true\n{}", echoing("deny = ['192.0.2.66']", "").await);
    let ask = async |proxy: &Running, header: &str| {
        let mut wire = Wire::new(TcpStream::connect(proxy.address).await.unwrap());
        wire.send([header.as_bytes(), &head("GET / HTTP/1.0\nx-forwarded-for: 10.0.0.1")].concat()).await;
        String::from_utf8(wire.read_to_end().await.unwrap_or_default()).unwrap()
    };
    let from = |client| format!("PROXY TCP4 {client} 192.0.2.2 1000 80\r\n");
    let proxy = Running::start(Folder::new().config_with(TRUSTING, &tables)).await;
    assert!(ask(&proxy, &from("192.0.2.1")).await.contains("x-forwarded-for: 192.0.2.1\n"));
    assert!(ask(&proxy, &from("192.0.2.66")).await.contains(" 403 "));
    assert_eq!(ask(&proxy, "").await, "");

    let proxy = Running::start(Folder::new().config_with("trusted_proxies = ['10.0.0.0/8']", &tables)).await;
    assert!(!ask(&proxy, &from("192.0.2.1")).await.contains("192.0.2.1"));
    assert!(ask(&proxy, "").await.contains("x-forwarded-for: 127.0.0.1\n"));
}
