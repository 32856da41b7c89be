//! `argot encode`

use std::{
    io::{self, IsTerminal, Read},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::{ArgotDictionary, Encoder, Level, Method, RawDictionary};

use super::WrongUsage;
use crate::{
    events::Events,
    files::{self, Sink},
};

/// A file up to this size is encoded in one piece, as `bench` encodes it.
pub(super) const FILE_BLOCK: u64 = 32 << 20;
const STREAM_BLOCK: u64 = 1 << 20;

/// Encode files or standard input, exactly as the proxy would send them
///
/// For example, page.html becomes page.html.argot. With no FILE, standard input is encoded to standard output.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Encode {
    /// The files to encode. They are not deleted
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The dictionary: NAME.argot for argot and argot2; NAME.dict, or any file, for dcb and dcz
    #[arg(short = 'D', long, value_name = "DICT", required_if_eq_any = [("coding", "dcb"), ("coding", "dcz")])]
    dictionary: Option<PathBuf>,
    /// The content coding
    #[arg(long, value_enum, ignore_case = true, default_value = "argot")]
    coding: CodingName,
    /// The compression level: live is what the proxy uses while a client waits, and best is slower and smaller
    #[arg(long, value_enum, ignore_case = true, default_value = "live")]
    level: LevelName,
    /// Flush after each event: at each blank line of an event stream, or at each line of any other input
    #[arg(long)]
    flush_events: bool,
    /// Write the results into this folder [default: beside each FILE]
    #[arg(short, long, value_name = "DIR", requires = "files")]
    out: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  argot encode -D site.argot -o coded pages/*.html
  argot encode -D site.dict --coding dcb --level best < page.html > page.html.dcb
  tail -f events.jsonl | argot encode -D site.argot --flush-events | argot decode -D site.argot";

#[derive(Clone, Copy, clap::ValueEnum)]
enum CodingName {
    Argot,
    Argot2,
    Dcb,
    Dcz,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum LevelName {
    Live,
    Best,
}

impl From<LevelName> for Level {
    fn from(name: LevelName) -> Self {
        match name {
            LevelName::Live => Self::Live,
            LevelName::Best => Self::Best,
        }
    }
}

impl Encode {
    pub(crate) fn run(self) -> Result<()> {
        if self.files.is_empty() && io::stdout().is_terminal() {
            return Err(WrongUsage(
                "binary output is not written to a terminal; name a FILE, or redirect the output".into(),
            )
            .into());
        }
        let method = self.method()?;
        let level = self.level.into();
        let block = if self.files.is_empty() { STREAM_BLOCK } else { FILE_BLOCK };
        let rename = |name: &Path| files::with_suffix(name, method.coding().token()).into();
        files::convert_all(&self.files, self.out.as_deref(), rename, |input, sink| {
            if self.flush_events {
                encode_events(Encoder::new(&method, level, None)?, input, sink)
            } else {
                encode_blocks(&method, level, block, input, sink)
            }
        })
    }

    fn method(&self) -> Result<Method> {
        let argot = if matches!(self.coding, CodingName::Argot2) { Method::Argot2 } else { Method::Argot };
        let Some(path) = &self.dictionary else { return Ok(argot(None)) };
        let file = files::read_dictionary(path)?;
        Ok(match self.coding {
            CodingName::Argot | CodingName::Argot2 => argot(Some(parse_argot(path, file)?)),
            CodingName::Dcb => Method::Dcb(RawDictionary::new(file)),
            CodingName::Dcz => Method::Dcz(RawDictionary::new(file)),
        })
    }
}

pub(super) fn parse_argot(path: &Path, file: Vec<u8>) -> Result<ArgotDictionary> {
    ensure!(
        ArgotDictionary::recognises(&file),
        "{} is not an argot dictionary; use the NAME.argot file that `argot train --out NAME` writes",
        path.display()
    );
    ArgotDictionary::parse(file).with_context(|| format!("cannot use {}", path.display()))
}

fn encode_blocks(method: &Method, level: Level, block: u64, input: &mut dyn Read, sink: Sink) -> Result<()> {
    let (mut content, mut body) = (Vec::new(), Vec::new());
    let mut read_block = |content: &mut Vec<u8>| {
        content.clear();
        let length = input.take(block).read_to_end(content).context("cannot read the input")?;
        anyhow::Ok(length as u64 == block)
    };
    let mut has_more = read_block(&mut content)?;
    let mut encoder = Encoder::new(method, level, (!has_more).then_some(content.len() as u64))?;
    while has_more {
        encoder.write(&content, &mut body)?;
        sink(&body)?;
        body.clear();
        has_more = read_block(&mut content)?;
    }
    encoder.finish(&content, &mut body)?;
    sink(&body)
}

fn encode_events(mut encoder: Encoder, input: &mut dyn Read, sink: Sink) -> Result<()> {
    let (mut events, mut buffer, mut body) = (Events::default(), vec![0; STREAM_BLOCK as usize], Vec::new());
    while let mut piece @ [_, ..] = files::read_some(input, &mut buffer)? {
        while let Some(end) = events.next_end(piece) {
            encoder.write(&piece[..end], &mut body)?;
            encoder.flush(&mut body)?;
            piece = &piece[end..];
        }
        encoder.write(piece, &mut body)?;
        sink(&body)?;
        body.clear();
    }
    encoder.finish(&[], &mut body)?;
    sink(&body)
}
