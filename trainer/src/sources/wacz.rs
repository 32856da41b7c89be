//! The WARC files in a zip, which is what a WACZ is.

use std::{
    fs::File,
    io::{self, BufReader, Read},
    path::Path,
    rc::Rc,
};

use flate2::bufread::DeflateDecoder;
use rawzip::{
    CompressionMethod, FileReader, RECOMMENDED_BUFFER_SIZE, RangeReader, ZipArchive,
    ZipArchiveEntryWayfinder, ZipLocator,
};

use super::{
    unpack::{self, Input},
    warc::{self, Part},
};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
const WARC_ENDINGS: [&str; 3] = [".warc", ".warc.gz", ".warc.zst"];
const MAX_PARTS: usize = 10_000;
const MAX_NAME_CHARACTERS: usize = 200;

type Zip = ZipArchive<Rc<FileReader>>;

/// Finds the WARC files. Nothing is extracted to disk.
pub(super) fn parts(path: &Path) -> Result<Vec<Part>, String> {
    let damaged = |error| {
        format!(
            "its zip data is damaged or cut off ({error}); copy it again, or unpack it and give what it holds"
        )
    };
    let file = File::open(path).map_err(|error| error.to_string())?;
    let length = file.metadata().map_err(|error| error.to_string())?.len();
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let zip = ZipLocator::new().locate_in_reader(Rc::new(FileReader::from(file)), &mut buffer, length);
    let zip = Rc::new(zip.map_err(|(_, error)| damaged(error))?);

    let (mut parts, mut unclaimed) = (Vec::new(), length);
    let mut entries = zip.entries(&mut buffer);
    while let Some(entry) = entries.next_entry().map_err(damaged)? {
        let name = String::from_utf8_lossy(entry.file_path().as_ref()).into_owned();
        if !is_warc_name(&name) {
            continue;
        }
        let (place, method) = (entry.wayfinder(), entry.compression_method());
        if entry.flags().is_encrypted()
            || ![CompressionMethod::STORE, CompressionMethod::DEFLATE].contains(&method)
        {
            return Err("it is encrypted, or compressed with another method than Deflate; unpack it and give its WARC files".into());
        }
        // A zip bomb lists the same bytes many times.
        unclaimed = unclaimed
            .checked_sub(place.compressed_size_hint())
            .ok_or("its files claim more bytes than it has; copy it again")?;
        if parts.len() == MAX_PARTS {
            return Err(format!("it holds over {MAX_PARTS} WARC files; unpack it and give some of them"));
        }
        let (zip, limit) = (zip.clone(), unpack::limit(place.compressed_size_hint(), length));
        parts.push(Part {
            name: format!("{name:.MAX_NAME_CHARACTERS$} in {}", path.display()),
            open: Box::new(move || open(&zip, place, method, limit)),
        });
    }
    if parts.is_empty() {
        return Err(
            "it is a zip without WARC files; unpack it and give what it holds, or save a spreadsheet as CSV"
                .into(),
        );
    }
    Ok(parts)
}

fn is_warc_name(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path).to_ascii_lowercase();
    // macOS adds a hidden twin for each file.
    !name.starts_with("._") && WARC_ENDINGS.iter().any(|ending| name.ends_with(ending))
}

fn open(
    zip: &Zip,
    place: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
    limit: u64,
) -> io::Result<Input> {
    let entry = zip.get_entry(place).map_err(io::Error::other)?;
    let (first, end) = entry.compressed_data_range();
    let stored = BufReader::new(RangeReader::new(zip.get_ref().clone(), first..end));
    let file: Box<dyn Read> = if method == CompressionMethod::DEFLATE {
        Box::new(DeflateDecoder::new(stored))
    } else {
        Box::new(stored)
    };
    let (start, input) = unpack::content(Box::new(BufReader::new(entry.verifying_reader(file))), limit)?;
    if !warc::is_start(&String::from_utf8_lossy(&start)) {
        return Err(io::Error::other("a file in it is named like a WARC, but is damaged or something else"));
    }
    Ok(input)
}
