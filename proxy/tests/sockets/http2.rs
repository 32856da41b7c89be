//! HTTP/2 on both sides, frame by frame.

use std::sync::Arc;

use argot_config::{Config, Protocol};
use argot_dictionaries::Method;
use bytes::Bytes;
use h2::{Reason, RecvStream, SendStream, client::ResponseFuture, server::SendResponse};
use http::{HeaderMap, Request, Response, Version};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::TcpStream,
    sync::mpsc,
    task::JoinSet,
};
use tokio_rustls::TlsAcceptor;

use crate::harness::*;

const GRPC: &str = "content-type: application/grpc\nte: trailers";

/// The streams of one connection from the proxy.
struct Calls(mpsc::UnboundedReceiver<(Request<RecvStream>, SendResponse<Bytes>)>);

impl Calls {
    async fn accept(origin: &Origin) -> Self {
        Self::on(bounded(origin.0.accept()).await.unwrap().0, 100).await
    }

    async fn on(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, max_streams: u32) -> Self {
        let mut builder = h2::server::Builder::new();
        let handshake = builder
            .max_concurrent_streams(max_streams)
            .initial_connection_window_size(1 << 20)
            .handshake(stream);
        let mut connection = bounded(handshake).await.unwrap();
        let (sender, receiver) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            while let Some(Ok(call)) = connection.accept().await {
                sender.send(call).unwrap();
            }
        });
        Self(receiver)
    }

    async fn next(&mut self) -> (Request<RecvStream>, SendResponse<Bytes>) {
        bounded(self.0.recv()).await.unwrap()
    }
}

async fn start(adjust: impl FnOnce(&mut Config)) -> (Running, Origin) {
    let origin = Origin::new().await;
    let mut config = origin.config();
    origin_of(&mut config).protocol = Protocol::Http2;
    adjust(&mut config);
    (Running::start(config).await, origin)
}

fn fields(lines: &str) -> HeaderMap {
    let pairs = lines.lines().filter_map(|line| line.split_once(": "));
    pairs.map(|(name, value)| (name.parse::<http::HeaderName>().unwrap(), value.parse().unwrap())).collect()
}

fn response(lines: &str) -> Response<()> {
    let mut response = Response::new(());
    *response.headers_mut() = fields(lines);
    response
}

/// Opens a stream to the proxy, on a new connection. Only a GET ends with its head.
async fn call(proxy: &Running, method: &str, lines: &str) -> (ResponseFuture, SendStream<Bytes>) {
    let stream = TcpStream::connect(proxy.address).await.unwrap();
    let (mut sender, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    let mut request = Request::builder().method(method).uri("http://site.example/a?b").body(()).unwrap();
    *request.headers_mut() = fields(lines);
    sender.send_request(request, method == "GET").unwrap()
}

async fn interim(answer: &mut ResponseFuture) -> Response<()> {
    bounded(std::future::poll_fn(|cx| answer.poll_informational(cx))).await.unwrap().unwrap()
}

/// All the data up to the end or the trailers.
async fn read(body: &mut RecvStream) -> Result<Vec<u8>, h2::Error> {
    let mut all = Vec::new();
    while let Some(data) = bounded(body.data()).await.transpose()? {
        body.flow_control().release_capacity(data.len())?;
        all.extend(data);
    }
    Ok(all)
}

#[tokio::test]
async fn a_grpc_call_streams_both_ways_and_ends_in_trailers() {
    let patience = std::time::Duration::from_millis(200);
    let (proxy, origin) = start(|config| config.timeouts.client = patience).await;
    let (answer, mut upload) = call(&proxy, "POST", &format!("{GRPC}\naccept-encoding: gzip")).await;
    let mut calls = Calls::accept(&origin).await;
    let (mut request, mut respond) = calls.next().await;
    assert_eq!(request.uri(), "http://site.example/a?b");
    assert_eq!(request.headers()["te"], "trailers");

    let mut download = respond.send_response(response("content-type: application/grpc"), false).unwrap();
    let mut answer = bounded(answer).await.unwrap();
    assert_eq!(field(&answer, "content-encoding"), None);
    for message in ["one", "two"] {
        upload.send_data(message.into(), false).unwrap();
        download.send_data(bounded(request.body_mut().data()).await.unwrap().unwrap(), false).unwrap();
        assert_eq!(bounded(answer.body_mut().data()).await.unwrap().unwrap(), message);
        // Another client would be dropped for this silence.
        tokio::time::sleep(2 * patience).await;
    }
    upload.send_trailers(fields("x-sum: 2")).unwrap();
    download.send_trailers(fields("grpc-status: 0")).unwrap();
    for (body, trailers) in [(request.body_mut(), "x-sum: 2"), (answer.body_mut(), "grpc-status: 0")] {
        assert_eq!(read(body).await.unwrap(), b"");
        assert_eq!(bounded(body.trailers()).await.unwrap(), Some(fields(trailers)));
    }
}

#[tokio::test]
async fn trailers_follow_a_body_of_stated_length_that_is_being_copied() {
    for accepted in ["identity", "gzip"] {
        let (proxy, origin) = start(|_| {}).await;
        let (answer, _) = call(&proxy, "GET", &format!("accept-encoding: {accepted}")).await;
        let (_request, mut respond) = Calls::accept(&origin).await.next().await;
        let head = response(&format!("{HTML}\ncache-control: max-age=600\ncontent-length: 1000"));
        let mut download = respond.send_response(head, false).unwrap();
        download.send_data(page(1, 1000).into(), false).unwrap();
        download.send_trailers(fields("x-sum: 1")).unwrap();
        let mut body = bounded(answer).await.unwrap().into_body();
        read(&mut body).await.unwrap();
        assert_eq!(bounded(body.trailers()).await.unwrap(), Some(fields("x-sum: 1")), "{accepted}");
    }
}

#[tokio::test]
async fn a_response_of_trailers_only_stays_one_frame() {
    let (proxy, origin) = start(|_| {}).await;
    let (answer, _upload) = call(&proxy, "POST", GRPC).await;
    let (_request, mut respond) = Calls::accept(&origin).await.next().await;
    respond.send_response(response("content-type: application/grpc\ngrpc-status: 5"), true).unwrap();
    let answer = bounded(answer).await.unwrap();
    assert!(answer.body().is_end_stream());
    assert_eq!(field(&answer, "grpc-status"), Some("5"));
}

#[tokio::test]
async fn a_head_that_would_fill_a_header_map_is_refused_from_either_side() {
    let (proxy, origin) = start(|config| config.limits.header_size = 1 << 20).await;
    let crowd: String = (0..24_574).map(|number| format!("x{number}: 1\n")).collect();
    let (answer, _) = call(&proxy, "GET", &crowd).await;
    assert_eq!(bounded(answer).await.unwrap().status(), 431);

    let (answer, _) = call(&proxy, "GET", "").await;
    let (_request, mut respond) = Calls::accept(&origin).await.next().await;
    respond.send_response(response(&crowd), true).unwrap();
    assert_eq!(bounded(answer).await.unwrap().status(), 502);
}

#[tokio::test]
async fn a_call_that_its_client_cancels_is_cancelled_at_the_origin() {
    let (proxy, origin) = start(|_| {}).await;
    let (_answer, mut upload) = call(&proxy, "POST", GRPC).await;
    let (mut request, _respond) = Calls::accept(&origin).await.next().await;
    upload.send_reset(Reason::CANCEL);
    assert!(read(request.body_mut()).await.is_err());
}

#[tokio::test]
async fn a_client_may_cancel_all_its_requests_at_once() {
    let (proxy, _origin) = Running::with_origin().await;
    let frame = |kind: u8, flags: u8, stream: u32, payload: &[u8]| {
        [&[0, 0, payload.len() as u8, kind, flags][..], &stream.to_be_bytes(), payload].concat()
    };
    let get = |stream| frame(1, 5, stream, b"\x82\x86\x04\x09/_argot/x\x01\x01a");
    let mut frames = [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], &frame(4, 0, 0, &[])].concat();
    for stream in (1..200).step_by(2) {
        frames.extend([get(stream), frame(3, 0, stream, &[0, 0, 0, 8])].concat());
    }
    let mut stream = TcpStream::connect(proxy.address).await.unwrap();
    stream.write_all(&[frames, get(201)].concat()).await.unwrap();
    let mut head = [0; 9];
    while head[5..] != 201_u32.to_be_bytes() {
        bounded(stream.read_exact(&mut head)).await.unwrap();
        assert_ne!(head[3], 7, "it sent GOAWAY");
        bounded(stream.read_exact(&mut vec![0; u16::from_be_bytes([head[1], head[2]]).into()]))
            .await
            .unwrap();
    }
}

#[tokio::test]
async fn an_upload_that_stands_still_holds_up_no_other() {
    let (proxy, origin) = start(|_| {}).await;
    let stream = TcpStream::connect(proxy.address).await.unwrap();
    let (mut sender, connection) = h2::client::handshake(stream).await.unwrap();
    tokio::spawn(connection);
    let mut upload = || {
        let request = Request::post("http://site.example/").body(()).unwrap();
        let (answer, mut body) = sender.send_request(request, false).unwrap();
        body.send_data(vec![0; 4 << 20].into(), true).unwrap();
        (answer, body)
    };
    let _first = upload();
    let mut calls = Calls::accept(&origin).await;
    let _unread = calls.next().await;
    let _second = upload();
    let (mut request, _respond) = calls.next().await;
    assert_eq!(read(request.body_mut()).await.unwrap().len(), 4 << 20);
}

#[tokio::test]
async fn a_coded_body_survives_empty_frames_and_keeps_its_trailers() {
    for length in [0, 1, 131_071, 131_072, 131_073] {
        let (proxy, origin) = start(|_| {}).await;
        let (answer, _) = call(&proxy, "GET", "accept-encoding: zstd").await;
        let (_, mut respond) = Calls::accept(&origin).await.next().await;
        let (mut download, content) =
            (respond.send_response(response(HTML), false).unwrap(), page(1, length));
        for piece in content.chunks(30_011).flat_map(|piece| [&[], piece]) {
            download.send_data(piece.to_vec().into(), false).unwrap();
        }
        download.send_trailers(fields("x-outcome: done")).unwrap();
        let mut body = bounded(answer).await.unwrap().into_body();
        assert!(Method::Zstd.decode(&read(&mut body).await.unwrap(), 1 << 20).unwrap() == content);
        assert_eq!(bounded(body.trailers()).await.unwrap(), Some(fields("x-outcome: done")));
    }
}

#[tokio::test]
async fn a_stream_that_the_origin_resets_never_looks_whole() {
    for (reason, accepted) in [(Reason::NO_ERROR, ""), (Reason::INTERNAL_ERROR, "accept-encoding: gzip")] {
        let (proxy, origin) = start(|_| {}).await;
        let (answer, _) = call(&proxy, "GET", accepted).await;
        let (_, mut respond) = Calls::accept(&origin).await.next().await;
        let mut download = respond.send_response(response(HTML), false).unwrap();
        download.send_data(page(1, 5000).into(), false).unwrap();
        let mut body = bounded(answer).await.unwrap().into_body();
        download.send_reset(reason);
        assert!(read(&mut body).await.is_err());
    }
}

#[tokio::test]
async fn requests_that_come_together_share_a_connection() {
    let (proxy, origin) = start(|_| {}).await;
    let (proxy, mut clients) = (Arc::new(proxy), JoinSet::new());
    for number in 0..10 {
        let proxy = Arc::clone(&proxy);
        clients
            .spawn(async move { proxy.get(&format!("/{number}"), "").await.body() == &format!("/{number}") });
    }
    let (mut calls, mut open) = (Calls::accept(&origin).await, Vec::new());
    for _ in 0..10 {
        open.push(calls.next().await);
    }
    for (request, mut respond) in open {
        let mut download = respond.send_response(response(""), false).unwrap();
        download.send_data(request.uri().path().to_owned().into(), true).unwrap();
    }
    assert_eq!(clients.join_all().await, [true; 10]);
}

#[tokio::test]
async fn a_connection_that_is_full_is_joined_by_another() {
    let (proxy, origin) = start(|_| {}).await;
    let mut open = Vec::new();
    for _ in 0..2 {
        let (answer, upload) = call(&proxy, "POST", GRPC).await;
        let mut calls = Calls::on(bounded(origin.0.accept()).await.unwrap().0, 1).await;
        let (request, mut respond) = calls.next().await;
        let download = respond.send_response(response(""), false).unwrap();
        let answer = bounded(answer).await.unwrap();
        assert_eq!(answer.status(), 200);
        open.push((answer, upload, calls, request, download));
    }
}

#[tokio::test]
async fn an_http_1_upload_is_translated_and_an_upgrade_is_not() {
    let (proxy, origin) = start(|_| {}).await;
    let mut client =
        proxy.connect("PUT / HTTP/1.1\nhost: a\ntransfer-encoding: chunked\nexpect: 100-continue").await;
    let (mut request, _respond) = Calls::accept(&origin).await.next().await;
    assert!(client.read_head().await.starts_with("HTTP/1.1 100"));
    client.send([chunk(b"hello"), chunk(b"")].concat()).await;
    assert_eq!(read(request.body_mut()).await.unwrap(), b"hello");

    let _client = proxy.connect("GET / HTTP/1.1\nhost: a\nconnection: upgrade\nupgrade: websocket").await;
    assert!(origin.accept().await.1.starts_with("GET / HTTP/1.1\n"));
}

#[tokio::test]
async fn a_streamed_upload_that_expects_permission_gets_it_or_is_refused() {
    for origin_answers_expect in [true, false] {
        let (proxy, origin) = Running::with_keys("buffer_uploads = false").await;
        let (mut answer, mut upload) = call(&proxy, "PUT", "expect: 100-continue\ncontent-length: 5").await;
        let (mut wire, _) = origin.accept().await;
        if origin_answers_expect {
            wire.send(head("HTTP/1.1 100 Continue")).await;
        }
        assert_eq!(interim(&mut answer).await.status(), 100);
        upload.send_data("hello".into(), true).unwrap();
        wire.expect("hello").await;
        wire.send(ok("", b"")).await;
        assert_eq!(bounded(answer).await.unwrap().status(), 200);
    }

    let (proxy, origin) = Running::with_keys("buffer_uploads = false").await;
    origin.serve(|_| head("HTTP/1.1 413 Too Large\ncontent-length: 0\nconnection: close"));
    let (answer, _upload) = call(&proxy, "PUT", "expect: 100-continue\ncontent-length: 5").await;
    assert_eq!(bounded(answer).await.unwrap().status(), 413, "a refusal needs no body");
}

#[tokio::test]
async fn an_https_origin_is_offered_http_2_unless_the_request_needs_http_1() {
    let served = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let mut tls = tls_server(&served);
    tls.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    let (acceptor, file) = (TlsAcceptor::from(Arc::new(tls)), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, served.cert.pem()).unwrap();
    for (protocol, lines, expected) in [
        (Protocol::Auto, "", "h2"),
        (Protocol::Auto, "connection: upgrade\nupgrade: websocket", "http/1.1"),
        (Protocol::Http1, "", "http/1.1"),
    ] {
        let origin = Origin::new().await;
        let url = format!("https://localhost:{}", origin.0.local_addr().unwrap().port());
        let mut config = config(&url);
        origin_of(&mut config).authorities = Some(file.path().into());
        origin_of(&mut config).protocol = protocol;
        let proxy = Running::start(config).await;
        let mut client = proxy.connect(&format!("GET /a HTTP/1.1\nhost: site.example\n{lines}")).await;
        let stream = acceptor.accept(bounded(origin.0.accept()).await.unwrap().0).await.unwrap();
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(expected.as_bytes()));
        if expected == "h2" {
            let (request, mut respond) = Calls::on(stream, 100).await.next().await;
            assert_eq!(request.uri().to_string(), format!("{url}/a"));
            respond.send_response(response(""), true).unwrap();
            assert!(client.read_head().await.starts_with("HTTP/1.1 200"));
        }
    }
}

#[tokio::test]
async fn an_http_2_client_gets_the_final_status_and_no_hop_fields() {
    let (proxy, origin) = Running::with_origin().await;
    origin.serve(|request| {
        let status = &request["GET /".len()..][..3];
        let body = if matches!(status, "204" | "304") { Vec::new() } else { page(1, 5000) };
        let length = if body.is_empty() { "" } else { "content-length: 5000" };
        let lines =
            format!("HTTP/1.1 {status} Any\n{HTML}\nconnection: x-hop\nx-hop: 1\nkeep-alive: 1\n{length}");
        [head("HTTP/1.1 103 Early Hints\nlink: </a>"), head(&lines), body].concat()
    });
    for (version, status) in VERSIONS.into_iter().flat_map(|v| [204, 302, 304, 401, 404].map(|s| (v, s))) {
        let response = proxy.fetch(version, &format!("GET /{status}"), "accept-encoding: gzip").await;
        assert_eq!((response.status().as_u16(), field(&response, "x-hop")), (status, None));
        if matches!(status, 204 | 304) {
            assert_eq!((field(&response, "content-encoding"), response.body().len()), (None, 0));
        } else {
            assert!(decoded(&response, &Method::Gzip) == page(1, 5000));
        }
    }
    assert_eq!(
        proxy.fetch(Version::HTTP_2, "GET /200", "accept-encoding: gzip;q=0").await.body().len(),
        5000
    );
}

#[tokio::test]
async fn early_hints_come_while_an_origin_of_either_version_is_at_work() {
    for protocol in [Protocol::Http1, Protocol::Http2] {
        let (proxy, origin) = start(|config| origin_of(config).protocol = protocol).await;
        let (mut answer, _) = call(&proxy, "GET", "").await;
        let _open: Box<dyn std::any::Any> = if protocol == Protocol::Http1 {
            let (mut wire, _) = origin.accept().await;
            wire.send(head("HTTP/1.1 103 Early Hints\nlink: </a>\nconnection: keep-alive")).await;
            Box::new(wire)
        } else {
            let (mut calls, mut hints) = (Calls::accept(&origin).await, response("link: </a>"));
            let (_, mut respond) = calls.next().await;
            *hints.status_mut() = http::StatusCode::EARLY_HINTS;
            respond.send_informational(hints).unwrap();
            Box::new(respond)
        };
        let hints = interim(&mut answer).await;
        assert_eq!((hints.status().as_u16(), hints.headers()), (103, &fields("link: </a>")));
    }
}

#[tokio::test]
async fn a_post_that_the_origin_did_not_take_goes_again_whole() {
    let (proxy, origin) = start(|_| {}).await;
    let (answer, mut upload) = call(&proxy, "POST", "").await;
    upload.send_data("one".into(), false).unwrap();
    let mut calls = Calls::accept(&origin).await;
    let (mut request, mut respond) = calls.next().await;
    assert_eq!(bounded(request.body_mut().data()).await.unwrap().unwrap(), "one");
    respond.send_reset(Reason::REFUSED_STREAM);

    let (mut request, mut respond) = Calls::accept(&origin).await.next().await;
    upload.send_data("two".into(), true).unwrap();
    assert_eq!(read(request.body_mut()).await.unwrap(), b"onetwo");
    respond.send_response(response(""), true).unwrap();
    assert_eq!(bounded(answer).await.unwrap().status(), 200);
}

#[tokio::test]
async fn a_post_that_crosses_a_goaway_goes_to_a_new_connection() {
    let (proxy, origin) = start(|_| {}).await;
    let mut client = proxy.connect("POST / HTTP/1.1\nhost: a\ncontent-length: 5").await;
    client.send("order").await;
    let mut first = Wire::new(bounded(origin.0.accept()).await.unwrap().0);
    let mut seen = Vec::new();
    while !seen.windows(5).any(|it| it == b"order") {
        assert!(bounded(first.0.read_buf(&mut seen)).await.unwrap() > 0);
    }
    // Empty settings, and a GOAWAY whose last stream is 0.
    first.send([&[0, 0, 0, 4, 0, 0, 0, 0, 0][..], &[0, 0, 8, 7, 0, 0, 0, 0, 0], &[0; 8]].concat()).await;

    let mut calls = Calls::accept(&origin).await;
    let (mut request, mut respond) = calls.next().await;
    assert_eq!(read(request.body_mut()).await.unwrap(), b"order");
    respond.send_response(response(""), true).unwrap();
    assert!(client.read_head().await.starts_with("HTTP/1.1 200"));
}

#[tokio::test]
async fn small_frames_that_no_one_reads_harm_no_other_stream() {
    const FRAMES: usize = 40_000;
    let (proxy, origin) = Running::with_origin().await;
    let (mut sender, connection) =
        h2::client::handshake(TcpStream::connect(proxy.address).await.unwrap()).await.unwrap();
    tokio::spawn(connection);
    let post = |path: &str| Request::post(format!("http://a{path}")).body(()).unwrap();
    // The body is not read until the origin has permitted it, or has had half a second to.
    let mut stalled = post("/stalled");
    *stalled.headers_mut() = fields("expect: 100-continue");
    let (_stalled, mut upload) = sender.send_request(stalled, false).unwrap();
    let (mut wire, _) = origin.accept().await;
    (0..FRAMES).for_each(|_| upload.send_data(Bytes::from_static(b"x"), false).unwrap());
    upload.send_data(Bytes::new(), true).unwrap();

    let (other, _) = sender.send_request(post("/other"), true).unwrap();
    origin.accept().await.0.send(ok("", b"")).await;
    assert_eq!(bounded(other).await.unwrap().status(), 200);
    let mut received = Vec::new();
    while !received.ends_with(b"\r\n0\r\n\r\n") {
        assert!(bounded(wire.0.read_buf(&mut received)).await.unwrap() > 0);
    }
    assert_eq!(received.iter().filter(|&&byte| byte == b'x').count(), FRAMES);
}

#[tokio::test]
async fn an_upload_that_the_origin_has_stopped_reading_does_not_keep_its_stream() {
    for is_answered_whole in [false, true] {
        let patience = std::time::Duration::from_secs(if is_answered_whole { 2 } else { 600 });
        let (proxy, origin) = start(|config| config.timeouts.response = patience).await;
        let (answer, mut upload) = call(&proxy, "POST", "").await;
        upload.send_data(vec![0; 4 << 20].into(), false).unwrap();
        let mut calls = Calls::accept(&origin).await;
        let (_unread, mut respond) = calls.next().await;
        let mut download = respond.send_response(response(""), is_answered_whole).unwrap();
        let _answer = bounded(answer).await.unwrap();
        if !is_answered_whole {
            upload.send_reset(Reason::CANCEL);
        }
        let reset = bounded(std::future::poll_fn(|cx| download.poll_reset(cx))).await;
        assert_eq!(reset.unwrap(), Reason::CANCEL);
    }
}

#[tokio::test]
async fn an_upload_may_finish_after_its_response() {
    let (proxy, origin) = start(|_| {}).await;
    let (answer, mut upload) = call(&proxy, "POST", "").await;
    let mut calls = Calls::accept(&origin).await;
    let (mut request, mut respond) = calls.next().await;
    respond.send_response(response(""), false).unwrap().send_data("taken".into(), true).unwrap();
    assert_eq!(read(bounded(answer).await.unwrap().body_mut()).await.unwrap(), b"taken");
    upload.send_data("late".into(), true).unwrap();
    assert_eq!(read(request.body_mut()).await.unwrap(), b"late");
}

#[tokio::test]
async fn a_request_that_requires_http_1_goes_again_in_that() {
    let (proxy, origin) = start(|_| {}).await;
    let (answer, mut upload) = call(&proxy, "POST", "content-length: 5").await;
    upload.send_data("order".into(), true).unwrap();
    let mut calls = Calls::accept(&origin).await;
    calls.next().await.1.send_reset(Reason::HTTP_1_1_REQUIRED);
    let (mut wire, request) = origin.accept().await;
    assert!(request.starts_with("POST /a?b HTTP/1.1\n"));
    wire.expect("order").await;
    wire.send(ok("", b"")).await;
    assert_eq!(bounded(answer).await.unwrap().status(), 200);
    let _next = call(&proxy, "GET", "").await;
    assert_eq!(calls.next().await.0.method(), "GET");
}

#[tokio::test]
async fn a_304_that_states_a_length_and_ends_with_an_empty_frame_has_no_body() {
    let (proxy, origin) = start(|_| {}).await;
    let (answer, _) = call(&proxy, "GET", "if-none-match: \"a\"").await;
    let (mut calls, mut head) = (Calls::accept(&origin).await, response("content-length: 500"));
    *head.status_mut() = http::StatusCode::NOT_MODIFIED;
    calls.next().await.1.send_response(head, false).unwrap().send_data(Bytes::new(), true).unwrap();
    let mut answer = bounded(answer).await.unwrap();
    assert_eq!((answer.status().as_u16(), read(answer.body_mut()).await.unwrap()), (304, Vec::new()));
}

#[tokio::test]
async fn streams_are_refused_once_those_that_wait_would_fill_the_memory() {
    let (proxy, _origin) = start(|config| {
        (config.limits.memory, config.limits.streams) = (Some(32 << 20), 5000.try_into().unwrap());
    })
    .await;
    let (mut sender, connection) =
        h2::client::handshake(TcpStream::connect(proxy.address).await.unwrap()).await.unwrap();
    tokio::spawn(connection);
    let mut answers = Vec::new();
    for _ in 0..2500 {
        sender = bounded(sender.ready()).await.unwrap();
        answers.push(
            sender.send_request(Request::get("http://site.example/").body(()).unwrap(), true).unwrap().0,
        );
    }
    let (first, index, _) = bounded(futures_util::future::select_all(answers)).await;
    assert_eq!((first.unwrap_err().reason(), index > 0), (Some(Reason::REFUSED_STREAM), true));
}
