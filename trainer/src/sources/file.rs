//! A file of any kind, told by its first bytes.

use std::{
    fs::File,
    io::{self, BufReader},
    path::Path,
    sync::LazyLock,
};

use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use regex::Regex;
use url::Url;

use super::{
    SourceOptions, charset, har, list, sitemap,
    unpack::{self, Input, START_BYTES},
    wacz, warc,
};
use crate::samples::Collector;

/// A file with a zero byte this early is not text.
const TEXT_BYTES: usize = 16 << 10;

static HAR_START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"^\s*\{\s*"log"\s*:\s*\{\s*"(version|creator|browser|pages|entries)""#)
        .expect("the pattern is valid")
});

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
    let is_zip = start.starts_with(wacz::MAGIC);
    if is_zip || warc::is_start(&text) {
        if !path.is_file() {
            return Err(
                "a WARC or a WACZ is read twice, so it cannot come through a pipe; give the file".into()
            );
        }
        drop(input);
        let parts = if is_zip {
            wacz::parts(path)?
        } else {
            let path = path.to_owned();
            vec![warc::Part { name, open: Box::new(move || Ok(open(&path)?.1)) }]
        };
        return warc::read(&parts, options, collector).map(|()| Listed::default());
    }
    if text.bytes().take(TEXT_BYTES).any(|byte| byte == 0) {
        return Err("it is neither text, a WARC nor a WACZ; unpack it unless it is gzip or zstd, and give what it holds".into());
    }
    let input = as_utf8(input, charset);
    match text.trim_start().chars().next() {
        None if start.len() < START_BYTES => Err("it is empty".into()),
        Some('{') => {
            let again = path.is_file().then(|| open(path)).transpose().map_err(|error| error.to_string())?;
            let preview = again.map(|(_, input)| as_utf8(input, charset));
            har::read(&name, &text, preview, input, options, collector).map(|()| Listed::default())
        }
        first if first == Some('<') || sitemap::parse(&start, None, 0).is_some() => sitemap::read(input),
        _ => list::read(&name, &text, input, options, collector),
    }
}

/// Whether a file that starts like this records requests, perhaps with their credentials.
pub(super) fn is_archive(content: &[u8]) -> bool {
    let start = &content[..content.len().min(256)];
    let text = charset::of_file(start).decode(start).0;
    warc::is_start(&text) || HAR_START.is_match(&text)
}

fn open(path: &Path) -> io::Result<(Vec<u8>, Input)> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    let limit = if metadata.is_file() { unpack::limit(metadata.len(), metadata.len()) } else { u64::MAX };
    unpack::content(Box::new(BufReader::new(file)), limit)
}

/// Bytes that are not UTF-8 pass unchanged, so that a body keeps them and a URL can be refused for them.
fn as_utf8(input: Input, charset: &'static Encoding) -> Input {
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding((charset != UTF_8).then_some(charset)).utf8_passthru(true).strip_bom(true);
    Box::new(BufReader::new(decoder.build(input)))
}
