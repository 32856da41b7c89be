//! Which kinds of content are compressed already, and so not worth reading.

const COMPRESSED_EXTENSIONS: &[&str] = &[
    "7z", "aac", "apk", "avi", "avif", "br", "bz2", "deb", "dmg", "docx", "epub", "flac", "gif", "gz",
    "heic", "jar", "jpeg", "jpg", "jxl", "m4a", "mkv", "mov", "mp3", "mp4", "odt", "ogg", "opus", "pdf",
    "png", "pptx", "rar", "rpm", "tgz", "wacz", "webm", "webp", "whl", "woff", "woff2", "xlsx", "xz", "zip",
    "zst",
];

/// Judges by the extension of a file's or a URL's path.
pub(super) fn is_compressed_name(path: &str) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| is_compressed_format(&extension.to_ascii_lowercase()))
}

/// Judges by a media type in lower case, without parameters.
pub(super) fn is_compressed_type(media_type: &str) -> bool {
    match media_type.split_once('/') {
        Some(("audio" | "video", _) | (_, "gzip" | "x-gzip" | "zstd")) => true,
        Some((_, subtype)) => is_compressed_format(subtype.trim_start_matches("x-")),
        None => false,
    }
}

fn is_compressed_format(name: &str) -> bool {
    COMPRESSED_EXTENSIONS.contains(&name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tells_what_is_compressed() {
        assert!(["/a/b.PNG", "x.tar.gz", "crawl.wacz"].into_iter().all(is_compressed_name));
        assert!(!["/a.png/b", "/zip", "/a.svg", ""].into_iter().any(is_compressed_name));
        assert!(
            ["image/jpeg", "font/woff2", "video/mp2t", "application/x-xz"]
                .into_iter()
                .all(is_compressed_type)
        );
        assert!(!["image/svg+xml", "application/wasm", "text/html", ""].into_iter().any(is_compressed_type));
    }
}
