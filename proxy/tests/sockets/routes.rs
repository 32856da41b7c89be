//! Which origin a request reaches, and what is believed of where it came from.

use crate::harness::*;

#[tokio::test]
async fn the_most_specific_host_wins_and_then_the_longest_path() {
    let mut toml = String::new();
    for (name, keys) in [
        ("site", "hosts = ['Site.example', '[::1]']"),
        ("api", "hosts = ['site.example']\npath = '/api'"),
        ("below", "hosts = ['*.site.example']"),
        ("deeper", "hosts = ['*.eu.site.example']\npath = '/eu/'"),
        ("narrow", "hosts = ['narrow.example']\npath = '/only'"),
    ] {
        toml += &format!("{}name = '{name}'\n{keys}\n", route_saying(name).await);
    }
    let proxy = Running::start(Folder::new().config(&toml)).await;
    for (host, path, expected) in [
        ("SITE.example.:8080", "/", "site"),
        ("[::1]:80", "/api", "site"),
        ("site.example", "/apiary", "site"),
        ("site.example", "/api?x=/../", "api"),
        ("site.example", "/%61pi/users", "api"),
        ("a.b.site.example", "/api", "below"),
        ("a.eu.site.example", "/eu", "deeper"),
        ("a.eu.site.example", "/us", "below"),
        ("site.example", "/api/../admin", "400"),
        ("site.example", "/x/%2e%2e/api", "400"),
        ("site.example", "//api", "400"),
        ("narrow.example", "/", "404"),
        ("notsite.example", "/", "421"),
    ] {
        let response = proxy.get(path, &format!("host: {host}")).await;
        let status = response.status();
        let answer = if status == 200 { str::from_utf8(response.body()).unwrap() } else { status.as_str() };
        assert_eq!(answer, expected, "{host}{path}");
    }
}

#[tokio::test]
async fn only_a_trusted_proxy_is_believed() {
    let claims = "host: inner\nx-forwarded-for: 192.0.2.1\nx-forwarded-proto: https\n\
                  x-forwarded-host: site.example\nforwarded: for=192.0.2.1";
    for (trusted, expected) in [
        ("10.0.0.0/8", "x-forwarded-for: 127.0.0.1|x-forwarded-host: inner|x-forwarded-proto: http"),
        (
            "127.0.0.1",
            "forwarded: for=192.0.2.1, for=127.0.0.1|x-forwarded-for: 192.0.2.1, 127.0.0.1|\
             x-forwarded-host: site.example|x-forwarded-proto: https",
        ),
    ] {
        let origin = Origin::new().await;
        let mut config = origin.config();
        config.trusted_proxies.push(trusted.parse().unwrap());
        origin.serve(|request| ok("", request.as_bytes()));
        let echo = Running::start(config).await.get("/", claims).await;
        let lines = str::from_utf8(echo.body()).unwrap().lines();
        let mut lines: Vec<_> = lines.filter(|line| line.contains("forwarded")).collect();
        lines.sort_unstable();
        assert_eq!(lines.join("|"), expected);
    }
}
