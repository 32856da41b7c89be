//! `argot bench`

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::{Level, Method, RawDictionary};
use serde::Serialize;
use walkdir::WalkDir;

use super::encode::{FILE_BLOCK, parse_argot};
use crate::{
    files, output,
    table::{Table, count},
};

/// Passes over the files are repeated for this long, and the fastest counts.
const TIMING: Duration = Duration::from_millis(330);
/// The files are all kept in memory, three times over.
const MOST_BYTES: usize = 1 << 30;

/// Compare the size and speed of each coding on a folder of files
///
/// Files are encoded one at a time on one thread, with the dictionaries already loaded. Every result is decoded and
/// checked against the original.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Bench {
    /// A folder with one response in each file. Use files that the dictionary was not trained on
    folder: PathBuf,
    /// The argot dictionary. If NAME.dict is in the same folder, dcb and dcz are measured too
    #[arg(short = 'D', long, value_name = "NAME.argot")]
    dictionary: Option<PathBuf>,
    /// Print one JSON object, keyed by coding
    #[arg(long)]
    json: bool,
}

const EXAMPLES: &str = "\
Examples:
  argot train pages/train --out site
  argot bench -D site.argot pages/test";

#[derive(Serialize)]
struct Figures {
    bytes: usize,
    encode_mb_s: f64,
    decode_mb_s: f64,
}

impl Bench {
    pub(crate) fn run(self) -> Result<()> {
        let methods = self.methods()?;
        let contents = read_folder(&self.folder)?;
        let total = contents.iter().map(Vec::len).sum();
        let mut rows = Vec::new();
        for method in methods {
            let levels: &[_] = match method {
                Method::Zstd | Method::Gzip => &[Level::Live],
                _ => &[Level::Live, Level::Best],
            };
            for &level in levels {
                let label = method.label(level);
                output::note(format_args!("measuring {label}"));
                let figures = measure(&method, level, &contents, total).with_context(|| label.clone())?;
                rows.push((label, figures));
            }
        }
        if self.json {
            return output::write_json(&rows.into_iter().collect::<std::collections::BTreeMap<_, _>>());
        }
        let mut table = Table::new(["coding", "bytes", "ratio", "encode MB/s", "decode MB/s"]);
        for (label, Figures { bytes, encode_mb_s, decode_mb_s }) in rows {
            let ratio = total as f64 / bytes as f64;
            table.push([
                label,
                count(bytes),
                format!("{ratio:.2}"),
                format!("{encode_mb_s:.1}"),
                format!("{decode_mb_s:.0}"),
            ]);
        }
        output::write(format!("{} files of {} bytes\n\n{table}", count(contents.len()), count(total)))
    }

    fn methods(&self) -> Result<Vec<Method>> {
        let ordinary = [Method::Zstd, Method::Brotli, Method::Gzip];
        let Some(path) = &self.dictionary else {
            return Ok([Method::Argot(None)].into_iter().chain(ordinary).collect());
        };
        let mut methods = vec![Method::Argot(Some(parse_argot(path, files::read_dictionary(path)?)?))];
        let raw_path = path.with_extension("dict");
        if raw_path.exists() {
            let raw = RawDictionary::new(files::read_dictionary(&raw_path)?);
            methods.extend([Method::Dcb(raw.clone()), Method::Dcz(raw)]);
        } else {
            output::note(format_args!(
                "warning: there is no {}, so dcb and dcz are left out",
                raw_path.display()
            ));
        }
        methods.extend(ordinary);
        Ok(methods)
    }
}

fn read_folder(folder: &Path) -> Result<Vec<Vec<u8>>> {
    let (mut contents, mut total) = (Vec::new(), 0);
    for entry in WalkDir::new(folder).follow_links(true).sort_by_file_name() {
        let entry = entry.with_context(|| format!("cannot read {}", folder.display()))?;
        if entry.file_type().is_file() {
            let content = files::read_at_most(entry.path(), FILE_BLOCK)?;
            total += content.len();
            ensure!(
                total <= MOST_BYTES,
                "{} is larger than the limit of 1 GiB; use a smaller folder",
                folder.display()
            );
            contents.push(content);
        }
    }
    ensure!(total > 0, "{} holds nothing to measure; give a folder of responses", folder.display());
    Ok(contents)
}

fn measure(method: &Method, level: Level, contents: &[Vec<u8>], total: usize) -> Result<Figures> {
    method.prepare(level);
    let (bodies, encoding) = fastest_pass(contents, |content| Ok(method.encode(level, content)?))?;
    let (decoded, decoding) = fastest_pass(&bodies, |body| Ok(method.decode(body, FILE_BLOCK)?))?;
    ensure!(decoded == contents, "a file did not decode to itself, which is a bug in Argot");
    let speed = |time: Duration| total as f64 / 1e6 / time.as_secs_f64();
    Ok(Figures {
        bytes: bodies.iter().map(Vec::len).sum(),
        encode_mb_s: speed(encoding),
        decode_mb_s: speed(decoding),
    })
}

fn fastest_pass(
    inputs: &[Vec<u8>],
    convert: impl Fn(&[u8]) -> Result<Vec<u8>>,
) -> Result<(Vec<Vec<u8>>, Duration)> {
    let (began, mut fastest) = (Instant::now(), Duration::MAX);
    loop {
        let start = Instant::now();
        let outputs = inputs.iter().map(|input| convert(input)).collect::<Result<_>>()?;
        fastest = fastest.min(start.elapsed());
        if began.elapsed() >= TIMING {
            return Ok((outputs, fastest));
        }
    }
}
