use std::{fs, io::Write};

use argot_dictionaries::{Level, Method};
use argot_trainer::{Limits, SourceOptions};
use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::DeflateEncoder};
use rawzip::{CompressionMethod, ZipArchiveWriter};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    page,
    sources::{Run, gzip, saved_forms, zstd},
};

fn entry(name: &str) -> Value {
    json!({
        "request": {"method": "GET", "url": format!("https://site.test/{name}"), "headers": [], "cookies": []},
        "response": {"status": 200, "headers": [], "cookies": [], "content": {"mimeType": "text/html", "text": page(name)}},
    })
}

/// An entry with one of its fields replaced.
fn entry_with(name: &str, pointer: &str, value: Value) -> Value {
    let mut entry = entry(name);
    *entry.pointer_mut(pointer).unwrap() = value;
    entry
}

/// These entries, after eight plain ones.
fn har(entries: impl IntoIterator<Item = Value>) -> String {
    let entries: Vec<_> = (0..8).map(|number| entry(&number.to_string())).chain(entries).collect();
    format!("{:#}", json!({"log": {"version": "1.2", "entries": entries}}))
}

fn record(kind: &str, name: &str, block: &[u8]) -> Vec<u8> {
    let fields = format!(
        "WARC-Type: {kind}\r\nWARC-Target-URI: <https://site.test/{name}>\r\nContent-Length: {}",
        block.len()
    );
    [format!("WARC/1.0\r\n{fields}\r\n\r\n").as_bytes(), block, b"\r\n\r\n"].concat()
}

fn response(name: &str, headers: &str, stored: impl AsRef<[u8]>) -> Vec<u8> {
    record(
        "response",
        name,
        &[format!("HTTP/1.1 200 OK\r\n{headers}\r\n").as_bytes(), stored.as_ref()].concat(),
    )
}

fn responses(prefix: &str, count: usize) -> Vec<Vec<u8>> {
    (0..count)
        .map(|number| format!("{prefix}{number}"))
        .map(|name| response(&name, "", page(&name)))
        .collect()
}

fn in_chunks(body: &[u8]) -> Vec<u8> {
    let chunk = |chunk: &[u8]| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat();
    body.chunks(100).chain([&[][..]]).flat_map(chunk).collect()
}

/// As in a WACZ, a file that is compressed already is stored as it is.
fn zip(files: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let mut zip = ZipArchiveWriter::new(Vec::new());
    for (name, content) in files {
        let is_stored = name.ends_with(".gz");
        let method = if is_stored { CompressionMethod::STORE } else { CompressionMethod::DEFLATE };
        let (mut entry, config) = zip.new_file(*name).compression_method(method).start().unwrap();
        let packer: Box<dyn Write> = match is_stored {
            true => Box::new(&mut entry),
            false => Box::new(DeflateEncoder::new(&mut entry, Compression::fast())),
        };
        let mut writer = config.wrap(packer);
        writer.write_all(content).unwrap();
        let descriptor = writer.finish().unwrap().1;
        entry.finish(descriptor).unwrap();
    }
    zip.finish().unwrap()
}

fn allowing_private() -> Run {
    Run::with(SourceOptions { allow_private: true, ..SourceOptions::default() })
}

#[tokio::test]
async fn a_har_gives_bytes_as_served_however_it_was_saved() {
    let text = |name| page(name) + "é";
    let mut packed = entry_with(
        "packed",
        "/response/content",
        json!({"encoding": "base64", "text": STANDARD.encode(gzip(text("packed")))}),
    );
    packed["response"]["headers"] =
        json!([{"name": ":status", "value": "200"}, {"name": "Content-Encoding", "value": "gzip"}]);
    let har = har([
        packed,
        entry_with(
            "latin",
            "/response/content",
            json!({"mimeType": "text/html; charset=latin1", "text": text("latin")}),
        ),
        entry_with("unicode", "/response/content/text", json!(text("unicode"))),
        entry_with("bare", "/response/content", json!({"size": 5})),
        entry_with("failed", "/response/status", json!(-1)),
        entry_with("range", "/response/status", json!(206)),
        json!({"request": 1}),
        entry("0"),
    ]);
    for file in saved_forms(&har) {
        let ran = Run::default().on_file(file).await;
        assert_eq!(ran.counts(), (11, json!({"copy": 1, "no_body": 1, "no_page": 2, "broken": 1})));
        assert!(ran.has_sample(text("packed")) && ran.has_sample(text("unicode")));
        assert!(ran.has_sample([page("latin").as_bytes(), b"\xe9"].concat()));
        assert!(ran.warnings[0].starts_with("skipped entry 15 of "), "{:?}", ran.warnings);
    }
}

#[tokio::test]
async fn a_loosely_written_har_is_read_and_a_wrong_character_set_named() {
    let har = har([
        entry_with("a", "/response/status", json!("200")),
        entry_with("b", "/response/status", json!(200.0)),
        entry_with(
            "c",
            "/response/headers",
            json!([{"name": "Age", "value": 5}, {"name": "Via", "value": null}]),
        ),
        entry_with("d", "/response/content/text", json!("caf~")),
    ]);
    let latin: Vec<_> = har.bytes().map(|byte| if byte == b'~' { 0xe9 } else { byte }).collect();
    let ran = Run::default().on_file(latin).await;
    assert_eq!(ran.counts(), (12, json!({})));
    assert!(ran.has_sample(b"caf\xe9") && ran.warnings[0].contains("is not UTF-8"), "{:?}", ran.warnings);
}

#[tokio::test]
async fn a_damaged_har_gives_its_sound_entries() {
    let har = har([entry_with("bad", "/response/status", json!(777)), entry("good"), entry("cut")])
        .replace(": 777", ": oops");
    let ran = Run::default().on_file(&har[..har.len() - 200]).await;
    assert_eq!(ran.counts(), (9, json!({"broken": 2})));
    assert!(ran.warnings[1].contains("what follows entry 10"), "{:?}", ran.warnings);
}

#[tokio::test]
async fn private_har_entries_need_permission() {
    let header = |name, value| json!([{"name": name, "value": value}]);
    let har = har([
        entry_with("a", "/request/headers", header("authorization", "Bearer hush")),
        entry_with("b", "/request/cookies", header("id", "hush")),
        entry_with("c", "/request/url", json!("https://me:hush@site.test/c")),
        entry_with("d", "/request/method", json!("POST")),
        entry_with("e", "/response/headers", header("SET-COOKIE", "a=hush\nb=hush")),
        entry_with("f", "/response/cookies", header("id", "hush")),
        entry_with("g", "/response/headers", header("Cache-Control", "max-age=1\nno-store")),
    ]);
    let skipped = json!({"credentials": 3, "not_get": 1, "sets_cookie": 2, "private": 1});
    assert_eq!(Run::default().on_file(&har).await.counts(), (8, skipped));

    let allowed = allowing_private().on_file(&har).await;
    assert_eq!((allowed.counts().0, allowed.count_saved("hush")), (15, 0));
    assert_eq!(Run::default().on_file(&allowed.saved).await.counts(), (8, json!({"private": 7})));
}

#[tokio::test]
async fn a_body_from_the_cache_is_a_sample_unless_another_entry_shows_it_private() {
    let revalidated = |name| entry_with(name, "/response/status", json!(304));
    let cached = |url: &str| {
        let mut entry = entry_with(url, "/request/url", json!(url));
        entry["_fromCache"] = json!("disk");
        entry
    };
    let mut signed_in = entry_with("account", "/request/url", json!("https://app.test/account"));
    signed_in["request"]["cookies"] = json!([{"name": "id", "value": "hush"}]);
    let mut bare = revalidated("bare");
    bare["response"]["content"]["text"] = json!("");
    let har = har([
        revalidated("open"),
        revalidated("mine"),
        bare,
        cached("https://site.test/script"),
        cached("https://app.test/inbox"),
        signed_in,
        entry_with("mine", "/response/headers", json!([{"name": "Cache-Control", "value": "private"}])),
    ]);
    let ran = Run::default().on_file(har).await;
    assert_eq!(ran.counts(), (10, json!({"private": 2, "credentials": 2, "no_page": 1})));
    assert!(ran.has_sample(page("open")) && ran.has_sample(page("https://site.test/script")));
}

#[tokio::test]
async fn warns_once_of_a_har_that_chrome_may_have_sanitized() {
    let by = |creator: &str, entries| {
        har(entries).replacen(
            "\"log\": {",
            &format!("\"log\": {{\"creator\": {{\"name\": \"{creator}\"}},"),
            1,
        )
    };
    let cookie = entry_with("a", "/request/headers", json!([{"name": "Cookie", "value": "a=b"}]));
    for (run, file, expected) in [
        (Run::default(), by("WebInspector", None), 1),
        (Run::default(), by("WebInspector", Some(cookie)), 0),
        (Run::default(), by("Firefox", None), 0),
        (allowing_private(), by("WebInspector", None), 0),
    ] {
        let warnings = run.on_file(file).await.warnings;
        assert_eq!(warnings.iter().filter(|text| text.contains("with sensitive data")).count(), expected);
    }
}

#[tokio::test]
async fn the_warcs_of_a_wacz_are_one_archive() {
    let request = record("request", "a0", b"GET /a0 HTTP/1.1\r\nCookie: a=b\r\n\r\n");
    let wacz = zip(&[
        ("datapackage.json", b"{}".into()),
        ("archive/a.warc.gz", responses("a", 3).iter().flat_map(gzip).collect()),
        ("archive/b.warc", responses("b", 3).concat()),
        ("archive/c.warc.zst", zstd([responses("c", 3).concat(), request].concat())),
        ("archive/d.warc", b"junk".into()),
        ("__MACOSX/archive/._b.warc", b"junk".into()),
    ]);
    let ran = Run::default().on_file(wacz).await;
    assert_eq!(ran.counts(), (8, json!({"credentials": 1, "broken": 1})));
    assert!(ran.warnings[0].starts_with("skipped archive/d.warc in "), "{:?}", ran.warnings);
}

#[tokio::test]
async fn a_damaged_wacz_gives_its_sample_or_says_why_not() {
    let wacz =
        zip(&[("a.warc.gz", gzip(response("a", "", "first"))), ("b.warc", response("b", "", "second"))]);
    for at in 0..wacz.len() {
        let mut damaged = wacz.clone();
        damaged[at] ^= 0x55;
        let ran = Run::default().on_file(damaged).await;
        let is_sound = ran.has_sample("first") || ran.has_sample("second");
        let is_explained = !ran.warnings.is_empty() || ran.error().starts_with("cannot read");
        assert!(is_sound || is_explained, "{at}: {}", ran.error());
    }
}

#[tokio::test]
async fn a_zip_that_lists_the_same_bytes_again_is_refused() {
    let mut wacz = zip(&[("a.warc", responses("", 99).concat()), ("b.warc", responses("", 1).concat())]);
    let listed: Vec<_> = (0..wacz.len()).filter(|&at| wacz[at..].starts_with(b"PK\x01\x02")).collect();
    // The sizes and the offset of the first file, in the second one's entry.
    wacz.copy_within(listed[0] + 16..listed[0] + 46, listed[1] + 16);
    let error = Run::default().on_file(wacz).await.error();
    assert!(error.contains("claim more bytes than it has"), "{error}");
}

#[tokio::test]
async fn a_warc_gives_bodies_however_they_were_stored() {
    let (chunked, both) =
        ("Transfer-Encoding: chunked\r\n", "Transfer-Encoding: chunked\r\nContent-Encoding: gzip\r\n");
    let coded = |method: Method, name| method.encode(Level::Live, page(name).as_bytes()).unwrap();
    let records = [
        record("warcinfo", "", b"software: test"),
        response("a", chunked, in_chunks(page("a").as_bytes())),
        response("b", chunked, page("b")),
        response("c", both, in_chunks(&gzip(page("c")))),
        response("d", both, gzip(page("d"))),
        response("e", both, page("e")),
        response("f", "Content-Encoding: br\r\nContent-Language: de\r\n", coded(Method::Brotli, "f")),
        response("g", "content-encoding: ZSTD\r\n", coded(Method::Zstd, "g")),
        record("resource", "h", page("h").as_bytes()),
        record("revisit", "a", b""),
        record("response", "gone", b"HTTP/1.1 404 Not Found\r\n\r\ngone"),
        response("cut?key=hush", both, &gzip(page("cut"))[..99]),
    ];
    for file in [
        records.concat(),
        gzip(records.concat()),
        records.iter().flat_map(gzip).collect(),
        zstd(records.concat()),
        records.iter().flat_map(zstd).collect(),
    ] {
        let ran = Run::default().on_file(file).await;
        assert_eq!(ran.counts(), (8, json!({"copy": 1, "no_page": 1, "broken": 1})));
        assert!(["a", "b", "c", "d", "e", "f", "g", "h"].into_iter().all(|name| ran.has_sample(page(name))));
        assert_eq!(ran.count_saved("Content-Language: de"), 1);
        assert!(
            ran.warnings[0].contains("(site.test/cut): its body cannot be decoded"),
            "{:?}",
            ran.warnings
        );
    }
}

#[tokio::test]
async fn a_damaged_member_of_a_warc_costs_one_record() {
    let mut members: Vec<_> = responses("", 60).iter().map(gzip).collect();
    for damaged in [0, 3, 40] {
        members[damaged][99] ^= 0xff;
    }
    members[59].truncate(50);
    let ran = Run::default().on_file(members.concat()).await;
    assert_eq!((ran.counts().0, ran.warnings.len()), (56, 4), "{:?}", ran.warnings);
}

#[tokio::test]
async fn private_warc_records_need_permission_wherever_their_requests_stand() {
    let request = |name, header| {
        record("request", name, format!("GET /{name} HTTP/1.1\r\n{header}\r\n\r\n").as_bytes())
    };
    let before = [
        request("0", "Cookie: a=b"),
        request("1", "Accept: */*"),
        response("a", "Set-Cookie: a=b\r\n", page("a")),
    ];
    let after =
        [request("2", "AUTHORIZATION: Basic YQ=="), response("b", "Cache-Control: private\r\n", page("b"))];
    let warc = [before.concat(), responses("", 10).concat(), after.concat()].concat();
    assert_eq!(
        Run::default().on_file(&warc).await.counts(),
        (8, json!({"credentials": 2, "sets_cookie": 1, "private": 1}))
    );
    assert_eq!(allowing_private().on_file(&warc).await.counts(), (12, json!({})));
}

#[tokio::test]
async fn only_the_first_part_of_a_long_body_is_taken() {
    let long = |letter: &str| letter.repeat(9 << 20);
    let extra = [
        response("inflating", "Content-Encoding: gzip, gzip\r\n", gzip(gzip(long("a")))),
        response("long", "Transfer-Encoding: chunked\r\n", in_chunks(long("b").as_bytes())),
    ];
    let har = har([
        entry_with("a", "/response/content/text", json!(long("a"))),
        entry_with(
            "b",
            "/response/content",
            json!({"encoding": "base64", "text": STANDARD.encode(long("b"))}),
        ),
    ]);
    for file in [[extra.concat(), responses("", 8).concat()].concat(), har.into()] {
        let report = Run::default().on_file(gzip(file)).await.outcome.unwrap().report;
        assert_eq!((report.samples, report.sample_bytes), (10, (2 << 20) + 8 * page("").len()));
    }
}

#[tokio::test]
async fn an_archive_over_the_limit_is_sampled_evenly_in_any_order() {
    let mut records = [responses("early/", 200), responses("late/", 200)].concat();
    let run =
        || Run { limits: Limits { bytes: 100 * page("").len(), ..Limits::default() }, ..Run::default() };
    let forwards = run().on_file(records.concat()).await;
    assert!(forwards.warnings[0].contains("sampled 100 of 400 evenly"), "{:?}", forwards.warnings);
    assert!((35..=65).contains(&forwards.count_saved("/late/")));
    records.reverse();
    assert_eq!(forwards.dictionaries(), run().on_file(records.concat()).await.dictionaries());
}

#[tokio::test]
async fn a_folder_is_saved_without_its_archives_and_what_is_excluded() {
    let folder = TempDir::new().unwrap();
    let pages = (0..9).map(|number| (format!("é {number}"), page(&number.to_string()).into()));
    for (name, content) in
        pages.chain([("a".into(), har([]).into()), ("b".into(), responses("", 1).concat())])
    {
        fs::write(folder.path().join::<String>(name), content).unwrap();
    }
    let options = SourceOptions { exclude: vec!["/É 8".parse().unwrap()], ..SourceOptions::default() };
    let ran = Run::with(options).on(&[folder.path().to_str().unwrap()]).await;
    assert_eq!(ran.counts(), (8, json!({"excluded": 1, "broken": 2})));
    assert_eq!(ran.dictionaries(), Run::default().on_file(&ran.saved).await.dictionaries());
}

#[tokio::test]
async fn saving_never_replaces_a_source() {
    let folder = TempDir::new().unwrap();
    let (file, warc) = (folder.path().join("a.warc"), responses("", 8).concat());
    fs::write(&file, &warc).unwrap();
    let options = SourceOptions { save: Some(folder.path().join("./a.warc")), ..SourceOptions::default() };
    let ran = Run::with(options).on(&[file.to_str().unwrap()]).await;
    assert!(ran.error().ends_with("it is one of the sources; give another name") && ran.saved == warc);
}

#[tokio::test]
async fn says_why_a_file_will_not_do() {
    for (content, cause) in [
        (&b" \n"[..], "it is empty"),
        (b"PK\x03\x04\0\0", "unpack it"),
        (&zip(&[("Pages.csv", b"URL".into())]), "a zip without WARC files"),
        (b"BZh9\0", "unpack it unless"),
        (b"\x28\xb5\x2f\xfdjunk", "zstd data is damaged"),
        (b"\x1f\x8b\x08junk", "gzip data is damaged"),
        (b"{\"entries\": []}", "no HAR"),
        (b"<!doctype html><p>", "give the folder that holds it"),
        (b"http://127.0.0.1/caf\xe9", "save the file as UTF-8"),
        (b"example.com/a\n/b", "no line or cell of it starts with http://"),
        (b"{\"log\": {\"entries\": [{}]}}", "found 0 and skipped 1 (1 broken)"),
    ] {
        let error = Run::default().on_file(content).await.error();
        assert!(error.contains(cause) && !error.contains('\n'), "{error}");
    }
}
