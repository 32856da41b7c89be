//! What the access log says.

use std::fs;

use serde_json::{Value, json};

use crate::harness::*;

#[tokio::test]
async fn a_line_has_the_coding_both_sizes_the_cache_and_the_reason() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let toml = origin.route() + "[log]\naccess = 'access.log'\nformat = 'json'";
    origin.serve(|request| match request.contains("/stream") {
        true => [head(CHUNKED_HTML), chunk(&page(1, 600_000)), chunk(b"")].concat(),
        false => ok("content-type: text/html\ncache-control: max-age=600", &page(1, 5000)),
    });
    let proxy = Running::start(folder.config(&toml)).await;
    let mut expected = Vec::new();
    for (path, size, cache) in [("/a", 5000, "miss"), ("/a", 5000, "hit"), ("/stream", 600_000, "miss")] {
        let sent = proxy.get(&format!("{path}?secret"), "accept-encoding: gzip").await.body().len();
        expected.push(json!({
            "client": "127.0.0.1", "method": "GET", "host": "localhost", "path": path, "protocol": "HTTP/1.1",
            "status": 200, "route": "default", "coding": "gzip", "plain": size, "sent": sent, "cache": cache,
        }));
    }
    proxy.stop().await.unwrap();

    let log = fs::read_to_string(folder.path("access.log")).unwrap();
    let lines = log.lines().map(|line| {
        let mut fields: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
        assert!(["time", "ms", "reason"].iter().all(|name| fields.remove(*name).is_some()), "{line}");
        Value::from(fields)
    });
    assert_eq!(lines.collect::<Vec<_>>(), expected);
}

#[tokio::test]
async fn a_reload_rotates_the_file_and_a_client_cannot_forge_a_field() {
    let folder = Folder::new();
    let config = folder.config(&(route_saying("").await + "[log]\naccess = 'access.log'"));
    let proxy = Running::start(config.clone()).await;
    fs::rename(folder.path("access.log"), folder.path("old.log")).unwrap();
    proxy.reloader.reload(config).await.unwrap();
    proxy.get("/", "host: a\" status=200").await;
    proxy.stop().await.unwrap();

    let line = fs::read_to_string(folder.path("access.log")).unwrap();
    assert!(line.contains(r#" host="a\" status=200" path=/ protocol=HTTP/1.1 status=400 "#), "{line}");
    assert_eq!(fs::read(folder.path("old.log")).unwrap(), b"");
}

#[tokio::test]
async fn a_request_that_a_stop_cuts_off_is_logged() {
    let (folder, origin) = (Folder::new(), Origin::new().await);
    let toml = origin.route() + "[log]\naccess = 'access.log'\n[timeouts]\ndrain = '1ms'";
    let proxy = Running::start(folder.config(&toml)).await;
    let answer = async {
        let (mut wire, _) = origin.accept().await;
        wire.send(&[head(CHUNKED_HTML), chunk(b"first")].concat()).await;
        wire
    };
    let _open = tokio::join!(proxy.send(http::Version::HTTP_11, "GET /endless", ""), answer);
    proxy.stop().await.unwrap();
    assert!(fs::read_to_string(folder.path("access.log")).unwrap().contains(" path=/endless "));
}

#[tokio::test]
async fn the_referrer_and_the_user_agent_stay_text_in_every_format() {
    let route = route_saying("four").await;
    for (keys, expected) in [
        ("access_format = 'Combined'", r#"] "GET /a HTTP/1.1" 200 4 "http://b/" "x\x22 \x5C\x09y=\xC3\xA9""#),
        (
            "access_format = 'combined'\naccess_fields = ['query']",
            r#"/a?q=1 HTTP/1.1" 200 4 "http://b/?secret" "x"#,
        ),
        ("access_fields = ['referer', 'User_Agent']", r#" referrer=http://b/ user_agent="x\" \\\ty=é""#),
        ("access_format = 'json'\naccess_fields = ['user_agent']", r#","user_agent":"x\" \\\ty=é"}"#),
    ] {
        let folder = Folder::new();
        let proxy =
            Running::start(folder.config(&format!("{route}[log]\naccess = 'access.log'\n{keys}"))).await;
        let fields = "referer: http://b/?secret\nuser-agent: x\" \\\ty=é\nconnection: close";
        exchange(proxy.address, &format!("GET /a?q=1 HTTP/1.1\nhost: a\n{fields}")).await;
        proxy.stop().await.unwrap();
        let line = fs::read_to_string(folder.path("access.log")).unwrap();
        assert!(line.contains(expected) && line.contains("secret") == keys.contains("query"), "{line}");
        assert_eq!(line.starts_with("127.0.0.1 - - ["), keys.contains("ombined"), "{line}");
    }
}
