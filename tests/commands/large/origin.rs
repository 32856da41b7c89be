//! An origin of one large file, which counts what it sends and can be made to lack things.

use std::{
    io::{BufRead, BufReader, Write},
    net::{TcpListener, TcpStream},
    sync::{Arc, Mutex, MutexGuard},
    thread,
};

use crate::process::PATIENCE;

pub(crate) struct FileOrigin {
    pub(crate) url: String,
    shared: Arc<Mutex<File>>,
}

#[derive(Clone)]
pub(crate) struct File {
    pub(crate) body: Arc<Vec<u8>>,
    /// Each line ends in CRLF.
    pub(crate) fields: String,
    pub(crate) etag: Option<&'static str>,
    pub(crate) has_ranges: bool,
    pub(crate) is_chunked: bool,
    /// It answers 503.
    pub(crate) is_down: bool,
    /// The next response stops after this many bytes, and holds its connection open if it `hangs`.
    pub(crate) cut_after: Option<usize>,
    pub(crate) hangs: bool,
    /// It answers one request at a time.
    pub(crate) worker: Option<Arc<Mutex<()>>>,
    pub(crate) requests: usize,
    pub(crate) sent: usize,
}

/// Lines of a log, which differ with the `seed`. One stretch in eight is noise, which does not compress.
pub(crate) fn text(seed: u64, length: usize) -> Arc<Vec<u8>> {
    let (mut state, mut text) = (seed, Vec::with_capacity(length + 64));
    while text.len() < length {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        match text.len() / 700_000 % 8 {
            3 => text.extend(&state.to_be_bytes()[..4]),
            _ => writeln!(text, "GET /items/{} answered in {} ms", state >> 54, state >> 40 & 63).unwrap(),
        }
    }
    text.truncate(length);
    Arc::new(text)
}

impl FileOrigin {
    const MOST_CONNECTIONS: usize = 10_000;

    pub(crate) fn start(length: usize) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let file = File {
            body: text(1, length),
            fields: "Cache-Control: max-age=600\r\n".into(),
            etag: Some("\"1\""),
            has_ranges: true,
            is_chunked: false,
            is_down: false,
            cut_after: None,
            hangs: false,
            worker: None,
            requests: 0,
            sent: 0,
        };
        let this =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), shared: Arc::new(file.into()) };
        let shared = Arc::clone(&this.shared);
        thread::spawn(move || {
            for stream in listener.incoming().take(Self::MOST_CONNECTIONS).map_while(Result::ok) {
                let shared = Arc::clone(&shared);
                thread::spawn(move || answer(&stream, &shared));
            }
        });
        this
    }

    pub(crate) fn file(&self) -> MutexGuard<'_, File> {
        self.shared.lock().unwrap()
    }

    pub(crate) fn body(&self) -> Arc<Vec<u8>> {
        Arc::clone(&self.file().body)
    }

    /// Gives the file other content, of the same length.
    pub(crate) fn change(&self, seed: u64, etag: &'static str) {
        let mut file = self.file();
        (file.body, file.etag) = (text(seed, file.body.len()), Some(etag));
    }
}

fn answer(mut stream: &TcpStream, shared: &Mutex<File>) -> std::io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    let lines = BufReader::new(stream).lines().map_while(Result::ok);
    let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let fields = request.iter().filter_map(|line| line.split_once(": "));
    let field = |name| fields.clone().find(|(it, _)| it.eq_ignore_ascii_case(name)).map(|(_, value)| value);
    let file = {
        let mut file = shared.lock().unwrap();
        file.requests += 1;
        File { cut_after: file.cut_after.take(), ..file.clone() }
    };
    let _busy = file.worker.as_ref().map(|worker| worker.lock().unwrap());
    let modified = file.fields.lines().find_map(|line| line.strip_prefix("Last-Modified: "));
    let (method, length) = (request.first().and_then(|line| line.split(' ').next()), file.body.len());
    let mut fields = format!("{}Content-Type: text/plain\r\nConnection: close\r\n", file.fields);
    fields.extend(file.etag.map(|etag| format!("ETag: {etag}\r\n")));
    fields.extend(file.has_ranges.then_some("Accept-Ranges: bytes\r\n"));
    let range = field("range").filter(|_| {
        file.has_ranges && field("if-range").is_none_or(|tag| Some(tag) == file.etag.or(modified))
    });
    let (status, body) = match range.and_then(|range| range.strip_prefix("bytes=")?.split_once('-')) {
        _ if file.is_down => (503, &[][..]),
        _ if method == Some("POST") => (200, &[][..]),
        _ if file.etag.is_some() && field("if-none-match") == file.etag => (304, &[][..]),
        Some((_, last)) if last.contains(',') => {
            fields = fields.replace("text/plain", "multipart/byteranges; boundary=x");
            (206, &b"--x--"[..])
        }
        Some((first, last)) => {
            let last = last.parse().unwrap_or(usize::MAX);
            let (start, last) =
                first.parse().map_or((length.saturating_sub(last), usize::MAX), |first| (first, last));
            let last = last.min(length - 1);
            fields += &format!("Content-Range: bytes {start}-{last}/{length}\r\n");
            (206, &file.body[start..=last])
        }
        None => (200, &file.body[..]),
    };
    let framing = match file.is_chunked {
        true => "Transfer-Encoding: chunked".into(),
        false => format!("Content-Length: {}", body.len()),
    };
    write!(stream, "HTTP/1.1 {status} X\r\n{fields}{framing}\r\n\r\n")?;
    if method == Some("HEAD") {
        return Ok(());
    }
    for chunk in body[..file.cut_after.unwrap_or(usize::MAX).min(body.len())].chunks(50_000) {
        shared.lock().unwrap().sent += chunk.len();
        match file.is_chunked {
            true => {
                stream.write_all(&[format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat())?
            }
            false => stream.write_all(chunk)?,
        }
    }
    match file.cut_after {
        Some(_) if file.hangs => stream.peek(&mut [0]).map(drop),
        None if file.is_chunked => stream.write_all(b"0\r\n\r\n"),
        _ => Ok(()),
    }
}
