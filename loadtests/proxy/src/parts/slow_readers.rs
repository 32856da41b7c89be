//! Memory while thousands of clients read slowly, and afterwards.

use std::{cell::Cell, io, net::SocketAddr, time::Duration};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::{Decoder, Method};
use bytes::Bytes;
use futures_util::{StreamExt, future::try_join_all, stream};
use http::{HeaderValue, Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Empty};
use hyper::{body::Incoming, client::conn::http1};
use hyper_util::rt::TokioIo;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::{
    net::TcpSocket,
    time::{Instant, sleep, timeout},
};

use crate::{
    origin::{self, Body},
    process::STEP_TIMEOUT,
    report::{Table, count, mebibytes},
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings},
    text::Text,
};

pub(super) const MEMORY_LIMIT: &str = "128MiB";
/// How long the proxy is left idle, so that it returns freed memory to the system.
pub(super) const IDLE_TIME: Duration = Duration::from_secs(15);
const READ_BYTES: usize = 4 << 10;
const PAUSE: Duration = Duration::from_secs(1);
const ARRIVAL_GAP: Duration = Duration::from_millis(2);
/// One reader in this many goes on to read its body to the end.
const FINISHES_ONE_IN: u64 = 100;
const EVENT_BYTES: u64 = 300;

#[derive(Clone, Copy)]
struct Kind {
    label: &'static str,
    length: u64,
    /// How many different bodies there are.
    bodies: u64,
    accepted: &'static str,
    is_cacheable: bool,
    is_events: bool,
}

const PASSED: Kind = Kind {
    label: "6 MB, passed through",
    length: 6_000_000,
    bodies: 200,
    accepted: "identity",
    is_cacheable: false,
    is_events: false,
};
const BROWSER: &str = "gzip, br, zstd";
const KINDS: [Kind; 5] = [
    PASSED,
    Kind { label: "6 MB, coded", accepted: BROWSER, ..PASSED },
    Kind { label: "6 MB, 200 that may be cached", is_cacheable: true, ..PASSED },
    Kind { label: "12 MB, from the store", length: 12_000_000, bodies: 1, is_cacheable: true, ..PASSED },
    Kind { label: "An event a second, coded", accepted: BROWSER, is_events: true, ..PASSED },
];

struct Readers {
    proxy: SocketAddr,
    kind: Kind,
    text: Text,
    stay: Duration,
    reading: Cell<u32>,
    peak_reading: Cell<u32>,
    coded: Cell<u32>,
    refused: Cell<u32>,
}

pub(super) async fn run(rig: &Rig) -> Result<String> {
    let files = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: files, maximum: files })?;
    let (readers, stay) = rig.full_or_quick((2000, Duration::from_secs(10)), (100, PAUSE));
    let mut table =
        Table::new(["Body", "Served at once", "Coded", "Refused", "Memory before", "Peak", "Idle again"]);
    for kind in KINDS {
        eprintln!("{}", kind.label);
        let text = Text::new(&rig.pages, kind.length);
        let served = text.clone();
        // Without a limit, thousands of stalled responses would use up the system's socket memory.
        let send_buffer = Some(64 << 10);
        let origin =
            origin::start(send_buffer, move |request| std::future::ready(respond(kind, &served, &request)))?;
        let extra = format!("[limits]\nmemory = \"{MEMORY_LIMIT}\"");
        let proxy =
            Server::start(rig, Program::Argot, &Settings { threads: 2, extra, ..Settings::proxy(origin) })
                .await?;
        let before = proxy.process.usage()?.memory;
        let [reading, peak_reading, coded, refused] = Default::default();
        let clients =
            Readers { proxy: proxy.place.plain, kind, text, stay, reading, peak_reading, coded, refused };
        if kind.bodies == 1 {
            let url = format!("http://{}/0", clients.proxy);
            rig.client(Protocol::Http1)?.get(url).send().await?.bytes().await?;
        }
        let visits = try_join_all((0..readers).map(|number| clients.read(number)));
        timeout(STEP_TIMEOUT, visits)
            .await
            .context("some readers were never answered")?
            .context(kind.label)?;
        sleep(rig.full_or_quick(IDLE_TIME, Duration::ZERO)).await;
        let after = proxy.process.usage()?;
        let counts = [clients.peak_reading, clients.coded, clients.refused].map(|it| count(it.get().into()));
        table.row(
            kind.label,
            counts.into_iter().chain([before, after.peak_memory, after.memory].map(mebibytes)),
        );
    }
    Ok(format!(
        "The proxy has two threads and `limits.memory = \"{MEMORY_LIMIT}\"`. Each of {} HTTP/1.1 clients reads 4 \
         KiB per second for {} s, and one in {FINISHES_ONE_IN} then reads to the end. Every byte is decoded and \
         verified, and none was wrong.\n\
         The memory figures are resident sizes. The last is taken {} s after the last client leaves, and includes \
         the cache.\n\n{table}",
        count(readers as f64),
        stay.as_secs(),
        IDLE_TIME.as_secs(),
    ))
}

fn respond(kind: Kind, text: &Text, request: &Request<Incoming>) -> io::Result<Response<Body>> {
    let text = text.named(request.uri().path()[1..].parse().map_err(io::Error::other)?);
    let mut response = text.respond(request.headers());
    if !kind.is_cacheable {
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    }
    if kind.is_events {
        response.headers_mut().remove(header::CONTENT_LENGTH);
        response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
        let events =
            stream::iter(0..).map(move |number| text.read(number * EVENT_BYTES..(number + 1) * EVENT_BYTES));
        let after_a_pause = async |event: Vec<u8>| {
            sleep(PAUSE).await;
            Ok(event.into())
        };
        *response.body_mut() = events.then(after_a_pause).boxed();
    }
    Ok(response)
}

impl Readers {
    async fn read(&self, number: u64) -> Result<()> {
        sleep(ARRIVAL_GAP * number as u32).await;
        let text = self.text.named(number % self.kind.bodies);
        let finishes = number.is_multiple_of(FINISHES_ONE_IN) && !self.kind.is_events;
        let (head, mut body) = self.ask(text.name).await?.into_parts();
        if head.status == StatusCode::SERVICE_UNAVAILABLE {
            self.refused.update(|count| count + 1);
            return Ok(());
        }
        ensure!(head.status == StatusCode::OK, "the status is {}", head.status);
        let is_used = |method: &Method| {
            head.headers.get(header::CONTENT_ENCODING).is_some_and(|it| it == method.coding().token())
        };
        let method = [Method::Gzip, Method::Brotli, Method::Zstd].into_iter().find(is_used);
        let mut decoder = method.map(|method| Decoder::new(&method, text.length));
        self.coded.update(|count| count + u32::from(decoder.is_some()));
        self.reading.update(|count| count + 1);
        self.peak_reading.update(|most| most.max(self.reading.get()));

        let (until, mut offset) = (Instant::now() + self.stay, 0);
        while (finishes || Instant::now() < until)
            && let Some(frame) = body.frame().await
        {
            let (mut data, mut plain) = (&frame?.into_data().unwrap_or_default()[..], Vec::new());
            match &mut decoder {
                Some(decoder) => while decoder.advance(&mut data, &mut plain)? {},
                None => plain.extend(data),
            }
            ensure!(
                plain == text.read(offset..offset + plain.len() as u64),
                "a byte after {offset} is wrong"
            );
            offset += plain.len() as u64;
            if Instant::now() < until && !self.kind.is_events {
                sleep(PAUSE).await;
            }
        }
        self.reading.update(|count| count - 1);
        ensure!(!finishes || offset == text.length, "a body ends after {offset} bytes");
        Ok(())
    }

    /// Sends a request with a small receive buffer and segment size, as on a connection across the Internet.
    async fn ask(&self, name: u64) -> Result<Response<Incoming>> {
        let socket = TcpSocket::new_v4()?;
        socket.set_recv_buffer_size(READ_BYTES as u32)?;
        socket2::SockRef::from(&socket).set_tcp_mss(1400)?;
        let stream = TokioIo::new(socket.connect(self.proxy).await?);
        let (mut sender, connection) =
            http1::Builder::new().read_buf_exact_size(Some(READ_BYTES)).handshake(stream).await?;
        tokio::spawn(connection);
        let request = Request::get(format!("/{name}")).header(header::HOST, self.proxy.to_string());
        let request =
            request.header(header::ACCEPT_ENCODING, self.kind.accepted).body(Empty::<Bytes>::new())?;
        Ok(sender.send_request(request).await?)
    }
}
