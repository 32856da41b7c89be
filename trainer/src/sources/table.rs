//! The column of URLs in a CSV or TSV file.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    io::{self, Read, Take},
};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::list;

/// A later one wins a tie, as it is less likely to be part of a URL.
const DELIMITERS: [u8; 3] = *b",;\t";
/// How many rows decide the layout.
const SAMPLED_ROWS: usize = 200;
/// The parser holds a row in memory, and a quote that is never closed makes one of the whole file.
const MAX_ROW_BYTES: u64 = 1 << 20;
/// What exports call the column of the pages themselves, as opposed to their referrers or redirects.
const URL_HEADINGS: [&str; 10] =
    ["address", "landing page", "link", "loc", "page", "page url", "top pages", "uri", "url", "urls"];

/// Where a table has its URLs.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    delimiter: u8,
    column: usize,
    /// How many rows of titles and headings come first.
    leading_rows: usize,
}

/// The first rows of a file, as one delimiter splits them.
struct Reading {
    layout: Layout,
    header: Option<ByteRecord>,
    /// Those that have a URL in the layout's column.
    rows: Vec<ByteRecord>,
}

pub(super) struct Column<R> {
    reader: Reader<Take<R>>,
    row: ByteRecord,
    layout: Layout,
}

impl Layout {
    /// `None` for a plain list, whose URLs may have commas and semicolons of their own.
    pub(super) fn of(start: &str) -> Option<Self> {
        let Reading { layout, header, .. } =
            readings(start).filter(Reading::is_table).max_by_key(Reading::fit)?;
        // A list may have notes after a tab, and their quotes need not pair up.
        (header.is_some() || layout.column > 0 || layout.delimiter != b'\t').then_some(layout)
    }

    pub(super) fn column<R: Read>(self, input: R) -> Column<R> {
        Column { reader: reader(self.delimiter, input.take(0)), row: ByteRecord::new(), layout: self }
    }
}

/// The character that splits all lines of a plain list alike, so that it may be a table without a header.
pub(super) fn possible_separator(start: &str) -> Option<char> {
    let is_regular = |reading: &Reading| {
        let is_like_first = |row| filled_cells(row) > 1 && row.len() == reading.rows[0].len();
        reading.rows.len() > 1 && reading.rows.iter().all(is_like_first)
    };
    let separator = char::from(readings(start).filter(is_regular).last()?.layout.delimiter);
    // A tab or a quote ends a URL for certain.
    (separator != '\t' && !start.contains(&format!("\"{separator}"))).then_some(separator)
}

pub(super) fn is_url_heading(cell: &[u8]) -> bool {
    let text = String::from_utf8_lossy(cell);
    let text = text.trim_matches(|c: char| !c.is_alphanumeric());
    URL_HEADINGS.iter().any(|heading| text.eq_ignore_ascii_case(heading))
}

impl<R: Read> Column<R> {
    /// Reads the next row's cell, which is empty for a heading or a comment. Returns false at the end.
    pub(super) fn read(&mut self, cell: &mut Vec<u8>) -> io::Result<bool> {
        self.reader.get_mut().set_limit(MAX_ROW_BYTES);
        let has_row = self.reader.read_byte_record(&mut self.row)?;
        let has_swallowed_rows =
            |last: &[u8]| last.ends_with(b"\n") && last.split(|&byte| byte == b'\n').skip(1).any(has_scheme);
        if self.reader.get_ref().limit() == 0 || self.row.iter().next_back().is_some_and(has_swallowed_rows) {
            return Err(io::Error::other(
                "a quote is never closed, or the row is over 1 MiB; mend or remove that row",
            ));
        }
        cell.clear();
        if self.layout.leading_rows > 0 {
            self.layout.leading_rows -= 1;
        } else if !is_comment(&self.row) {
            cell.extend(self.row.get(self.layout.column).unwrap_or_default());
        }
        Ok(has_row)
    }
}

impl Reading {
    fn new(start: &str, delimiter: u8) -> Option<Self> {
        let mut rows: Vec<_> =
            reader(delimiter, start.as_bytes()).into_byte_records().flatten().take(SAMPLED_ROWS).collect();
        let has_url = |row: &ByteRecord, column| !is_comment(row) && row.get(column).is_some_and(is_url);
        let urls_in =
            |row: &ByteRecord| (0..row.len()).filter(|&column| has_url(row, column)).collect::<Vec<_>>();
        let mut counts = BTreeMap::new();
        rows.iter().flat_map(urls_in).for_each(|column| *counts.entry(column).or_insert(0_usize) += 1);

        let names_urls = |row: &ByteRecord, column| row.get(column).is_some_and(is_url_heading);
        let is_heading =
            |row: &&ByteRecord| !is_comment(row) && filled_cells(row) > 0 && urls_in(row).is_empty();
        let named = |column| {
            let mut above = rows.iter().take_while(|row| !has_url(row, column));
            above.find(|row| names_urls(row, column) && is_heading(row))
        };
        let (&column, _) = counts
            .iter()
            .max_by_key(|&(&column, &count)| (named(column).is_some(), count, Reverse(column)))?;
        let leading_rows = rows.iter().position(|row| has_url(row, column))?;
        let header = named(column).or_else(|| rows[..leading_rows].iter().rfind(is_heading));
        let header = header.filter(|header| filled_cells(header) > 1).cloned();
        rows.retain(|row| has_url(row, column));
        Some(Self { layout: Layout { delimiter, column, leading_rows }, header, rows })
    }

    fn is_table(&self) -> bool {
        let is_most = |count: usize| 2 * count > self.rows.len();
        let split = self.rows.iter().filter(|row| filled_cells(row) > 1).count();
        // A URL has no spaces, so what has them is another column.
        let has_words =
            |row: &ByteRecord| row.iter().skip(1).any(|cell| cell.trim_ascii_end().contains(&b' '));
        if self.header.is_some() {
            is_most(self.rows.iter().filter(|row| row.len() > 1).count())
        } else if self.layout.column > 0 || self.layout.delimiter == b'\t' {
            is_most(split)
        } else {
            split == self.rows.len() && self.rows.iter().any(has_words)
        }
    }

    /// Greater for the likelier reading.
    fn fit(&self) -> impl Ord + use<> {
        let names_urls = self
            .header
            .as_ref()
            .and_then(|header| header.get(self.layout.column))
            .is_some_and(is_url_heading);
        let width = self.header.as_ref().unwrap_or(&self.rows[0]).len();
        (names_urls, self.header.is_some(), self.rows.iter().filter(|row| row.len() == width).count())
    }
}

fn readings(start: &str) -> impl Iterator<Item = Reading> {
    DELIMITERS.into_iter().filter_map(|delimiter| Reading::new(start, delimiter))
}

fn reader<R: Read>(delimiter: u8, input: R) -> Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(input)
}

fn is_url(cell: &[u8]) -> bool {
    has_scheme(cell) && matches!(list::parse(cell), Ok(Some(_)))
}

fn has_scheme(text: &[u8]) -> bool {
    memchr::memmem::find(text, b"://").is_some()
}

/// A `#` by itself heads a column of row numbers.
fn is_comment(row: &ByteRecord) -> bool {
    row.get(0).is_some_and(|first| matches!(first.trim_ascii(), [b'#', _, ..]))
}

fn filled_cells(row: &ByteRecord) -> usize {
    row.iter().filter(|cell| !cell.trim_ascii().is_empty()).count()
}
