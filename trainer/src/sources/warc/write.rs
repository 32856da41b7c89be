//! Saves samples as a WARC that gives the same samples again.

use std::{
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
    time::SystemTime,
};

use flate2::{Compression, write::GzEncoder};
use tempfile::NamedTempFile;

use crate::samples::Sample;

/// A file that takes its name only when it is whole.
pub(in crate::sources) struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    pub(in crate::sources) fn new(path: &Path) -> io::Result<Self> {
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::other("it is not a regular file; give a name such as site.warc.gz"));
        }
        let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        std::fs::create_dir_all(folder)?;
        Ok(Self { file: NamedTempFile::new_in(folder)?, path: path.to_owned() })
    }

    pub(in crate::sources) fn save<'a>(self, samples: impl Iterator<Item = &'a Sample>) -> io::Result<()> {
        let is_gzip = self.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
        let software = concat!("software: argot/", env!("CARGO_PKG_VERSION"), "\r\n");
        let info = record("warcinfo", "Content-Type: application/warc-fields\r\n", software.as_bytes());
        let mut output = BufWriter::new(self.file.as_file());
        for record in [info].into_iter().chain(samples.map(sample_record)) {
            if is_gzip {
                // A member for each record, so that other tools can seek to it.
                let mut member = GzEncoder::new(&mut output, Compression::default());
                member.write_all(&record)?;
                member.finish()?;
            } else {
                output.write_all(&record)?;
            }
        }
        output.into_inner()?.sync_all()?;
        self.file.persist(&self.path)?;
        Ok(())
    }
}

fn sample_record(sample: &Sample) -> Vec<u8> {
    let labels = [
        ("Content-Type", sample.content_type.as_deref()),
        ("Content-Language", sample.content_language.as_deref()),
        // It stays private, though the cookie or the credential that made it so is not saved.
        ("Cache-Control", sample.is_private.then_some("private")),
    ];
    let labels: String =
        labels.iter().filter_map(|(name, value)| Some(format!("{name}: {}\r\n", (*value)?))).collect();
    let target =
        format!("WARC-Target-URI: {}{}\r\n", sample.site.as_deref().unwrap_or("file://"), sample.path);
    if sample.site.is_none() {
        return record("resource", &(target + &labels), &sample.body);
    }
    let head = format!("HTTP/1.1 200 OK\r\n{labels}Content-Length: {}\r\n\r\n", sample.body.len());
    let fields = target + "Content-Type: application/http; msgtype=response\r\n";
    record("response", &fields, &[head.as_bytes(), &sample.body].concat())
}

fn record(kind: &str, fields: &str, block: &[u8]) -> Vec<u8> {
    let id = uuid::Builder::from_random_bytes(fastrand::u128(..).to_le_bytes()).into_uuid().urn();
    let date = humantime::format_rfc3339_seconds(SystemTime::now());
    let head = format!(
        "WARC/1.1\r\nWARC-Type: {kind}\r\nWARC-Record-ID: <{id}>\r\nWARC-Date: {date}\r\n\
         {fields}Content-Length: {}\r\n\r\n",
        block.len()
    );
    [head.as_bytes(), block, b"\r\n\r\n"].concat()
}
