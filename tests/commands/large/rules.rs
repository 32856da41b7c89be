//! The rules of HTTP, for a body in the store.

use argot_dictionaries::Method;

use super::*;

#[test]
fn ranges_conditions_and_head_need_no_origin() {
    let shop = Shop::start();
    shop.fill();
    shop.origin.file().is_down = true;
    let (body, get) = (shop.origin.body(), |fields: &[(&str, &str)]| shop.client.send("GET /file", fields));
    assert_eq!(get(&[("range", "bytes=-10")]).body()[..], body[LENGTH - 10..]);
    assert_eq!(get(&[("range", "bytes=6000000-")]).body()[..], body[6_000_000..]);
    assert_eq!(get(&[("range", "bytes=0-9"), ("if-range", "\"1\"")]).body()[..], body[..10]);
    assert_eq!(get(&[("range", "bytes=0-9"), ("if-range", "\"0\"")]).body().len(), LENGTH);
    assert_eq!(get(&[("if-none-match", "\"1\"")]).status(), 304);
    assert_eq!(get(&[("range", "bytes=0-9"), ("cache-control", "only-if-cached")]).status(), 206);

    let beyond = get(&[("range", &format!("bytes={LENGTH}-"))]);
    assert_eq!(
        (beyond.status().as_u16(), header(&beyond, "content-range")),
        (416, &*format!("bytes */{LENGTH}"))
    );
    let head = shop.client.send("HEAD /file", &[("range", "bytes=0-9")]);
    assert_eq!((head.status().as_u16(), header(&head, "content-length")), (200, &*LENGTH.to_string()));

    let several = get(&[("range", "bytes=5000000-5000009,0-4"), ("accept-encoding", "zstd")]);
    let boundary = header(&several, "content-type").strip_prefix("multipart/byteranges; boundary=").unwrap();
    let part = |range: Range<usize>| {
        let range_line = format!("Content-Range: bytes {}-{}/{LENGTH}", range.start, range.end - 1);
        [
            format!("\r\n--{boundary}\r\n{range_line}\r\nContent-Type: text/plain\r\n\r\n").as_bytes(),
            &body[range],
        ]
        .concat()
    };
    assert_eq!(
        *several.body(),
        [part(5_000_000..5_000_010), part(0..5), format!("\r\n--{boundary}--\r\n").into()].concat()
    );

    let coded = get(&[("accept-encoding", "zstd")]);
    assert!(Method::Zstd.decode(coded.body(), 1 << 30).unwrap() == *body);
}

#[test]
fn a_stale_body_is_validated_and_not_fetched_again() {
    let shop = Shop::start();
    shop.origin.file().fields = "Cache-Control: max-age=600, stale-if-error=600\r\nAge: 700\r\n".into();
    shop.fill();
    assert_eq!(shop.check(10..20), "fwd=stale; fwd-status=304");
    shop.origin.file().is_down = true;
    assert_eq!(shop.check(10..20), "fwd=stale; detail=stale-if-error");
    assert_eq!(shop.origin.file().sent, LENGTH);

    shop.origin.file().is_down = false;
    shop.origin.change(2, "\"2\"");
    shop.origin.file().fields =
        "Cache-Control: max-age=600, stale-while-revalidate=600\r\nAge: 700\r\n".into();
    assert_eq!(shop.check(10..20), "fwd=stale");
    shop.origin.file().fields = "Cache-Control: max-age=600\r\n".into();
    assert_eq!(shop.check(10..20), "hit; detail=stale-while-revalidate");
    until(|| shop.check(10..20) == "hit; detail=store");
}

#[test]
fn what_is_private_or_for_others_is_not_shared() {
    let shop = Shop::start();
    let get = |field| outcome(&shop.client.send("GET /file", &[("range", "bytes=0-9"), field]));
    for fields in
        ["Cache-Control: private, max-age=600\r\n", "Cache-Control: max-age=600\r\nSet-Cookie: a=b\r\n"]
    {
        shop.origin.file().fields = fields.into();
        shop.check(0..LENGTH);
        get(("cookie", "a=b"));
    }
    shop.origin.file().fields = "Cache-Control: max-age=600\r\nVary: Cookie\r\n".into();
    get(("authorization", "secret"));
    assert_eq!(shop.files(""), [] as [PathBuf; 0]);

    get(("cookie", "a=secret"));
    until(|| get(("cookie", "a=secret")) == "hit; detail=store");
    assert_eq!([get(("cookie", "a=c")), get(("authorization", "secret"))], ["fwd=uri-miss"; 2]);
    let is_told =
        |path: PathBuf| std::fs::read(path).is_ok_and(|file| file.windows(6).any(|word| word == b"secret"));
    assert!(!shop.files("/manifest/").into_iter().any(is_told));
}

#[test]
fn a_private_part_does_not_join_a_shared_body() {
    for fields in [
        "Cache-Control: private\r\n",
        "Cache-Control: no-cache\r\n",
        "Cache-Control: max-age=600\r\nVary: Cookie\r\n",
        "Cache-Control: max-age=600\r\nSet-Cookie: a=b\r\n",
    ] {
        let shop = Shop::start();
        shop.check(0..100);
        let public = shop.origin.file().clone();
        // The fields go first, since the rest of the first run may be asked for at any moment.
        shop.origin.file().fields = fields.into();
        shop.origin.change(2, "\"1\"");
        let range = format!("bytes={}-{}", 3 * MIB, 3 * MIB + 99);
        let own = shop.client.send("GET /file", &[("range", &range), ("cookie", "a=b")]);
        assert_eq!(own.body()[..], shop.origin.body()[3 * MIB..][..100], "{fields}");
        *shop.origin.file() = public;
        shop.check(0..LENGTH);
    }
}

#[test]
fn a_purge_or_a_change_reaches_the_store() {
    let mut shop = Shop::start();
    for query in ["url=http://files.example/file", "prefix=http://files.example/f", "all"] {
        shop.fill();
        shop.kill_and_restart();
        assert_eq!(
            shop.admin.send("POST /purge?prefix=http://files.example/g", &[]).body(),
            b"{\"purged\":0}\n"
        );
        assert_eq!(shop.admin.send(&format!("POST /purge?{query}"), &[]).body(), b"{\"purged\":1}\n");
        assert_eq!(shop.stored_bytes(), 0);
    }
    shop.fill();
    shop.origin.change(2, "\"2\"");
    shop.client.send("POST /file", &[]);
    assert_eq!(shop.check(0..10), "fwd=uri-miss");
    until(|| shop.files("/whole").is_empty());
}
