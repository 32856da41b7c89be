//! Serving a folder.

use std::{fs, time::Duration};

use argot_dictionaries::{Method, RawDictionary};
use bytes::Bytes;
use http::{Response, Version};
use http_body_util::BodyExt;

use crate::{
    browser::{Browser, coding, template},
    dictionaries::named,
    harness::*,
};

const ROUTE: &str = "[[route]]\nfiles = 'public'\n";

async fn serve(files: &[(&str, &[u8])], keys: &str) -> (Folder, Running) {
    let folder = Folder::new();
    files.iter().for_each(|(name, content)| folder.write(&format!("public/{name}"), content));
    let proxy = Running::start(folder.config(&format!("{ROUTE}{keys}"))).await;
    (folder, proxy)
}

/// A file that has only just been written is not kept in memory.
async fn until_settled() {
    tokio::time::sleep(Duration::from_millis(40)).await;
}

fn summary(response: &Response<Bytes>) -> (u16, &str) {
    (
        response.status().as_u16(),
        field(response, "location").unwrap_or_else(|| str::from_utf8(response.body()).unwrap()),
    )
}

#[tokio::test]
async fn a_route_s_path_stands_for_its_folder_which_has_index_pages_and_types() {
    let files: [(_, &[u8]); 4] =
        [("index.html", b"top"), ("a b/index.htm", b"inner"), ("a.CSS", b"css"), ("bare/a", b"")];
    let (_folder, proxy) = serve(&files, "path = '/static'").await;
    for (path, expected) in [
        ("/static/", (200, "top")),
        ("/static?a", (301, "/static/?a")),
        ("/static/a%20b", (301, "/static/a%20b/")),
        ("/static/a%20b/", (200, "inner")),
        ("/static/a.CSS?v", (200, "css")),
        ("/static/bare/a", (200, "")),
    ] {
        assert_eq!(summary(&proxy.get(path, "").await), expected, "{path}");
    }
    for path in [
        "/static/bare/",
        "/static/a.CSS/",
        "/static/a.CSS/b",
        "/a.CSS",
        &format!("/static/{}", "a".repeat(5000)),
    ] {
        assert_eq!(proxy.get(path, "").await.status(), 404, "{path}");
    }
    for (path, media_type) in [
        ("/static/", "text/html"),
        ("/static/a.CSS", "text/css"),
        ("/static/bare/a", "application/octet-stream"),
    ] {
        assert_eq!(field(&proxy.get(path, "").await, "content-type"), Some(media_type));
    }
    assert_eq!(proxy.fetch(Version::HTTP_11, "DELETE /static/", "").await.status(), 405);
}

#[cfg(unix)]
#[tokio::test]
async fn nothing_hidden_or_outside_is_served_even_by_a_link() {
    let secret: &[u8] = b"secret";
    let files = [
        (".env", secret),
        (".git/config", secret),
        ("../outside", secret),
        ("a", b"a"),
        (".well-known/b", b"b"),
    ];
    let (folder, proxy) = serve(&files, "").await;
    for (link, to) in
        [("out", "../outside"), ("up", ".."), ("env", ".env"), ("alias", "a"), ("circle", "circle")]
    {
        std::os::unix::fs::symlink(to, folder.path(&format!("public/{link}"))).unwrap();
    }
    assert!(std::process::Command::new("mkfifo").arg(folder.path("public/pipe")).status().unwrap().success());
    let paths = "/.env /%2eenv /.git/config /../outside /%2e%2e/outside /a/..%2f..%2foutside /..%5coutside /out /up/outside \
        /env /.well-known/../.env /a%00 /pipe /circle";
    for path in paths.split(' ') {
        assert_eq!(proxy.get(path, "").await.status(), 404, "{path}");
    }
    assert_eq!(summary(&proxy.get("/alias", "").await), (200, "a"));
    assert_eq!(summary(&proxy.get("/.well-known/b", "").await), (200, "b"));
}

#[tokio::test]
async fn the_fallback_answers_for_pages_but_not_for_missing_assets_or_hidden_files() {
    let (_folder, proxy) = serve(&[("index.html", b"app")], "fallback = '/index.html'").await;
    for (path, accept, status) in [
        ("/a/b", "*/*", 200),
        ("/users/a.zip", "text/html", 200),
        ("/a.js", "*/*", 404),
        ("/.env", "text/html", 404),
    ] {
        let response = proxy.get(path, &format!("accept: {accept}")).await;
        assert_eq!((response.status().as_u16(), response.body() == "app"), (status, status == 200), "{path}");
    }
}

#[tokio::test]
async fn tags_and_ranges_agree_between_proxies_whether_or_not_a_file_is_in_memory() {
    let content = page(1, 700_000);
    let (_first, in_memory) = serve(&[("a.html", &content)], "").await;
    until_settled().await;
    let (_second, on_disk) = serve(&[("a.html", &content)], "cache = false").await;
    let whole = in_memory.get("/a.html", "").await;
    let tag = field(&whole, "etag").unwrap();
    for (proxy, version) in
        [&in_memory, &on_disk].into_iter().flat_map(|proxy| VERSIONS.map(|it| (proxy, it)))
    {
        let get = async |fields: &str| proxy.fetch(version, "GET /a.html", fields).await;
        assert!(*get(&format!("if-match: {tag}")).await.body() == content);
        assert_eq!(get("if-match: \"other\"").await.status(), 412);
        assert_eq!(get(&format!("if-none-match: {tag}")).await.status(), 304);
        let part = get(&format!("range: bytes=5-600000\nif-range: {tag}\naccept-encoding: gzip")).await;
        assert!(part.status() == 206 && part.body()[..] == content[5..=600_000]);
        assert_eq!(get("range: bytes=5-\nif-range: \"other\"").await.status(), 200);
        assert_eq!(get("range: bytes=700000-").await.status(), 416);
        assert_eq!(
            str::from_utf8(get("range: bytes=0-2,-4").await.body()).unwrap().matches("Content-Range").count(),
            2
        );
        assert_eq!(field(&proxy.fetch(version, "HEAD /a.html", "").await, "content-length"), Some("700000"));

        let coded = get("accept-encoding: gzip").await;
        assert!(decoded(&coded, &Method::Gzip) == content);
        let again =
            get(&format!("accept-encoding: gzip\nif-none-match: {}", field(&coded, "etag").unwrap())).await;
        assert_eq!((again.status().as_u16(), field(&again, "etag")), (304, field(&coded, "etag")));
    }
}

#[tokio::test]
async fn an_edit_is_seen_at_once_even_if_it_keeps_the_length_and_the_time() {
    let (folder, proxy) =
        serve(&[("a.html", b"")], "response_headers.set = { Cache-Control = 'max-age=600' }").await;
    for (seed, length) in (0..6).zip([300, 9_000_000].into_iter().flat_map(|length| [length; 3])) {
        let before = proxy.get("/a.html", "").await;
        folder.write("public/a.html", page(seed, length));
        let file = fs::File::options().write(true).open(folder.path("public/a.html")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        let after = proxy
            .get("/a.html", &format!("if-none-match: {}", field(&before, "etag").unwrap_or("\"\"")))
            .await;
        assert!(*after.body() == page(seed, length));
        until_settled().await;
    }
}

#[tokio::test]
async fn a_download_outlasts_a_replaced_file_but_not_one_that_is_written_to() {
    let content = vec![b'a'; 40 << 20];
    let (folder, proxy) = serve(&[("replaced", &content), ("overwritten", &content)], "").await;
    let replaced = proxy.send(Version::HTTP_2, "GET /replaced", "").await;
    let overwritten = proxy.send(Version::HTTP_2, "GET /overwritten", "").await;
    folder.write("new", "b");
    fs::rename(folder.path("new"), folder.path("public/replaced")).unwrap();
    folder.write("public/overwritten", vec![b'b'; content.len()]);
    assert!(bounded(replaced.collect()).await.unwrap().to_bytes() == content);
    assert!(bounded(overwritten.collect()).await.is_err());
}

#[tokio::test]
async fn pages_have_history_and_scripts_have_versions() {
    let [first, second] = [1, 2].map(|seed| [template(), page(seed, 200)].concat());
    let files: [(_, &[u8]); 4] =
        [("1.html", &first), ("2.html", &second), ("app.3f9a1c7e.js", &first), ("app.b04d22e1.js", &second)];
    let (_folder, proxy) = serve(&files, "").await;
    let mut browser = Browser::default();
    browser.click(&proxy, "/1.html", "").await;
    let next = browser.click(&proxy, "/2.html", "").await;
    assert!(coding(&next) == "dcb" && *next.body() == second);

    assert_eq!(
        field(&proxy.get("/app.3f9a1c7e.js", "").await, "use-as-dictionary"),
        Some("match=\"/app.*.js\"")
    );
    let fields = format!("accept-encoding: dcz\navailable-dictionary: {}", named(&first));
    // A version is hashed in the background.
    let delta = bounded(async {
        loop {
            let response = proxy.get("/app.b04d22e1.js", &fields).await;
            if coding(&response) == "dcz" {
                break response;
            }
        }
    })
    .await;
    assert!(decoded(&delta, &Method::Dcz(RawDictionary::new(first))) == second);
}
