//! How likely a reader is to follow a link, judged from its URL and that of its page.
//!
//! An application surrounds each page with other *views* of it: its history, its source, a form to edit it, a list in
//! another order. They outnumber its pages, and few readers open them. A view gives itself away by naming its page,
//! or a revision.

use std::collections::BTreeSet;

use percent_encoding::percent_decode_str;
use url::Url;

/// What is left of a link's weight if it leads to a view, and for each query parameter.
const VIEW: f32 = 1.0 / 16.0;
const PARAMETER: f32 = 1.0 / 3.0;
/// Besides these, any parameter with `page`, `next` or `after` in its name leads further through a list.
const PAGING: [&str; 11] =
    ["before", "cursor", "from", "limit", "marker", "offset", "p", "since", "size", "skip", "start"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Appeal {
    /// An ordinary link has 1.
    pub(super) weight: f32,
    pub(super) is_view: bool,
}

/// A page whose links are to be judged.
pub(super) struct Referrer<'a> {
    url: &'a Url,
    is_view: bool,
    /// The words of the last name in its path, and those of its query's values. Together they tell it from others.
    name: BTreeSet<String>,
    values: BTreeSet<String>,
}

impl<'a> Referrer<'a> {
    pub(super) fn new(url: &'a Url, is_view: bool) -> Self {
        let name = names(url).rev().find(|name| !name.starts_with("index.")).map(words).unwrap_or_default();
        let values = url.query_pairs().flat_map(|(_, value)| words(&value)).collect();
        Self { url, is_view, name, values }
    }

    pub(super) fn judge(&self, link: &Url) -> Appeal {
        let is_view = names_revision(link) || self.is_viewed_by(link);
        let weight = PARAMETER.powi(link.query_pairs().take(8).count() as i32);
        Appeal { weight: if is_view { weight * VIEW } else { weight }, is_view }
    }

    fn is_viewed_by(&self, link: &Url) -> bool {
        let query = words(link.query().unwrap_or_default());
        if link.path() == self.url.path() {
            // At `/?p=5` or `/index.php?title=A`, the query alone names the page.
            let is_named = !(self.name.is_empty() && self.values.is_empty());
            let is_same_page = is_named && self.values.is_subset(&query) && !self.is_paged_by(link);
            return link.query().is_some() && (self.is_view || is_same_page);
        }
        // A page's folders are in the links to its neighbours and to the pages below it too.
        let shared = names(link).zip(names(self.url)).take_while(|(theirs, ours)| theirs == ours).count();
        let rest: BTreeSet<_> = names(link).skip(shared).flat_map(words).chain(query).collect();
        !self.name.is_empty() && self.name.is_subset(&rest) && self.values.is_subset(&rest)
    }

    fn is_paged_by(&self, link: &Url) -> bool {
        let mut changed = link.query_pairs().filter(|pair| self.url.query_pairs().all(|own| own != *pair));
        changed.all(|(name, _)| {
            let name = name.to_ascii_lowercase();
            ["page", "next", "after"].iter().any(|part| name.contains(part))
                || PAGING.contains(&name.trim_matches('_'))
        })
    }
}

pub(super) fn names_revision(url: &Url) -> bool {
    names(url).any(is_revision)
}

/// Whether a name in a path has a hash, as of a commit: `HASH`, `HASH.patch` or `HASH...HASH`.
pub(super) fn is_revision(name: &str) -> bool {
    name.split('.').any(|part| part.len() >= 40 && part.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

fn names(url: &Url) -> impl DoubleEndedIterator<Item = &str> {
    url.path().split('/').filter(|name| !name.is_empty())
}

/// Whole names and values, however they are escaped: a wiki writes `Main_Page` in a path and `Main+Page` in a query.
fn words(text: &str) -> BTreeSet<String> {
    let text = percent_decode_str(text).decode_utf8_lossy().replace(['+', '_'], " ");
    text.split(['/', ':', '?', '&', '=']).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn judge(page: &str, link: &str) -> Appeal {
        let page = Url::parse("http://site.test").unwrap().join(page).unwrap();
        Referrer::new(&page, false).judge(&page.join(link).unwrap())
    }

    #[test]
    fn a_view_names_its_page() {
        for (page, link) in [
            ("/wiki/Caf%C3%A9_noir", "/index.php?title=Caf%c3%a9_noir&action=history"),
            ("/wiki/Main_Page", "/wiki/Special:WhatLinksHere/Main_Page"),
            ("/wiki/Main_Page", "/login?returnto=Main+Page"),
            ("/index.php?title=A", "?title=A&action=edit"),
            ("/me/repo/src/main/a.rs", "/me/repo/blame/main/a.rs"),
            ("/me/repo", "/me/repo/commit/0123456789abcdef0123456789abcdef01234567"),
            ("/me/repo/issues", "?state=open&sort=oldest"),
            ("/me/repo/issues", "/login?next=%2fme%2frepo%2fissues"),
        ] {
            assert!(judge(page, link).is_view, "{link} on {page}");
        }
    }

    #[test]
    fn other_pages_are_no_views() {
        for (page, link) in [
            ("/", "/?p=5"),
            ("/?p=5", "/?p=6"),
            ("/index.php", "?title=A"),
            ("/index.php?title=A", "?title=B"),
            ("/a?lang=en", "/b?lang=en"),
            ("/docs/a/index.html", "../b/index.html"),
            ("/me/repo/issues", "/me/repo/issues/4"),
            ("/me/repo/src/main/src", "/me/repo/src/main/tests"),
            ("/blog?tag=a", "?tag=a&page=2"),
            ("/items", "?limit=20&offset=20"),
            ("/db/table", "?_next=100"),
            ("/blog?sort=old", "/blog"),
        ] {
            assert!(!judge(page, link).is_view, "{link} on {page}");
        }
    }

    #[test]
    fn plain_links_weigh_most() {
        let weights = ["/b", "/b?c=1", "/edit/a", "/edit/a?c=1"].map(|link| judge("/a", link).weight);
        assert!(weights.is_sorted_by(|a, b| a > b), "{weights:?}");
    }
}
