//! Child processes that cannot hang a test or outlive it.

use std::{
    io::{Read, Write},
    path::Path,
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::Duration,
};

/// Far more than any step needs, even on a busy machine.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// `argot` with these arguments, split at spaces, to run in `folder`.
pub(crate) fn argot(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_argot"));
    command.current_dir(folder).args(arguments.split_whitespace()).env("NO_PROXY", "127.0.0.1");
    command
}

pub(crate) struct Process {
    child: Child,
    pub(crate) stdout: Pipe,
    pub(crate) stderr: Pipe,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        Self {
            stdout: Pipe::new(child.stdout.take().unwrap()),
            stderr: Pipe::new(child.stderr.take().unwrap()),
            child,
        }
    }

    pub(crate) fn write(&mut self, input: &[u8]) {
        self.child.stdin.as_mut().unwrap().write_all(input).unwrap();
    }

    /// Closes its input and waits for it to end.
    pub(crate) fn finish(mut self) -> Finished {
        drop(self.child.stdin.take());
        let (stdout, stderr) = (self.stdout.rest(), String::from_utf8(self.stderr.rest()).unwrap());
        Finished { status: self.child.wait().unwrap().code(), stdout, stderr }
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    #[cfg(unix)]
    pub(crate) fn terminate(self) -> Finished {
        self.signal("TERM");
        self.finish()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) struct Finished {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: Vec<u8>,
    pub(crate) stderr: String,
}

impl Finished {
    #[track_caller]
    pub(crate) fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Checks for exit status 1 and a one-line error that has `cause` in it.
    #[track_caller]
    pub(crate) fn failed_with(self, cause: &str) {
        let line = &self.stderr;
        assert_eq!(self.status, Some(1), "{line}");
        assert!(line.starts_with("error: ") && line.lines().count() == 1 && line.contains(cause), "{line}");
    }

    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

/// One of a child's outputs, read on a thread so that the child never blocks on it.
pub(crate) struct Pipe(Receiver<Vec<u8>>);

impl Pipe {
    fn new(mut reader: impl Read + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(length @ 1..) = reader.read(&mut buffer) {
                let _ = sender.send(buffer[..length].to_vec());
            }
        });
        Self(receiver)
    }

    /// What arrives within a moment, which may be nothing.
    pub(crate) fn glance(&self) -> Vec<u8> {
        self.0.recv_timeout(Duration::from_millis(10)).unwrap_or_default()
    }

    /// The next bytes, or `None` at the end.
    fn next(&self) -> Option<Vec<u8>> {
        match self.0.recv_timeout(PATIENCE) {
            Err(RecvTimeoutError::Timeout) => panic!("the process has fallen silent"),
            received => received.ok(),
        }
    }

    /// Reads to the end of the line that has `marker`. Returns the word after the marker, and all that was read.
    pub(crate) fn word_after(&self, marker: &str) -> (String, String) {
        let mut text = String::new();
        loop {
            text +=
                &String::from_utf8_lossy(&self.next().unwrap_or_else(|| panic!("no {marker:?} in {text}")));
            if let Some((line, _)) = text.split_once(marker).and_then(|(_, rest)| rest.split_once('\n')) {
                return (line.split(' ').next().unwrap().to_owned(), text);
            }
        }
    }

    fn rest(&self) -> Vec<u8> {
        std::iter::from_fn(|| self.next()).flatten().collect()
    }
}
