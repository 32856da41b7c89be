//! Large bodies in the store.

mod faults;
mod fetching;
pub(crate) mod origin;
mod rules;

use std::{
    ops::Range,
    path::{Path, PathBuf},
    process::Command,
};

use hyper::Response;
use tempfile::TempDir;

use self::origin::FileOrigin;
use crate::{
    process::{Process, argot},
    rotation::until,
    site::{header, try_request},
};

pub(crate) const MIB: usize = 1 << 20;
/// Several runs, and a part of one.
const LENGTH: usize = 6 * MIB + 12_345;

/// A proxy with a store on disk, before a file.
struct Shop {
    proxy: Process,
    client: Client,
    admin: Client,
    origin: FileOrigin,
    folder: TempDir,
}

/// It names the same host whatever the address.
pub(crate) struct Client(pub(crate) String);

impl Shop {
    /// Whatever is over 1 MiB counts as large.
    fn start() -> Self {
        Self::start_with(LENGTH, "cache.largest_body = '1MiB'")
    }

    fn start_with(length: usize, settings: &str) -> Self {
        let (folder, origin) = (tempfile::tempdir().unwrap(), FileOrigin::start(length));
        let config = format!(
            "threads = 2\nstore = 'store'\nadmin.address = '127.0.0.1:0'\n{settings}\n\
             [[listener]]\naddress = '127.0.0.1:0'\n[[route]]\norigin.addresses = ['{}']",
            origin.url
        );
        std::fs::write(folder.path().join("argot.toml"), config).unwrap();
        let (proxy, client, admin) = launch(&mut argot(folder.path(), "serve --config argot.toml"));
        Self { proxy, client, admin, origin, folder }
    }

    fn kill_and_restart(&mut self) {
        self.kill_and_start(&mut argot(self.folder.path(), "serve --config argot.toml"));
    }

    fn kill_and_start(&mut self, command: &mut Command) {
        self.proxy.signal("KILL");
        (self.proxy, self.client, self.admin) = launch(command);
    }

    /// Checks that these bytes of the file are served, and returns what the cache says of it.
    #[track_caller]
    fn check(&self, range: Range<usize>) -> String {
        self.client.check(&self.origin.body(), range)
    }

    /// The files of large bodies whose paths have `part` in them.
    fn files(&self, part: &str) -> Vec<PathBuf> {
        let entries = walkdir::WalkDir::new(self.folder.path().join("store/bodies")).into_iter().flatten();
        let files = entries.filter(|entry| entry.file_type().is_file()).map(walkdir::DirEntry::into_path);
        files.filter(|path| path.to_string_lossy().contains(part)).collect()
    }

    fn stored_bytes(&self) -> u64 {
        self.files("").iter().filter_map(|path| Some(Path::metadata(path).ok()?.len())).sum()
    }

    fn until_joined(&self) {
        until(|| {
            self.files("/whole").len() == 1 && self.files("/runs/").is_empty() && self.files("#").is_empty()
        });
    }

    /// Has the whole file stored.
    fn fill(&self) {
        self.check(0..self.origin.body().len());
        self.until_joined();
    }
}

fn launch(command: &mut Command) -> (Process, Client, Client) {
    let process = Process::start(command);
    let (admin, text) = process.stderr.word_after("admin at ");
    let url = text.split_once("listening on ").unwrap().1.split_whitespace().next().unwrap().into();
    (process, Client(url), Client(admin))
}

impl Client {
    /// `line` is such as `GET /file`.
    pub(crate) fn try_send(&self, line: &str, fields: &[(&str, &str)]) -> Option<Response<Vec<u8>>> {
        let (method, path) = line.split_once(' ').unwrap();
        let host = (!path.starts_with("/purge")).then_some(("host", "files.example"));
        let url = format!("{}{path}", self.0.trim_end_matches('/'));
        try_request(method, &url, &fields.iter().copied().chain(host).collect::<Vec<_>>())
    }

    pub(crate) fn send(&self, line: &str, fields: &[(&str, &str)]) -> Response<Vec<u8>> {
        self.try_send(line, fields).unwrap()
    }

    /// Asks for `range` of `/file`, without `Range` if that is all of it. Returns what the cache says.
    #[track_caller]
    pub(crate) fn check(&self, body: &[u8], range: Range<usize>) -> String {
        let (first, last, is_whole) = (range.start, range.end - 1, range.len() == body.len());
        let asked = format!("bytes={first}-{last}");
        let response = self.send("GET /file", &[("range", asked.as_str())][..usize::from(!is_whole)]);
        if is_whole {
            assert_eq!(response.status(), 200);
        } else {
            assert_eq!(response.status(), 206);
            assert_eq!(header(&response, "content-range"), format!("bytes {first}-{last}/{}", body.len()));
        }
        assert!(response.body()[..] == body[range], "wrong bytes for {asked}");
        outcome(&response)
    }
}

pub(crate) fn outcome(response: &Response<Vec<u8>>) -> String {
    header(response, "cache-status").trim_start_matches("argot; ").into()
}

/// Ranges of up to `longest` bytes.
fn scattered(count: usize, longest: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
    (1..=count).map(move |index| {
        let start = index * 2_654_435_761 % length;
        start..length.min(start + 1 + index * 40_503 % longest)
    })
}
