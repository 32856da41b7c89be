//! A file of URLs, one a line or in a column of a table.

use std::{
    collections::BTreeMap,
    io::{self, BufRead},
};

use url::Url;

use super::{
    SourceOptions,
    file::Listed,
    response::{MAX_URL_BYTES, has_user, is_http, path_and_query},
    table::{self, Layout},
};
use crate::{
    SkipReason,
    samples::{Collector, shuffle_key},
};

/// The most URLs kept of one list or sitemap, which is as many as a sitemap may have.
pub(super) const MAX_LISTED: usize = 50_000;
/// A file with no URL in so many lines is something else.
const MAX_LINES_BEFORE_URL: usize = 100;
const NOT_UTF8: &str = "it is not UTF-8; save the file as UTF-8";

/// Keeps an even sample of any number of URLs.
pub(super) struct Sampler {
    urls: BTreeMap<(u64, String), Url>,
    room: usize,
    has_left_out: bool,
}

impl Sampler {
    pub(super) fn new(room: usize) -> Self {
        Self { urls: BTreeMap::new(), room, has_left_out: false }
    }

    pub(super) fn offer(&mut self, url: Url) {
        self.urls
            .insert((shuffle_key(path_and_query(&url).as_bytes()), url.origin().ascii_serialization()), url);
        if self.urls.len() > self.room {
            self.urls.pop_last();
            self.has_left_out = true;
        }
    }

    pub(super) fn into_urls(self) -> Vec<Url> {
        self.urls.into_values().collect()
    }
}

/// `start` is the first part of `input`, and tells its layout.
pub(super) fn read(
    name: &str,
    start: &str,
    mut input: impl BufRead,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<Listed, String> {
    if let Some(layout) = Layout::of(start) {
        let mut column = layout.column(input);
        return gather(name, "row", |cell| column.read(cell), options, collector);
    }
    if let Some(separator) = table::possible_separator(start) {
        collector.warn(&format!(
            "took each line of {name} as one URL, with its \"{separator}\"; if that parts columns, add a header row"
        ));
    }
    gather(name, "line", |line| read_line(&mut input, line), options, collector)
}

/// `read_next` gives the text of each `unit` of the file, and false at its end.
fn gather(
    name: &str,
    unit: &str,
    mut read_next: impl FnMut(&mut Vec<u8>) -> io::Result<bool>,
    options: &SourceOptions,
    collector: &mut Collector,
) -> Result<Listed, String> {
    const NO_URL: &str = "it is no HAR, WARC or sitemap, and no line or cell of it starts with http:// or https://; \
                          if it is a sample, give the folder that holds it";
    let (mut sampler, mut line, mut has_url) = (Sampler::new(MAX_LISTED), Vec::new(), false);
    // Warnings wait until the file has proved to be a list.
    let mut broken = Vec::new();
    for number in 1_u64.. {
        if !read_next(&mut line).map_err(|error| format!("at {unit} {number}, {error}"))? {
            break;
        }
        match parse(&line) {
            Ok(None) => continue,
            Ok(Some(url)) if options.excludes(path_and_query(&url)) => collector.skip(SkipReason::Excluded),
            Ok(Some(url)) if has_user(&url) => {
                collector.skip(SkipReason::Credentials);
            }
            Ok(Some(url)) => sampler.offer(url),
            Err(_) if !has_url && table::is_url_heading(&line) => continue,
            Err(_) if broken.len() == MAX_LINES_BEFORE_URL => break,
            Err(cause) => {
                broken.push((number, cause));
                if !has_url {
                    continue;
                }
            }
        }
        has_url = true;
        broken
            .drain(..)
            .for_each(|(number, cause)| collector.skip_broken(&format!("{unit} {number} of {name}"), cause));
    }
    if sampler.has_left_out {
        collector.stop_short(&format!("{name} lists over {MAX_LISTED} URLs; sampled them evenly"));
    }
    let cause = if broken.iter().any(|&(_, cause)| cause == NOT_UTF8) { NOT_UTF8 } else { NO_URL };
    has_url.then(|| Listed { pages: sampler.into_urls(), sitemaps: Vec::new() }).ok_or(cause.into())
}

/// The URL on a line, which may be the first cell of a spreadsheet's row. `None` for a blank line or a comment.
pub(super) fn parse(line: &[u8]) -> Result<Option<Url>, &'static str> {
    let lossy = String::from_utf8_lossy(line);
    // Files that were joined have byte order marks within.
    let text = lossy.trim_matches(|c: char| c.is_whitespace() || "\u{feff}\u{200b}\u{1a},;".contains(c));
    if text.is_empty() || text.starts_with('#') {
        return Ok(None);
    }
    let text = match text.strip_prefix(['"', '\'']) {
        Some(quoted) => quoted.split(&text[..1]).next(),
        None => text.split('\t').next(),
    };
    let text = text.unwrap_or_default();
    if text.contains(char::REPLACEMENT_CHARACTER) && text.contains("://") {
        return Err(NOT_UTF8);
    }
    match Url::parse(text).ok().filter(is_http) {
        Some(url) if line.len().max(url.as_str().len()) > MAX_URL_BYTES => Err("it is too long for a URL"),
        Some(url) => Ok(Some(url)),
        None => Err("it is not a URL that starts with http:// or https://"),
    }
}

/// Reads up to CR, LF or both, and keeps enough to tell that a line is too long. Returns false at the end.
fn read_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<bool> {
    line.clear();
    loop {
        let buffered = input.fill_buf()?;
        let end = buffered.iter().position(|byte| b"\r\n".contains(byte));
        let (length, ending) = (end.unwrap_or(buffered.len()), end.map(|end| buffered[end]));
        line.extend(&buffered[..length.min(MAX_URL_BYTES + 1 - line.len())]);
        input.consume(length + usize::from(end.is_some()));
        if ending == Some(b'\r') && input.fill_buf()?.starts_with(b"\n") {
            input.consume(1);
        }
        if end.is_some() || length == 0 {
            return Ok(end.is_some() || !line.is_empty());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;

    use super::*;

    fn paths(text: &str) -> Vec<String> {
        let mut collector = Collector::new(usize::MAX, Arc::new(|_| {}));
        let input = io::BufReader::with_capacity(7, text.as_bytes());
        let listed = read("list", text, input, &SourceOptions::default(), &mut collector).unwrap();
        let mut paths: Vec<_> = listed.pages.iter().map(|url| url.path().to_owned()).collect();
        paths.sort();
        paths
    }

    #[test]
    fn a_long_list_is_sampled_from_end_to_end() {
        let text: String =
            (0..2 * MAX_LISTED).map(|n| format!("http://a/{}/{n}\n", n / MAX_LISTED)).collect();
        let paths = paths(&text);
        assert_eq!(paths.len(), MAX_LISTED);
        assert!((24_000..26_000).contains(&paths.iter().filter(|path| path.starts_with("/1/")).count()));
    }

    #[test]
    fn tells_columns_from_commas_in_urls() {
        for (text, expected) in [
            ("http://a/1,2\nhttp://a/3,4", ["/1,2", "/3,4"]),
            ("URL\nhttp://a/1,2\nhttp://a/3;4", ["/1,2", "/3;4"]),
            ("Pages, all of them\nhttp://a/1,2\nhttp://a/3", ["/1,2", "/3"]),
            ("http://a/1,2\tA b\nhttp://a/3,4\tC", ["/1,2", "/3,4"]),
            ("http://a/1,Our shop\nhttp://a/2,Help", ["/1", "/2"]),
            ("http://a/1,2;Shop, new\nhttp://a/3;Help", ["/1,2", "/3"]),
            ("http://a/1\t\"Open\nhttp://a/2\tB", ["/1", "/2"]),
            ("7,http://a/1\n8,http://a/2", ["/1", "/2"]),
            ("Seite;Klicks, alle;CTR\nhttp://a/1;1,5;2,5\nhttp://a/2;3;4", ["/1", "/2"]),
            ("Top pages,Clicks\nhttp://a/1,5\nhttp://a/2,6\nTotal,11", ["/1", "/2"]),
        ] {
            assert_eq!(paths(text), expected, "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn finds_the_column_of_urls_in_any_table(
            names in prop::collection::btree_set("/[a-c][,;]?[a-c]", 1..6),
            others in prop::collection::vec("[a1é ,;\t\"\n]{0,5}|http://b/", 1..4),
            place: prop::sample::Index,
            delimiter in prop::sample::select(&b",;\t"[..]),
            quoting in prop::sample::select(&[csv::QuoteStyle::Always, csv::QuoteStyle::Necessary][..]),
            title in "|Pages of May\n\n|sep=;\r\n|# by us, today\n",
        ) {
            let mut table = csv::WriterBuilder::new().delimiter(delimiter).quote_style(quoting).from_writer(title.into_bytes());
            let mut write = |mut cells: Vec<String>, url: String| {
                cells.insert(place.index(cells.len() + 1), url);
                table.write_record(cells).unwrap();
            };
            write(vec!["Other".into(); others.len()], "Address".into());
            names.iter().for_each(|name| write(others.clone(), format!("http://a{name}")));
            let text = String::from_utf8(table.into_inner().unwrap()).unwrap();
            prop_assert_eq!(paths(&text), Vec::from_iter(names), "{}", text);
        }

        #[test]
        fn finds_each_url_however_the_lines_are_written(
            names in prop::collection::btree_set("/[a-c],?[a-c]", 1..6),
            before in "(|URL\n|# a comment\r\n|x{3000}\r|;;\n)[ \t\u{feff}]?",
            quote in "[\"']?",
            after in "(| |,,|\t200)(\n|\r|\r\n){1,3}",
        ) {
            let text: String = names.iter().map(|name| format!("{before}{quote}HTTP://a{name}{quote}{after}")).collect();
            prop_assert_eq!(paths(&text), Vec::from_iter(names));
        }
    }
}
