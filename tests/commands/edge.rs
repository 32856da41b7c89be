//! An edge and a far proxy as two processes, with the bytes between them counted.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
        mpsc,
    },
    thread,
};

use argot_dictionaries::{Level, Method};
use hyper::Response;

use crate::{
    process::PATIENCE,
    rotation::{advertised, until},
    site::{Origin, Proxy, Site, UNSEEN, header, request},
};

const MOST_CONNECTIONS: usize = 2000;

#[test]
fn on_its_defaults_an_edge_fetches_each_size_once_that_pays() {
    let site = Site::new();
    site.run("train train --store store --budget 16KiB").succeeded();
    let origin = Origin::start(site.path("test"));
    let far = site.start(&format!("serve --origin {} --listen 127.0.0.1:0 --store store", origin.url));
    let link = Link::to(&far.stderr.word_after("listening on ").0);
    let edge = edge(&site, &link.url);
    // A page that is read again does better in a history, so only a client that does not weigh is linked.
    for (token, is_linked) in [("0000000000000001 weighs", false), ("0000000000000002", true)] {
        let call = |field: &str| {
            let fields =
                [("accept-encoding", "argot2, argot, br"), ("argot-history", token), ("argot-call", field)];
            request(&format!("{}/100.html", link.url), &fields)
        };
        let first = call("1");
        let again = call(&format!("2/{}.0.1", header(&first, "argot-kept").trim_end_matches(" response")));
        assert!(again.body().len() < 32);
        assert_eq!(header(&again, "link").contains("argot-dictionary"), is_linked);
    }

    // A signed-in reader has no history by default.
    let fields = [("accept-encoding", "br"), ("cookie", "id=1")];
    let browse = |url: &str| {
        link.count(|| UNSEEN.for_each(|number| drop(request(&format!("{url}/{number}.html"), &fields))))
    };
    let in_brotli = browse(&link.url);
    // Over HTTP/1.1 each response spells its links out.
    assert!(browse(&edge.url) < in_brotli + 450 * UNSEEN.len());
    until(|| browse(&edge.url) < in_brotli * 3 / 4);
    assert!(edge.process.terminate().stderr.contains("fetched a dictionary"));
}

#[test]
fn plain_clients_get_the_saving_and_a_rotation_costs_a_delta() {
    let site = Site::new();
    site.run("train train --store store --budget 16KiB").succeeded();
    let far = site.serve(&Origin::start(site.path("test")).url);
    let link = Link::to(&far.url);
    let edge = edge(&site, &link.url);
    // A name that is no secure context.
    let browse = |url: &str| {
        for number in UNSEEN {
            let page = request(&format!("{url}/{number}.html"), &[("host", "shop.example")]);
            assert!(*page.body() == site.unseen_page(number));
            assert_eq!((header(&page, "content-encoding"), header(&page, "link")), ("", ""));
        }
    };
    browse(&edge.url);
    let whole = until_fetched(&edge);

    let in_argot = link.count(|| browse(&edge.url));
    let in_gzip = link.count(|| {
        for number in UNSEEN {
            request(&format!("{}/{number}.html", link.url), &[("accept-encoding", "gzip")]);
        }
    });
    let plain = link.count(|| browse(&link.url));
    println!("bytes on the link: {in_argot} with the edge, {in_gzip} in gzip, {plain} plain");
    assert!(in_argot < in_gzip && in_argot < plain / 2, "{in_argot}, {in_gzip}, {plain}");

    let old = advertised(&far.url, "/100.html");
    (1..6).for_each(|number| std::fs::remove_file(site.path(&format!("train/{number}.html"))).unwrap());
    site.run("train train --store store --budget 16KiB --force").succeeded();
    until(|| advertised(&far.url, "/100.html") != old);
    browse(&edge.url);
    let delta = until_fetched(&edge);
    println!("dictionaries: {whole} bytes, and then {delta}");
    let new = advertised(&far.url, "/100.html").unwrap();
    let alone = request(&format!("{}/_argot/dictionaries/{new}", far.url), &[("accept-encoding", "br")]);
    assert!(delta < alone.body().len(), "{delta} of {}", alone.body().len());
    assert!(link.count(|| browse(&edge.url)) < in_gzip);
}

#[test]
fn tags_ranges_and_the_cache_are_as_for_any_origin() {
    let site = Site::new();
    site.run("train train --store store --budget 16KiB").succeeded();
    let page = site.unseen_page(100);
    let content = page.clone();
    let far = site.serve(&scripted(move |request, stream| {
        let lifetime = if request.contains("/kept") { "max-age=600" } else { "no-store" };
        let fields = format!("etag: \"a\"\nvary: Cookie\nlink: </next>; rel=next\ncache-control: {lifetime}");
        if request.contains("if-none-match: \"a\"") {
            write(stream, &format!("304 Same\n{fields}"), b"")
        } else if request.contains("range: bytes=0-99") {
            let range = format!("content-range: bytes 0-99/{}", content.len());
            write(stream, &format!("206 Part\n{fields}\n{range}\ncontent-length: 100"), &content[..100])
        } else {
            let body = if request.starts_with("HEAD") { &[][..] } else { &content };
            write(stream, &format!("200 OK\n{fields}\ncontent-length: {}", content.len()), body)
        }
    }));
    let link = Link::to(&far.url);
    let edge = edge(&site, &link.url);
    // Before the edge has the dictionary, and after.
    for has_dictionary in [false, true] {
        for (accepted, etag) in [("identity", "\"a\""), ("gzip", "W/\"a~s.gzip\"")] {
            let accepts = ("accept-encoding", accepted);
            let (get, head) = (request(&edge.url, &[accepts]), head(&edge.url, accepted));
            let same = request(&edge.url, &[accepts, ("if-none-match", etag)]);
            assert_eq!([get.status(), head.status(), same.status()], [200, 200, 304]);
            for response in [&get, &head, &same] {
                assert_eq!((header(response, "etag"), header(response, "link")), (etag, "</next>; rel=next"));
                let vary = header(response, "vary");
                assert!(vary.starts_with("Cookie") && !vary.contains("argot"), "{vary}");
            }
            assert_eq!(header(&get, "content-encoding"), header(&head, "content-encoding"));
            let decoded = Method::Gzip.decode(get.body(), u64::MAX).unwrap_or(get.into_body());
            assert!(decoded == page);
        }
        for condition in ["\"a\"", "Mon, 01 Jan 2024 00:00:00 GMT"] {
            let part = request(&edge.url, &[("range", "bytes=0-99"), ("if-range", condition)]);
            assert!(part.status() == 206 && part.body()[..] == page[..100]);
        }
        if !has_dictionary {
            until_fetched(&edge);
        }
    }
    let kept = || assert!(*request(&format!("{}/kept", edge.url), &[]).body() == page);
    assert!(link.count(kept) > 0);
    assert_eq!(link.count(kept), 0);
}

#[test]
fn an_event_stream_stays_live_through_both() {
    let site = Site::new();
    site.run("train train --store store --budget 16KiB").succeeded();
    let (events, queue) = mpsc::channel::<String>();
    let queue = Mutex::new(queue);
    let far = site.serve(&scripted(move |request, stream| {
        if !request.contains("/events") {
            return write(stream, "200 OK\ncontent-length: 0", b"");
        }
        write(stream, "200 OK\ncontent-type: text/event-stream", b"")?;
        queue.lock().unwrap().iter().try_for_each(|event| stream.write_all(event.as_bytes()))
    }));
    let link = Link::to(&far.url);
    let edge = edge(&site, &link.url);
    request(&edge.url, &[]);
    until_fetched(&edge);

    let mut client = connect(&edge.url, "GET /events HTTP/1.0\r\n\r\n");
    let text = "a line that the link need not carry again and again ".repeat(40);
    let carried = link.count(|| {
        // The origin gets the next event only when the client has this one.
        for number in 0..10 {
            let event = format!("data: {number} {text}");
            events.send(format!("{event}\n\n")).unwrap();
            assert!((&mut client).lines().any(|line| line.unwrap() == event));
        }
    });
    assert!(carried < 2 * text.len(), "{carried}");
}

#[test]
fn a_far_side_that_is_no_argot_works_and_sees_none_of_the_clients_dictionaries() {
    let site = Site::new();
    let edge = edge(
        &site,
        &scripted(|request, stream| {
            if request.contains("if-none-match: \"a\"") {
                return write(stream, "304 Same\netag: \"a\"", b"");
            }
            let fields = "content-encoding: gzip\netag: \"a\"\ncache-control: no-transform";
            let body = Method::Gzip.encode(Level::Live, request.as_bytes()).unwrap();
            write(stream, &format!("200 OK\n{fields}\nlink: </d>; rel=compression-dictionary"), &body)
        }),
    );
    let hash = format!(":{}=:", "A".repeat(43));
    let preload = format!("argot, {hash}");
    let offer = [
        ("accept-encoding", "dcb, dcz"),
        ("argot-accept", "argot"),
        ("argot-dictionaries", &hash),
        ("available-dictionary", &hash),
        ("service-worker-navigation-preload", &preload),
    ];
    let response = request(&edge.url, &offer);
    let seen = str::from_utf8(response.body()).unwrap();
    assert!(seen.contains("accept-encoding: argot2, argot, br, zstd, gzip\n"), "{seen}");
    assert!(!seen.contains(&hash) && !seen.contains("argot-accept"), "{seen}");
    let etag = "W/\"a~s.edge\"";
    assert_eq!((header(&response, "etag"), header(&response, "link")), (etag, ""));
    let same = request(&edge.url, &[("if-none-match", etag)]);
    assert_eq!((same.status().as_u16(), header(&same, "etag")), (304, etag));
}

#[test]
fn a_damaged_body_is_aborted_and_a_false_dictionary_is_refused() {
    let site = Site::with_dictionaries();
    let (page, dictionary) = (site.unseen_page(100), site.read("site.argot"));
    let far = scripted(move |request, stream| {
        if request.contains("/_argot/") {
            return write(stream, "200 OK\ncache-control: max-age=600", &dictionary);
        }
        let mut frame = Method::Argot(None).encode(Level::Live, &page).unwrap();
        *frame.last_mut().unwrap() ^= 1;
        let link = format!("link: </_argot/dictionaries/{}>; rel=argot-dictionary", "0".repeat(64));
        write(stream, &format!("200 OK\ncontent-encoding: argot\ncache-control: max-age=600\n{link}"), &frame)
    });
    let edge = edge(&site, &far);
    // The second shows that the cache kept no part of the first.
    for _ in 0..2 {
        let mut received = Vec::new();
        let mut client = connect(&edge.url, "GET / HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n");
        let _ = client.read_to_end(&mut received);
        let received = String::from_utf8_lossy(&received);
        assert!(received.contains("chunked") && !received.ends_with("0\r\n\r\n"), "{received}");
    }
    edge.process.stderr.word_after("it does not have the hash in its URL");
}

#[test]
fn an_edge_that_may_not_compress_is_refused() {
    let site = Site::new();
    let origin = "origin = { addresses = [\"http://127.0.0.1:3000\"], edge = true }";
    site.write("argot.toml", format!("[[route]]\n{origin}\n"));
    site.run("validate argot.toml").succeeded();
    site.write("argot.toml", format!("[[route]]\ncompress = false\n{origin}\n"));
    site.run("validate argot.toml").failed_with("`origin.edge` needs compression");
}

fn edge(site: &Site, far: &str) -> Proxy {
    let process = site.start(&format!("serve --origin {far} --edge --listen 127.0.0.1:0 --threads 2"));
    Proxy { url: process.stderr.word_after("listening on ").0, process }
}

/// Waits for the edge's next dictionary, and returns its size on the wire.
fn until_fetched(edge: &Proxy) -> usize {
    edge.process.stderr.word_after(" received=").0.parse().unwrap()
}

fn head(url: &str, accepted: &str) -> Response<Vec<u8>> {
    let client = connect(url, &format!("HEAD / HTTP/1.1\r\nhost: a\r\naccept-encoding: {accepted}\r\n\r\n"));
    let text = read_head(client);
    let fields = text.lines().filter_map(|line| line.split_once(": "));
    let response = fields.fold(Response::builder(), |response, (name, value)| response.header(name, value));
    response.status(&text[9..12]).body(Vec::new()).unwrap()
}

fn connect(url: &str, request: &str) -> BufReader<TcpStream> {
    let mut stream = TcpStream::connect(url.strip_prefix("http://").unwrap()).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    BufReader::new(stream)
}

fn read_head(stream: impl BufRead) -> String {
    let fold_name = |line: String| match line.split_once(": ") {
        Some((name, value)) => format!("{}: {value}\n", name.to_ascii_lowercase()),
        None => line + "\n",
    };
    stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).map(fold_name).collect()
}

/// Gives each connection a thread, and returns the URL.
fn listen(serve: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static) -> String {
    let (listener, serve) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(serve));
    let url = format!("http://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for stream in listener.incoming().take(MOST_CONNECTIONS).map_while(Result::ok) {
            let serve = Arc::clone(&serve);
            thread::spawn(move || serve(stream));
        }
    });
    url
}

/// A server that has `answer` read each request's head and write the response.
fn scripted(answer: impl Fn(&str, &mut TcpStream) -> io::Result<()> + Send + Sync + 'static) -> String {
    listen(move |mut stream| answer(&read_head(BufReader::new(&stream)), &mut stream))
}

fn write(stream: &mut TcpStream, head: &str, body: &[u8]) -> io::Result<()> {
    let html = if head.contains("content-type") { "" } else { "content-type: text/html\n" };
    let head = format!("HTTP/1.1 {head}\n{html}connection: close\n\n").replace('\n', "\r\n");
    stream.write_all(&[head.as_bytes(), body].concat())
}

/// A TCP relay that counts what it carries, both ways.
struct Link {
    url: String,
    carried: Arc<AtomicUsize>,
}

impl Link {
    fn to(url: &str) -> Self {
        let (address, carried) = (url.replace("http://", ""), Arc::new(AtomicUsize::new(0)));
        let count = Arc::clone(&carried);
        let url = listen(move |near| {
            let far = TcpStream::connect(&address)?;
            let relay = |mut from: &TcpStream, mut to: &TcpStream| {
                let mut buffer = [0; 1 << 14];
                while let Ok(length @ 1..) = from.read(&mut buffer) {
                    count.fetch_add(length, SeqCst);
                    to.write_all(&buffer[..length])?;
                }
                to.shutdown(Shutdown::Write)
            };
            thread::scope(|scope| {
                scope.spawn(|| relay(&near, &far));
                relay(&far, &near)
            })
        });
        Self { url, carried }
    }

    fn count(&self, work: impl FnOnce()) -> usize {
        let before = self.carried.load(SeqCst);
        work();
        self.carried.load(SeqCst) - before
    }
}
