//! A generated site in a temporary folder, and the servers that stand before it.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    net::TcpListener,
    ops::Range,
    path::{Path, PathBuf},
    sync::mpsc::{self, Receiver},
    thread,
    time::Instant,
};

use argot_dictionaries::DictionaryHash;
use hyper::Response;
use tempfile::TempDir;

use crate::{
    generated,
    process::{Finished, PATIENCE, Process, argot},
};

/// These pages are in `test/`, and the others in `train/`.
pub(crate) const UNSEEN: Range<usize> = 100..120;

pub(crate) struct Site(TempDir);

impl Site {
    pub(crate) fn new() -> Self {
        let site = Self(tempfile::tempdir().unwrap());
        generated::write(&site.path("train")).unwrap();
        fs::create_dir(site.path("test")).unwrap();
        for number in UNSEEN {
            let [from, to] = ["train", "test"].map(|folder| site.path(&format!("{folder}/{number}.html")));
            fs::rename(from, to).unwrap();
        }
        site
    }

    /// With `site.argot` and `site.dict`.
    pub(crate) fn with_dictionaries() -> Self {
        let site = Self::new();
        site.run("train train --out site --budget 64KiB").succeeded();
        site
    }

    pub(crate) fn root(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.root().join(name)
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    /// Writes `NAME.pem` and `NAME.key`, with openssl. `subject` is such as `DNS:localhost`.
    #[cfg(unix)]
    pub(crate) fn self_sign(&self, name: &str, subject: &str) {
        let arguments = format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -addext subjectAltName={subject} -keyout {name}.key -out {name}.pem"
        );
        let mut openssl = std::process::Command::new("openssl");
        Process::start(openssl.args(arguments.split(' ')).current_dir(self.root())).finish().succeeded();
    }

    pub(crate) fn unseen_page(&self, number: usize) -> Vec<u8> {
        self.read(&format!("test/{number}.html"))
    }

    pub(crate) fn start(&self, arguments: &str) -> Process {
        Process::start(&mut argot(self.root(), arguments))
    }

    pub(crate) fn run(&self, arguments: &str) -> Finished {
        self.start(arguments).finish()
    }

    pub(crate) fn filter(&self, arguments: &str, input: &[u8]) -> Finished {
        let mut process = self.start(arguments);
        process.write(input);
        process.finish()
    }

    /// Crawls `train/` into `store/`, and puts the proxy in front of `test/`.
    pub(crate) fn train_and_serve(&self) -> (Origin, Proxy) {
        let crawled = Origin::start(self.path("train"));
        self.run(&format!("train {}/index.html --store store --budget 64KiB", crawled.url)).succeeded();
        let origin = Origin::start(self.path("test"));
        let proxy = self.serve(&origin.url);
        (origin, proxy)
    }

    /// The proxy links to the largest dictionaries at once, and has no history.
    pub(crate) fn serve(&self, origin: &str) -> Proxy {
        let process = self.start(&format!(
            "serve --origin {origin} --listen 127.0.0.1:0 --store store --threads 1 --advertise always --history off"
        ));
        Proxy { url: process.stderr.word_after("listening on ").0, process }
    }
}

pub(crate) struct Proxy {
    pub(crate) url: String,
    pub(crate) process: Process,
}

/// A plain web server for a folder of HTML and scripts.
pub(crate) struct Origin {
    pub(crate) url: String,
    /// The path and query of each request.
    pub(crate) requests: Receiver<String>,
}

impl Origin {
    const MOST_CONNECTIONS: usize = 50_000;

    pub(crate) fn start(folder: PathBuf) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (url, (log, requests)) = (format!("http://{}", listener.local_addr().unwrap()), mpsc::channel());
        thread::spawn(move || {
            for stream in listener.incoming().take(Self::MOST_CONNECTIONS).map_while(Result::ok) {
                stream.set_read_timeout(Some(PATIENCE)).unwrap();
                let lines = BufReader::new(&stream).lines().map_while(Result::ok);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let Some(target) = head.first().and_then(|line| line.split(' ').nth(1)) else { continue };
                let _ = log.send(target.to_owned());
                let file = fs::read(folder.join(&target.split('?').next().unwrap()[1..]));
                let (mut status, mut body) =
                    file.map_or(("404 Not Found", Vec::new()), |body| ("200 OK", body));
                let etag = format!("\"{:.8}\"", DictionaryHash::of(&body).to_string());
                if head.iter().any(|line| line.eq_ignore_ascii_case(&format!("if-none-match: {etag}"))) {
                    (status, body) = ("304 Not Modified", Vec::new());
                }
                let fields = match target.ends_with(".js") {
                    true => "Content-Type: text/javascript\r\nCache-Control: max-age=600".into(),
                    false => format!("Content-Type: text/html\r\nCache-Control: no-cache\r\nETag: {etag}"),
                };
                let head = format!(
                    "HTTP/1.1 {status}\r\n{fields}\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
                    body.len()
                );
                let _ = (&stream).write_all(&[head.into_bytes(), body].concat());
            }
        });
        Self { url, requests }
    }

    /// The query of each request for `/report`, for as long as they come in time.
    pub(crate) fn reports(&self) -> impl Iterator<Item = String> {
        std::iter::from_fn(|| {
            // One deadline for all requests until then, as a page may never stop asking.
            let deadline = Instant::now() + PATIENCE;
            let mut requests = std::iter::from_fn(|| {
                self.requests.recv_timeout(deadline.checked_duration_since(Instant::now())?).ok()
            });
            requests.find_map(|target| Some(target.strip_prefix("/report?")?.to_owned()))
        })
    }
}

/// One request with just these headers, and its response as it was on the wire.
pub(crate) fn request(url: &str, headers: &[(&str, &str)]) -> Response<Vec<u8>> {
    try_request("GET", url, headers).unwrap()
}

/// Nothing if the response does not come whole.
pub(crate) fn try_request(method: &str, url: &str, headers: &[(&str, &str)]) -> Option<Response<Vec<u8>>> {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
        let client = argot_client::http_client().no_proxy().tls_certs_only([]).build().unwrap();
        let request = client.request(method.parse().unwrap(), url).timeout(PATIENCE);
        let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
        let (head, body) = Response::from(request.send().await.ok()?).into_parts();
        Some(Response::from_parts(head, http_body_util::BodyExt::collect(body).await.ok()?.to_bytes().into()))
    })
}

pub(crate) fn header<'a>(response: &'a Response<Vec<u8>>, name: &str) -> &'a str {
    response.headers().get(name).map_or("", |value| value.to_str().unwrap())
}
