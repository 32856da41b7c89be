//! HTTP/3 towards clients.

use std::{net::UdpSocket, sync::Arc};

use argot_config::Config;
use argot_dictionaries::Method;
use bytes::{Buf, Bytes};
use h3::{client::SendRequest, error::StreamError};
use http::{Request, Response};
use quinn::{ConnectionError, Endpoint, crypto::rustls::QuicClientConfig};
use rustls::pki_types::CertificateDer;

use crate::{
    harness::*,
    listeners::{connect, issue, trusting},
};

type Stream = h3::client::RequestStream<h3_quinn::BidiStream<Bytes>, Bytes>;

/// QPACK's spelling of `POST https://a/`.
const POST: &[u8] = b"\x01\x08\0\0\xd4\xd7\xc1\x50\x01a";

struct Site {
    proxy: Running,
    origin: Origin,
    config: Config,
    certificate: CertificateDer<'static>,
    endpoint: Endpoint,
    _folder: Folder,
}

struct Client {
    quic: quinn::Connection,
    requests: SendRequest<h3_quinn::OpenStreams, Bytes>,
}

impl Site {
    /// `keys` follow the route.
    async fn new(keys: &str) -> Self {
        let (folder, origin) = (Folder::new(), Origin::new().await);
        let certificate = issue(&folder, "a", "a.example");
        let listener = "certificates = [{ chain = 'a.pem', key = 'a.key' }]\nhttp3 = true";
        let mut config = folder.config(&format!("{listener}\n{}{keys}", origin.route()));
        // No other test has this address, so whichever port TCP gets is free in UDP.
        config.listeners[0].address = own_address();
        let mut endpoint = Endpoint::client("127.0.0.1:0".parse().unwrap()).unwrap();
        let mut tls = rustls::ClientConfig::clone(&trusting(&certificate, "h3"));
        tls.enable_early_data = true;
        endpoint.set_default_client_config(quinn::ClientConfig::new(Arc::new(
            QuicClientConfig::try_from(tls).unwrap(),
        )));
        Self {
            proxy: Running::start(config.clone()).await,
            origin,
            config,
            certificate,
            endpoint,
            _folder: folder,
        }
    }

    fn dial(&self) -> quinn::Connecting {
        self.endpoint.connect(self.proxy.address, "a.example").unwrap()
    }

    async fn client(&self) -> Client {
        let quic = bounded(self.dial()).await.unwrap();
        let (mut driver, requests) = h3::client::new(h3_quinn::Connection::new(quic.clone())).await.unwrap();
        tokio::spawn(async move { driver.wait_idle().await });
        Client { quic, requests }
    }

    /// What a response over TCP announces.
    async fn alt_svc(&self, port: &str) -> Option<String> {
        let mut wire =
            Wire::new(connect(self.proxy.address, "a.example", &self.certificate, "http/1.1").await.unwrap());
        wire.send(head(&format!("GET /_argot/ HTTP/1.1\nhost: a.example{port}"))).await;
        wire.read_head().await.lines().find_map(|line| Some(line.strip_prefix("alt-svc: ")?.into()))
    }
}

fn own_address() -> argot_config::ListenAddress {
    static NEXT: std::sync::atomic::AtomicU8 = std::sync::atomic::AtomicU8::new(1);
    std::net::SocketAddr::from(([127, 3, 0, NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed)], 0))
        .into()
}

impl Client {
    /// Sends a head, and leaves the stream open.
    async fn open(&mut self, method: &str, fields: &str) -> Stream {
        let mut request = Request::builder().method(method).uri("https://a.example/");
        for (name, value) in fields.lines().filter_map(|line| line.split_once(": ")) {
            request = request.header(name, value);
        }
        self.requests.send_request(request.body(()).unwrap()).await.unwrap()
    }

    async fn get(&mut self, fields: &str) -> Stream {
        let mut stream = self.open("GET", fields).await;
        // The proxy may have answered already.
        let _ = stream.finish().await;
        stream
    }
}

async fn whole(stream: &mut Stream) -> Result<Response<Bytes>, StreamError> {
    let (head, mut body) = (bounded(stream.recv_response()).await?, Vec::new());
    while let Some(data) = bounded(stream.recv_data()).await? {
        body.extend(data.chunk());
    }
    Ok(head.map(|()| body.into()))
}

#[tokio::test]
async fn a_page_is_coded_and_cached_and_no_early_data_is_taken() {
    let (site, content) = (Site::new("").await, page(1, 3_000_000));
    let mut client = site.client().await;
    let mut stream = client.get("accept-encoding: gzip\ncookie: a=1\ncookie: b=2").await;
    let (mut wire, request) = site.origin.accept().await;
    assert!(
        ["via: 3 argot\n", "proto: https\n", "cookie: a=1; b=2\n"].iter().all(|it| request.contains(it)),
        "{request}"
    );
    wire.send(head("HTTP/1.1 103 Early Hints\nlink: </a.css>")).await;
    assert_eq!(bounded(stream.recv_response()).await.unwrap().status(), 103);
    let sending = wire.send(ok("content-type: text/html\ncache-control: max-age=600", &content));
    assert!(decoded(&tokio::join!(whole(&mut stream), sending).0.unwrap(), &Method::Gzip) == content);

    let hit = whole(&mut client.get("").await).await.unwrap();
    assert!(field(&hit, "cache-status") == Some("argot; hit") && *hit.body() == content);
    assert!(site.dial().into_0rtt().is_err());
}

#[tokio::test]
async fn an_upload_gets_its_100_and_trailers_pass_back() {
    let (site, content) = (Site::new("").await, page(1, 3_000_000));
    let mut client = site.client().await;
    let mut stream = client.open("PUT", "content-length: 3000000\nexpect: 100-continue\nte: trailers").await;
    assert_eq!(bounded(stream.recv_response()).await.unwrap().status(), 100);
    for part in [&content[..5], b"", &content[5..]] {
        bounded(stream.send_data(Bytes::copy_from_slice(part))).await.unwrap();
    }
    stream.finish().await.unwrap();
    let (mut wire, _) = site.origin.accept().await;
    wire.expect(&content).await;
    wire.send(
        [&head("HTTP/1.1 200 OK\ntransfer-encoding: chunked")[..], b"1\r\na\r\n0\r\nx-sum: 1\r\n\r\n"]
            .concat(),
    )
    .await;
    assert_eq!(whole(&mut stream).await.unwrap().body(), "a");
    assert_eq!(stream.recv_trailers().await.unwrap().unwrap()["x-sum"], "1");
}

#[tokio::test]
async fn a_malformed_request_costs_only_its_stream() {
    let site = Site::new("[limits]\nheader_size = '8KiB'").await;
    let mut client = site.client().await;
    for fields in ["transfer-encoding: chunked", "connection: close", "content-length: 1\ncontent-length: 2"]
    {
        assert!(whole(&mut client.get(fields).await).await.is_err(), "{fields}");
    }
    for stated in [2, 4] {
        let mut stream = client.open("POST", &format!("content-length: {stated}")).await;
        let _ = (stream.send_data("abc".into()).await, stream.finish().await);
        assert!(whole(&mut stream).await.ok().is_none_or(|response| response.status() == 400), "{stated}");
    }
    // A frame that is cut off, one of a gigabyte, and a head that is past the limit.
    let long = [b"\x01\x43\xea\0\0", &[0xd4; 1000][..]].concat();
    for (bytes, is_answered) in
        [([POST, b"\0\x05ab"].concat(), false), (b"\x01\xbf\xff\xff\xff".into(), false), (long, true)]
    {
        let (mut send, mut receive) = client.quic.open_bi().await.unwrap();
        let _ = (send.write_all(&bytes).await, send.finish());
        let answer = bounded(receive.read_to_end(1000)).await.unwrap_or_default();
        assert!(!is_answered || !answer.is_empty());
    }

    let mut sound = client.get("").await;
    // The request that was cut off may have begun to reach the origin.
    let mut wire = loop {
        let (wire, request) = site.origin.accept().await;
        if request.starts_with("GET") {
            break wire;
        }
    };
    wire.send(ok("", b"a")).await;
    assert_eq!(whole(&mut sound).await.unwrap().body(), "a");
}

#[tokio::test]
async fn a_cut_response_is_reset_and_a_cancelled_request_leaves_the_origin() {
    let site = Site::new("cache = false").await;
    let mut client = site.client().await;
    let mut cut = client.get("").await;
    site.origin.accept().await.0.send([head(CHUNKED_HTML), chunk(b"first")].concat()).await;
    assert!(whole(&mut cut).await.is_err());

    let mut cancelled = client.get("").await;
    let (mut wire, _) = site.origin.accept().await;
    cancelled.stop_sending(h3::error::Code::H3_REQUEST_CANCELLED);
    assert!(wire.read_to_end().await.unwrap_or_default().is_empty());
}

#[tokio::test]
async fn a_connection_outlasts_a_reload_and_a_stop_waits_for_its_response() {
    let (site, content) = (Site::new("[timeouts]\ndrain = '1h'").await, page(1, 5_000_000));
    let (mut client, idle) = (site.client().await, site.client().await);
    site.proxy.reloader.reload(site.config.clone()).await.unwrap();
    let mut stream = client.get("").await;
    let (mut wire, _) = site.origin.accept().await;
    let stopped = site.proxy.stop();
    assert!(matches!(bounded(idle.quic.closed()).await, ConnectionError::ApplicationClosed(_)));
    assert!(*tokio::join!(whole(&mut stream), wire.send(ok("", &content))).0.unwrap().body() == content);
    bounded(stopped).await.unwrap();
}

#[tokio::test]
async fn it_counts_among_the_connections() {
    let site = Site::new("[limits]\nconnections = 1").await;
    let _first = site.client().await;
    assert!(matches!(bounded(site.dial()).await, Err(ConnectionError::ConnectionClosed(_))));
}

#[tokio::test]
async fn it_is_announced_only_while_its_port_is_open() {
    let mut site = Site::new("").await;
    assert_eq!(site.alt_svc("").await.unwrap(), "h3=\":443\"");
    assert_eq!(site.alt_svc(":8443").await.unwrap(), "h3=\":8443\"");
    assert_eq!(Site::new("response_headers.remove = ['Alt-Svc']").await.alt_svc("").await, None);

    site.config.listeners[0].address = own_address();
    site.config.listeners[0].http3 = Some(false);
    site.proxy = Running::start(site.config.clone()).await;
    assert_eq!(site.alt_svc("").await, None);
    site.config.listeners[0].http3 = Some(true);
    let _taken = UdpSocket::bind(site.proxy.address).unwrap();
    site.proxy.reloader.reload(site.config.clone()).await.unwrap();
    assert_eq!(site.alt_svc("").await, None);
}

#[tokio::test]
async fn more_streams_than_the_memory_has_places_for_are_all_answered() {
    let site = Site::new("[limits]\nmemory = '32MiB'\nstreams = 2500").await;
    let (mut client, mut streams) = (site.client().await, Vec::new());
    site.origin.serve(|_| ok("cache-control: max-age=600", b"a"));
    whole(&mut client.get("").await).await.unwrap();
    for _ in 0..2500 {
        streams.push(client.get("").await);
    }
    for stream in &mut streams {
        assert_eq!(whole(stream).await.unwrap().body(), "a");
    }
}
