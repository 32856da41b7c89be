//! Which file a URL's path names.

use std::path::{Component, Path, PathBuf};

use percent_encoding::percent_decode_str;

/// The one name with a leading dot that is meant to be public (RFC 8615).
const WELL_KNOWN: &str = ".well-known";

/// The path within the folder. Nothing if it is hidden, or could lead anywhere else.
pub(super) fn relative(url_path: &str) -> Option<PathBuf> {
    let mut path = PathBuf::new();
    for segment in url_path.split('/').filter(|segment| !segment.is_empty()) {
        let name = percent_decode_str(segment).decode_utf8().ok()?;
        // On Windows, a colon names a drive or a stream.
        if name == "." || name.contains(['/', '\\', '\0']) || cfg!(windows) && name.contains(':') {
            return None;
        }
        path.push(&*name);
    }
    is_visible(&path).then_some(path)
}

/// Whether a path within the folder has only plain names, none of them hidden.
pub(super) fn is_visible(path: &Path) -> bool {
    path.strip_prefix(WELL_KNOWN).unwrap_or(path).components().all(|part| match part {
        Component::Normal(name) => !name.as_encoded_bytes().starts_with(b"."),
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    #[test]
    fn names_are_decoded_and_only_well_known_may_be_hidden() {
        for (url, path) in [("", ""), ("//a//b%20%C3%A9.c/", "a/b é.c"), ("/.well-known/a", ".well-known/a")]
        {
            assert_eq!(relative(url), Some(path.into()));
        }
        for url in [
            "/.env",
            "/a/%2egit/b",
            "/a/.well-known/b",
            "/.well-known/.a",
            "/.well-known/../a",
            "/a/.",
            "/%ff",
        ] {
            assert_eq!(relative(url), None, "{url}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn no_spelling_leaves_the_folder(url in r"(/|a|\.|%2e|%2F|%5c|\\|%00|%25|;){0,9}") {
            if let Some(path) = relative(&url) {
                let text = path.to_str().unwrap();
                prop_assert!(!text.starts_with(['/', '.']) && !text.contains("/.") && !text.contains(['\\', '\0']));
            }
        }
    }
}
