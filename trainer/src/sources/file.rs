//! A file of any kind, told by its first bytes.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Cursor, Read},
    path::Path,
    sync::LazyLock,
};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;
use regex::Regex;
use url::Url;

use super::{SourceOptions, charset, gzip, har, list, sitemap, warc};
use crate::samples::Collector;

/// How much of a file decides its kind.
const START_BYTES: usize = 16 << 10;

static HAR_START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^\s*\{\s*"log"\s*:\s*\{\s*"(version|creator|browser|pages|entries)""#)
        .expect("the pattern is valid")
});

pub(super) type Input = Box<dyn BufRead>;

/// What a file names for fetching.
#[derive(Default)]
pub(super) struct Listed {
    pub(super) pages: Vec<Url>,
    pub(super) sitemaps: Vec<Url>,
}

/// Collects the responses in an archive, or returns the URLs of a list. The error says why the file gives neither.
pub(super) fn read(
    path: &Path,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<Listed, String> {
    let name = path.display().to_string();
    let (start, input) = open(path).map_err(|error| error.to_string())?;
    let charset = charset::of_file(&start);
    let text = charset.decode(&start).0;
    if is_warc(&text) {
        if !path.is_file() {
            return Err("a WARC is read twice, so it cannot come through a pipe; give the file".into());
        }
        let again = open(path).map_err(|error| error.to_string())?.1;
        return warc::read(&name, [input, again], options, collector).map(|()| Listed::default());
    }
    if text.contains('\0') {
        return Err(
            "it is neither text nor a WARC; unpack it unless it is gzip, and give what it holds".into()
        );
    }
    // Bytes that are not UTF-8 pass unchanged, so that a body keeps them and a URL can be refused for them.
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding((charset != UTF_8).then_some(charset)).utf8_passthru(true).strip_bom(true);
    let input = BufReader::new(decoder.build(input));
    match text.trim_start().chars().next() {
        None if start.len() < START_BYTES => Err("it is empty".into()),
        Some('{') => har::read(&name, input, options, collector).map(|()| Listed::default()),
        Some('<') => sitemap::read(input),
        _ => list::read(&name, input, options, collector),
    }
}

/// Whether a file that starts like this records requests, perhaps with their credentials.
pub(super) fn is_archive(content: &[u8]) -> bool {
    let start = &content[..content.len().min(256)];
    let text = charset::of_file(start).decode(start).0;
    is_warc(&text) || HAR_START.is_match(&text)
}

fn is_warc(start: &str) -> bool {
    warc::is_version(start.trim_start().as_bytes())
}

/// The first bytes of the content, and all of it from the first byte on.
fn open(path: &Path) -> io::Result<(Vec<u8>, Input)> {
    let (start, input) = peek(Box::new(BufReader::new(File::open(path)?)));
    if !start.starts_with(&gzip::MAGIC) {
        return Ok((start, input));
    }
    let (mut start, mut input) = peek(Box::new(BufReader::new(gzip::Members::new(input))));
    // Only a WARC comes in many members, so it is one if a damaged first member is followed by a record.
    if start.is_empty()
        && let Err(error) = input.fill_buf()
    {
        (start, input) = peek(input);
        if !warc::is_version(&start) {
            return Err(error);
        }
        input = Box::new(BufReader::new(Deferred(Some(error))).chain(input));
    }
    Ok((start, input))
}

fn peek(mut input: Input) -> (Vec<u8>, Input) {
    let mut start = Vec::new();
    let error = (&mut input).take(START_BYTES as u64).read_to_end(&mut start).err();
    let read = Cursor::new(start.clone()).chain(BufReader::new(Deferred(error)));
    (start, Box::new(read.chain(input)))
}

/// Repeats an error that was met while looking ahead, at its place in the input.
struct Deferred(Option<io::Error>);

impl Read for Deferred {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
