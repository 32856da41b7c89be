//! A real S3 server, and a way to it that can be watched and broken.

use std::{
    env,
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    path::Path,
    process::Command,
    sync::{Arc, Condvar, Mutex},
    thread,
};

use crate::process::{PATIENCE, Process, argot};

pub(crate) const STORE: &str = "s3://bucket/some/prefix";
pub(crate) const SECRET: &str = "not-a-real-secret";

/// moto, with one empty bucket.
pub(crate) struct S3 {
    address: String,
    _process: Process,
}

/// Passes connections on to the server.
pub(crate) struct Relay {
    url: String,
    shared: Arc<Shared>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Mode {
    #[default]
    Open,
    /// Holds every byte back until the mode changes.
    Stalled,
    /// Closes every connection.
    Refusing,
    /// Closes the connection in place of the answer to the next request that begins so, and is then open.
    LosingAnswerTo(&'static str),
    /// Holds back the answers to requests that have this word, until the mode changes.
    Holding(&'static str),
    /// Is stalled from when the server has answered a request that has this word.
    StallingAfter(&'static str),
    /// Hides `If-None-Match` from the server.
    IgnoringConditions,
}

#[derive(Default)]
struct Shared {
    mode: Mutex<Mode>,
    changed: Condvar,
    requests: Mutex<Vec<String>>,
}

impl S3 {
    pub(crate) fn start() -> Self {
        Self::start_with(&[])
    }

    /// It checks every request after the one that makes the bucket, and knows no key.
    pub(crate) fn start_locked() -> Self {
        Self::start_with(&[("INITIAL_NO_AUTH_ACTION_COUNT", "1")])
    }

    fn start_with(variables: &[(&str, &str)]) -> Self {
        let mut command = Command::new("moto_server");
        command.args(["--host", "127.0.0.1", "--port", "0"]).envs(variables.iter().copied());
        let process = Process::start(&mut command);
        let this = Self { address: process.stderr.word_after("Running on http://").0, _process: process };
        this.create("/bucket");
        this
    }

    /// Puts an empty object in the store.
    pub(crate) fn put(&self, name: &str) {
        self.create(&format!("{}/{name}", STORE.trim_start_matches("s3:/")));
    }

    fn create(&self, path: &str) {
        let (mut stream, mut answer) = (TcpStream::connect(&self.address).unwrap(), String::new());
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let request = format!("PUT {path} HTTP/1.0\r\nHost: {}\r\nContent-Length: 0\r\n\r\n", self.address);
        stream.write_all(request.as_bytes()).unwrap();
        stream.read_to_string(&mut answer).unwrap();
        assert_eq!(answer.split(' ').nth(1), Some("200"), "{answer}");
    }

    pub(crate) fn relay(&self) -> Relay {
        Relay::start(self.address.clone())
    }
}

impl Relay {
    const MOST_CONNECTIONS: usize = 50_000;

    fn start(server: String) -> Self {
        let (listener, shared) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::<Shared>::default());
        let this = Self { url: format!("http://{}", listener.local_addr().unwrap()), shared: shared.clone() };
        thread::spawn(move || {
            for client in listener.incoming().take(Self::MOST_CONNECTIONS).map_while(Result::ok) {
                let (Ok(server), shared) = (TcpStream::connect(&server), shared.clone()) else { return };
                thread::spawn(move || shared.join(&client, &server));
            }
        });
        this
    }

    /// `argot` with these arguments, for which this is the only way to S3, and the keys are dummies.
    pub(crate) fn argot(&self, folder: &Path, arguments: &str) -> Command {
        let mut command = argot(folder, arguments);
        for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("AWS_")) {
            command.env_remove(name);
        }
        command.env("AWS_ENDPOINT_URL", &self.url);
        command.env("AWS_ACCESS_KEY_ID", "dummy").env("AWS_SECRET_ACCESS_KEY", SECRET);
        command
    }

    pub(crate) fn set(&self, mode: Mode) {
        *self.shared.mode.lock().unwrap() = mode;
        self.shared.changed.notify_all();
    }

    pub(crate) fn is_stalled(&self) -> bool {
        *self.shared.mode.lock().unwrap() == Mode::Stalled
    }

    /// The method and target of each request so far, whether or not it was passed on.
    pub(crate) fn requests(&self) -> Vec<String> {
        self.shared.requests.lock().unwrap().clone()
    }
}

impl Shared {
    fn join(&self, client: &TcpStream, server: &TcpStream) {
        let request = Mutex::new(String::new());
        thread::scope(|scope| {
            scope.spawn(|| {
                self.copy(client, server, |bytes| {
                    // The client sends one request at a time, so each begins a read.
                    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(2048)]);
                    if let Some((line, _)) = start.split_once(" HTTP/1.1\r\n") {
                        self.requests.lock().unwrap().push(line.into());
                        *request.lock().unwrap() = line.into();
                    }
                    if *self.mode.lock().unwrap() == Mode::IgnoringConditions
                        && let Some(at) = bytes.windows(14).position(|it| it == b"\nif-none-match")
                    {
                        bytes[at + 1] = b'x';
                    }
                    true
                });
            });
            self.copy(server, client, |_| {
                let request = request.lock().unwrap().clone();
                let mut mode = self.mode.lock().unwrap();
                let is_lost = matches!(*mode, Mode::LosingAnswerTo(start) if request.starts_with(start));
                if is_lost {
                    *mode = Mode::Open;
                } else if matches!(*mode, Mode::StallingAfter(word) if request.contains(word)) {
                    *mode = Mode::Stalled;
                }
                let is_held =
                    |mode: &mut Mode| matches!(*mode, Mode::Holding(word) if request.contains(word));
                drop(self.changed.wait_timeout_while(mode, PATIENCE, is_held));
                !is_lost
            });
        });
    }

    fn copy(&self, mut from: &TcpStream, mut to: &TcpStream, passes: impl Fn(&mut [u8]) -> bool) {
        let mut buffer = vec![0; 1 << 16];
        let _ = (from.set_read_timeout(Some(PATIENCE)), to.set_nodelay(true));
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            let bytes = &mut buffer[..length];
            if !passes(bytes) || self.after_stall() == Mode::Refusing || to.write_all(bytes).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    }

    fn after_stall(&self) -> Mode {
        let is_stalled = |mode: &mut Mode| *mode == Mode::Stalled;
        *self.changed.wait_timeout_while(self.mode.lock().unwrap(), PATIENCE, is_stalled).unwrap().0
    }
}
