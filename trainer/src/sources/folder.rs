//! A folder of responses.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use url::Url;
use walkdir::WalkDir;

use super::{SourceOptions, file::is_archive, media};
use crate::{
    SkipReason,
    samples::{Collector, MAX_SAMPLE_BYTES, Sample, shuffle_key},
};

/// Reads the files under `root`. The error is the reason why the folder itself cannot be read.
pub(super) fn read(root: &Path, options: &SourceOptions, collector: &mut Collector) -> Result<(), String> {
    fs::read_dir(root).map_err(|error| error.to_string())?;
    let mut files = list(root, collector);
    if options.stay_in_folder {
        let real_root = root.canonicalize().map_err(|error| error.to_string())?;
        files.retain(|(_, file)| is_visible_in(&real_root, file));
    }
    // Shuffled, so that a folder over the limit is sampled evenly.
    files.sort_by_cached_key(|(path, _)| shuffle_key(path.as_bytes()));

    let total = files.len();
    for (done, (path, file)) in files.into_iter().enumerate() {
        if collector.is_full() {
            collector.leave_unread(total - done);
            break;
        }
        if options.excludes(&path) {
            collector.skip(SkipReason::Excluded);
            continue;
        }
        match first_part(&file) {
            // As a sample, it would give away the cookies and the private responses in it.
            Ok(body) if is_archive(&body) => {
                collector.skip_broken(
                    &file.display().to_string(),
                    "it is an archive; give it as a source of its own",
                );
            }
            Ok(body) => collector.add(Sample { path, body, ..Sample::default() }),
            Err(error) => collector.skip_broken(&file.display().to_string(), &error.to_string()),
        }
    }
    Ok(())
}

/// The files worth reading, each with its URL path.
fn list(root: &Path, collector: &mut Collector) -> Vec<(String, PathBuf)> {
    let mut files = Vec::new();
    let mut entries = WalkDir::new(root).min_depth(1).follow_links(true).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        let entry = match entry {
            Ok(entry) => entry,
            Err(error) => {
                let cause =
                    error.io_error().map_or("it links to a folder above it".into(), io::Error::to_string);
                collector.skip_broken(&error.path().unwrap_or(root).display().to_string(), &cause);
                continue;
            }
        };
        let name = entry.file_name().to_string_lossy();
        // Such as `.git` and `.env`, which a web server should not be serving either.
        if name.starts_with('.') {
            collector.skip(SkipReason::Hidden);
            if entry.file_type().is_dir() {
                entries.skip_current_dir();
            }
        } else if entry.file_type().is_dir() {
            continue;
        } else if !entry.file_type().is_file() {
            collector.skip_broken(&entry.path().display().to_string(), "it is not a regular file");
        } else if media::is_compressed_name(&name) {
            collector.skip(SkipReason::Incompressible);
        } else {
            files
                .push((url_path(entry.path().strip_prefix(root).unwrap_or(entry.path())), entry.into_path()));
        }
    }
    files
}

fn is_visible_in(real_root: &Path, file: &Path) -> bool {
    let is_visible = |inner: &Path| inner.iter().all(|name| !name.as_encoded_bytes().starts_with(b"."));
    file.canonicalize().is_ok_and(|real| real.strip_prefix(real_root).is_ok_and(is_visible))
}

fn url_path(relative: &Path) -> String {
    let mut url = Url::parse("http://folder/").expect("the URL is valid");
    if let Ok(mut segments) = url.path_segments_mut() {
        segments.clear().extend(relative.iter().map(|name| name.to_string_lossy()));
    }
    url.path().to_owned()
}

fn first_part(file: &Path) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    File::open(file)?.take(MAX_SAMPLE_BYTES as u64).read_to_end(&mut body)?;
    body.shrink_to_fit();
    Ok(body)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_becomes_a_url_path() {
        assert_eq!(url_path(&Path::new("a b").join("50%#é.html")), "/a%20b/50%25%23%C3%A9.html");
    }
}
