//! Takes the text files of a user's folder, under names that need no quoting in a URL or a configuration.

use std::{fs, ops::RangeInclusive, path::Path};

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use walkdir::WalkDir;

/// Every proxy here compresses and caches a body of these sizes.
const SIZES: RangeInclusive<u64> = 256..=512 << 10;

pub(crate) struct Page {
    /// A number, and `html`, `json` or `txt`.
    pub(crate) name: String,
    pub(crate) content: Bytes,
}

impl Page {
    /// Whether the page is HTML without a `<meta>` refresh, which would send the browser elsewhere.
    pub(crate) fn is_html_without_redirect(&self) -> bool {
        let text = String::from_utf8_lossy(&self.content).to_lowercase().replace(['"', '\''], "");
        // A browser that runs scripts skips what is in `<noscript>`.
        let mut heeded = text.split("</noscript>").filter_map(|part| part.split("<noscript>").next());
        self.name.ends_with(".html") && !heeded.any(|part| part.contains("http-equiv=refresh"))
    }
}

/// A random sample of the text files under `folder`, with at most `max_pages` files and about `max_bytes` bytes.
pub(crate) fn read(folder: &Path, max_pages: usize, max_bytes: usize) -> Result<Vec<Page>> {
    let unreadable = || format!("cannot read {}; a corpus has `train/` and `test/`", folder.display());
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name().into_iter();
    let visible = entries
        .filter_entry(|entry| entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b"."));
    fs::read_dir(folder).with_context(unreadable)?;
    let mut files: Vec<_> = visible
        .flatten()
        .filter(|entry| entry.metadata().is_ok_and(|file| file.is_file() && SIZES.contains(&file.len())))
        .collect();
    fastrand::Rng::with_seed(0).shuffle(&mut files);

    let (mut pages, mut bytes) = (Vec::new(), 0);
    for file in files {
        if pages.len() == max_pages || bytes >= max_bytes {
            break;
        }
        let path = file.path();
        let content = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
        if !content.contains(&0) {
            bytes += content.len();
            pages
                .push(Page { name: format!("{}.{}", pages.len(), extension(path)), content: content.into() });
        }
    }
    ensure!(!pages.is_empty(), "{} has no text file of 256 bytes to 512 KiB", folder.display());
    Ok(pages)
}

pub(crate) fn write<'a>(folder: &Path, pages: impl IntoIterator<Item = &'a Page>) -> Result<()> {
    fs::create_dir_all(folder)?;
    Ok(pages.into_iter().try_for_each(|page| fs::write(folder.join(&page.name), &page.content))?)
}

fn extension(path: &Path) -> &'static str {
    match path.extension().unwrap_or_default().to_ascii_lowercase().as_encoded_bytes() {
        b"html" | b"htm" => "html",
        b"json" => "json",
        _ => "txt",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_visible_text_whatever_its_name() {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in [
            ("a b/50% \"é\";#.HTM", vec![b'x'; 300]),
            (".git/config", vec![b'y'; 300]),
            ("image.png", vec![0; 300]),
            ("short.html", vec![b'z'; 10]),
        ] {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let pages = read(folder.path(), 10, 1 << 20).unwrap();
        let taken: Vec<_> = pages.iter().map(|page| (page.name.as_str(), page.content[0])).collect();
        assert_eq!(taken, [("0.html", b'x')]);
    }
}
