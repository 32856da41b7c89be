//! Proposes splits by what a sample says of itself: its host, country domain, language, type and path.

use std::{cmp::Reverse, collections::BTreeMap, sync::LazyLock};

use argot_store::{FirstBytes, Head};
use regex::bytes::Regex;

use crate::samples::Sample;

/// Only the commonest values are tried.
const MAX_PROPOSALS: usize = 64;
/// Deeper folders are not looked at.
const MAX_DEPTH: usize = 6;

static LANG_ATTRIBUTE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?i-u)<html\s[^>]*?\blang=["']?([a-z]{2,3})\b"#).expect("the pattern is valid")
});

/// For each value of each trait, the samples that have it, in ascending order.
pub(super) fn propose(samples: &[&Sample]) -> Vec<Vec<usize>> {
    let mut holders = BTreeMap::<_, Vec<usize>>::new();
    for (index, sample) in samples.iter().enumerate() {
        let head = head(sample);
        let country = head.host.rsplit('.').next().filter(|domain| domain.len() == 2).unwrap_or_default();
        let traits = [
            ("host", head.host),
            ("country", country),
            ("language", language(sample)),
            ("type", head.media_type()),
        ];
        let traits = traits.into_iter().map(|(name, value)| (name, value.to_ascii_lowercase()));
        for key in traits.chain(folders(head.path).map(|folder| ("path", folder.to_owned()))) {
            holders.entry(key).or_default().push(index);
        }
    }
    let mut proposals: Vec<_> = holders.into_values().filter(|part| part.len() < samples.len()).collect();
    proposals.sort_by(|a, b| (Reverse(a.len()), a).cmp(&(Reverse(b.len()), b)));
    proposals.dedup();
    proposals.truncate(MAX_PROPOSALS);
    proposals
}

/// The sample as the proxy would see it. An address or a bare name is no host that clients will ask for.
pub(super) fn head(sample: &Sample) -> Head<'_> {
    let is_public =
        |host: &&str| host.contains('.') && host.ends_with(|last: char| last.is_ascii_alphabetic());
    Head {
        host: sample.host.as_deref().filter(is_public).unwrap_or_default(),
        path: sample.path.split('?').next().unwrap_or_default(),
        content_type: sample.content_type.as_deref().unwrap_or_default(),
        content_language: sample.content_language.as_deref().unwrap_or_default(),
    }
}

/// What the header says, or else the page itself. It is empty if neither does.
pub(super) fn language(sample: &Sample) -> &str {
    let from_page = || {
        let start = &sample.body[..sample.body.len().min(FirstBytes::LENGTH)];
        str::from_utf8(LANG_ATTRIBUTE.captures(start)?.get(1)?.as_bytes()).ok()
    };
    Some(head(sample).language()).filter(|tag| !tag.is_empty()).or_else(from_page).unwrap_or_default()
}

/// The folders that hold a path, from the top down: `/`, `/a/`, `/a/b/`.
pub(super) fn folders(path: &str) -> impl Iterator<Item = &str> {
    path.match_indices('/').take(MAX_DEPTH).map(|(end, _)| &path[..=end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_trait_proposes_its_samples() {
        let proposed = |change: fn(&mut Sample, usize)| {
            let mut samples = vec![Sample { path: "/".into(), ..Sample::default() }; 3];
            samples.iter_mut().enumerate().for_each(|(index, sample)| change(sample, index));
            propose(&samples.iter().collect::<Vec<_>>()).into_iter().next()
        };
        let changes: [fn(&mut Sample, usize); 6] = [
            |sample, index| sample.host = Some(["a.com", "b.com", "a.com"][index].into()),
            |sample, index| sample.host = Some(["a.de", "a.fr", "b.de"][index].into()),
            |sample, index| sample.content_language = Some(["de-AT", "fr", "DE"][index].into()),
            |sample, index| sample.body = ["<html lang=de>", "", "<HTML xml:lang='de-CH'>"][index].into(),
            |sample, index| {
                sample.content_type = Some(["text/css; v=1", "text/html", "text/css"][index].into())
            },
            |sample, index| sample.path = ["/a/1", "/b?/a/", "/a/b/2"][index].into(),
        ];
        for change in changes {
            assert_eq!(proposed(change), Some(vec![0, 2]));
        }
        assert_eq!(proposed(|sample, index| sample.host = Some(format!("10.0.0.{index}"))), None);
    }
}
