//! `argot dictionaries inspect`

use std::path::PathBuf;

use anyhow::{Context, Result};
use argot_dictionaries::internal::inspect::{
    ArgotReport, BodyReport, FrameReport, Inspection, MessagesReport, PieceReport, RecordsReport,
    SegmentReport,
};

use crate::{
    commands::encode::LevelName,
    files, output,
    table::{Table, count},
};

/// Show what a dictionary contains, and how it encodes a file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Inspect {
    /// The dictionary: NAME.argot or NAME.dict
    #[arg(value_name = "DICT")]
    dictionary: PathBuf,
    /// A file to encode with it
    file: Option<PathBuf>,
    /// The compression level for FILE
    #[arg(long, value_enum, default_value = "live", requires = "file")]
    level: LevelName,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  argot dictionaries inspect site.argot
  argot dictionaries inspect site.argot page.html --level best | less";

/// The report is held in memory, and has a line for every few bytes.
const LARGEST_FILE: u64 = 8 << 20;

impl Inspect {
    pub(crate) fn run(self) -> Result<()> {
        let dictionary = files::read_dictionary(&self.dictionary)?;
        let content = self.file.map(|file| files::read_at_most(&file, LARGEST_FILE)).transpose()?;
        let inspection = Inspection::new(dictionary, content.as_deref(), self.level.into())
            .with_context(|| self.dictionary.display().to_string())?;
        if self.json { output::write_json(&inspection) } else { output::write(describe(&inspection)) }
    }
}

fn describe(inspection: &Inspection) -> String {
    let Inspection { hash, bytes, download, argot, body } = inspection;
    let kind = if argot.is_some() { "An argot dictionary" } else { "A raw dictionary, for dcb and dcz," };
    let download = download.map(|download| format!(", {} to download", count(download))).unwrap_or_default();
    let mut sections = vec![format!("{kind} of {} bytes{download}\nHash {hash}\n", count(*bytes))];
    sections.extend(argot.iter().flat_map(describe_contents));
    sections.extend(body.iter().map(describe_sizes));
    sections.extend(body.iter().flat_map(|body| &body.frame).flat_map(describe_frame));
    sections.join("\n")
}

fn describe_contents(report: &ArgotReport) -> Vec<String> {
    let mut parts = Table::new(["part", "bytes", "download"]);
    for row in &report.parts {
        parts.push([row.part.into(), count(row.bytes), count(row.download)]);
    }
    let mut contexts = Table::new(["kind of context", "contexts", "symbols"]);
    for row in &report.contexts {
        contexts.push([row.kind.into(), count(row.contexts), count(row.symbols)]);
    }
    let mut transforms = format!("Transforms: {}\n", report.transforms.len());
    transforms.extend(report.transforms.iter().map(|row| format!("  t{:<3} {}\n", row.number, row.change)));
    let mut phrases =
        format!("Phrases: {}, of {} bytes\n", count(report.phrases), count(report.phrase_bytes));
    phrases.extend(report.top_phrases.iter().map(|phrase| format!("  {}\n", quoted(phrase))));
    let [formats, fields, priors] = [report.formats, report.fields, report.priors].map(count);
    let formats = format!("Formats of messages: {formats}, with {fields} fields and {priors} priors\n");
    vec![parts.to_string(), contexts.to_string(), formats, transforms, phrases]
}

fn describe_sizes(body: &BodyReport) -> String {
    let mut codings = Table::new(["coding", "bytes"]);
    for row in &body.codings {
        codings.push([row.coding.clone(), count(row.bytes)]);
    }
    format!("The file has {} bytes\n\n{codings}", count(body.bytes))
}

fn describe_frame(frame: &FrameReport) -> Vec<String> {
    let mut segments = Table::new(["segment", "offset", "bytes", "coded"]);
    for row in &frame.segments {
        segments.push([row.kind.into(), count(row.offset), count(row.bytes), count(row.coded_bytes)]);
    }
    let mut segments = segments.to_string();
    segments.extend(
        frame.segments.iter().filter_map(|segment| describe_records(segment).or(describe_messages(segment))),
    );
    if frame.pieces.is_empty() {
        return vec![segments, "No text is in phrases, so there are no pieces.\n".into()];
    }
    let mut kinds = Table::new(["kind of piece", "pieces", "bytes", "bits", "bits a byte"]);
    for row in &frame.kinds {
        let (bits, rate) = (count(row.bits.round() as usize), format!("{:.2}", row.bits / row.bytes as f64));
        kinds.push([row.kind.into(), count(row.pieces), count(row.bytes), bits, rate]);
    }
    let mut pieces = String::from(" offset    bytes     bits   piece          text\n");
    pieces.extend(frame.pieces.iter().map(describe_piece));
    vec![segments, kinds.to_string(), pieces]
}

fn describe_records(segment: &SegmentReport) -> Option<String> {
    let RecordsReport { length, count: records, groups, differences, interruptions } =
        segment.records.clone()?;
    let [offset, records, length] = [segment.offset, records, length].map(count);
    Some(format!(
        "At {offset}: {records} records of {length} bytes; \
         groups {groups}, differences {differences}, interruptions {interruptions}\n"
    ))
}

fn describe_messages(segment: &SegmentReport) -> Option<String> {
    let MessagesReport { objects, with_base, texts, structure_bits } = segment.messages.clone()?;
    let [offset, objects, with_base, bits, texts] =
        [segment.offset, objects, with_base, structure_bits.round() as usize, texts].map(count);
    Some(format!(
        "At {offset}: {objects} objects, {with_base} of them with a base; \
         formats, masks and differences take {bits} bits, and {texts} values go as text\n"
    ))
}

fn describe_piece(piece: &PieceReport) -> String {
    let PieceReport { kind, transform, offset, bytes, bits, text } = piece;
    let kind = transform.map_or(kind.to_string(), |number| format!("{kind} t{number}"));
    format!("{offset:>7}   {bytes:>6}   {bits:>6.1}   {kind:<12}   {}\n", quoted(text))
}

/// Between bars, which markup has fewer of than quotes. Of a long text, only the start.
fn quoted(text: &str) -> String {
    const WIDTH: usize = 72;
    match text.char_indices().nth(WIDTH) {
        Some((end, _)) => format!("|{}…", &text[..end]),
        None => format!("|{text}|"),
    }
}
