//! The links in a page: HTML, JSON or a sitemap.

use std::sync::LazyLock;

use lol_html::{HtmlRewriter, Settings, element, html_content::Element, text};
use regex::Regex;
use reqwest::header::HeaderMap;
use url::Url;

use crate::sources::{
    charset,
    list::MAX_LISTED,
    response::{MAX_URL_BYTES, media_type},
    sitemap,
};

/// How Apache, nginx, lighttpd and Python title their lists of a folder.
const LISTING_TITLES: [&str; 2] = ["Index of /", "Directory listing for /"];

static JSON_STRING: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#""(?:[^"\\]|\\.)*""#).expect("the pattern is valid"));

#[derive(Default)]
pub(super) struct Links {
    pub(super) urls: Vec<Url>,
    /// Whether the page is a web server's list of a folder or a sitemap, and so not the site's own text.
    pub(super) is_listing: bool,
    pub(super) asks_for_password: bool,
    pub(super) wishes: Wishes,
}

/// What a page asks of search engines, in `<meta name="robots">` or `X-Robots-Tag`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Wishes {
    pub(super) noindex: bool,
    pub(super) nofollow: bool,
}

impl Wishes {
    fn add(&mut self, list: &str) {
        let has = |wish: &str| list.split(',').any(|word| word.trim().eq_ignore_ascii_case(wish));
        self.noindex |= has("noindex") || has("none");
        self.nofollow |= has("nofollow") || has("none");
    }
}

impl Links {
    pub(super) fn of(headers: &HeaderMap, body: &[u8], page: &Url) -> Self {
        if sitemap::is_sitemap(body) {
            let listed = sitemap::parse(body, Some(page), MAX_LISTED).unwrap_or_default();
            return Self {
                urls: [listed.pages, listed.sitemaps].concat(),
                is_listing: true,
                ..Self::default()
            };
        }
        let text = charset::to_text(headers, body);
        match media_type(headers).as_str() {
            // Many an API calls its JSON something else.
            name if name.contains("json") || !name.contains("script") && is_json(&text) => Self {
                urls: json_references(&text).filter_map(|text| page.join(&text).ok()).collect(),
                ..Self::default()
            },
            "text/html" | "application/xhtml+xml" | "" => {
                let mut links = Self::of_html(&text, page);
                let lists = headers.get_all("x-robots-tag").iter().filter_map(|list| list.to_str().ok());
                lists.for_each(|list| links.wishes.add(list));
                links
            }
            _ => Self::default(),
        }
    }

    fn of_html(html: &str, page: &Url) -> Self {
        let (mut json, mut wishes, mut asks_for_password) = (String::new(), Wishes::default(), false);
        let (mut references, mut base, mut title) = (Vec::new(), None, String::new());
        let settings = Settings::new()
            .append_element_content_handler(element!(
                "a, area, link, script, frame, iframe, meta",
                |element| {
                    references.extend(reference(element));
                    Ok(())
                }
            ))
            .append_element_content_handler(element!("base[href]", |element| {
                base = base.take().or_else(|| attribute(element, "href"));
                Ok(())
            }))
            .append_element_content_handler(element!("meta[name=robots i]", |element| {
                wishes.add(&attribute(element, "content").unwrap_or_default());
                Ok(())
            }))
            .append_element_content_handler(element!("input[type=password i]", |_| {
                asks_for_password = true;
                Ok(())
            }))
            .append_element_content_handler(text!("script[type*=json]", |chunk| {
                json.push_str(chunk.as_str());
                Ok(())
            }))
            .append_element_content_handler(text!("title", |chunk| {
                title.push_str(chunk.as_str());
                Ok(())
            }));
        let mut parser = HtmlRewriter::new(settings, |_: &[u8]| {});
        // Where the parser gives up, the links so far still count.
        let _ = parser.write(html.as_bytes()).and_then(|()| parser.end());
        references.extend(json_references(&json));

        // Every link holds a copy of the base, so a long one would multiply.
        let base =
            base.and_then(|base| page.join(&base).ok()).filter(|base| base.as_str().len() <= MAX_URL_BYTES);
        let base = base.as_ref().unwrap_or(page);
        let is_listing = LISTING_TITLES.iter().any(|start| title.trim_start().starts_with(start));
        let urls = references.iter().filter_map(|reference| base.join(reference).ok());
        // A listing's queries only sort it another way.
        Self {
            urls: urls.filter(|url| !is_listing || url.query().is_none()).collect(),
            is_listing,
            asks_for_password,
            wishes,
        }
    }
}

fn is_json(text: &str) -> bool {
    text.trim_start()
        .strip_prefix(['{', '['])
        .is_some_and(|rest| rest.trim_start().starts_with(['"', '{', '[']))
}

/// The strings that look like URLs. Nothing is parsed, so JSON lines and a body that was cut off work too.
fn json_references(json: &str) -> impl Iterator<Item = String> {
    let strings = JSON_STRING.find_iter(json).filter_map(|found| serde_json::from_str(found.as_str()).ok());
    strings.filter(|text: &String| {
        // Braces make it a template.
        ["http://", "https://", "/", "./", "../", "?"].iter().any(|start| text.starts_with(start))
            && text.len() > 1
            && !text.contains(|c: char| c.is_whitespace() || "{}<>\\".contains(c))
    })
}

fn reference(element: &Element) -> Option<String> {
    let has_word = |name, word| {
        let words = element.get_attribute(name).unwrap_or_default();
        words.split_ascii_whitespace().any(|found| found.eq_ignore_ascii_case(word))
    };
    match element.tag_name().as_str() {
        _ if has_word("rel", "nofollow") => None,
        "a" | "area" | "link" => attribute(element, "href"),
        "meta" if has_word("http-equiv", "refresh") => {
            super::refresh::target(&attribute(element, "content")?).map(str::to_owned)
        }
        _ => attribute(element, "src"),
    }
}

fn attribute(element: &Element, name: &str) -> Option<String> {
    element.get_attribute(name).map(|value| html_escape::decode_html_entities(&value).into_owned())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn paths(html: &[u8]) -> Vec<String> {
        let links = Links::of(&HeaderMap::new(), html, &"http://site.test/docs/page".parse().unwrap());
        links.urls.iter().map(|url| url[url::Position::BeforePath..].to_owned()).collect()
    }

    #[test]
    fn finds_links_as_a_browser_would() {
        let cases: [(&str, &[&str]); 9] = [
            (
                r#"{"a": "\"/no", "next": "?page=2", "b": ["\/\u0061", "/x y", "/{id}", "http://site.test/c", "/cut"#,
                &["/docs/page?page=2", "/a", "/c"],
            ),
            (r#"<script type=application/ld+json>{"url": "/a"}</script><script>"/b"</script>"#, &["/a"]),
            ("<urlset><url><loc>/a</loc></url></urlset>", &["/a"]),
            ("<A HREF=a><area href=' /b '><script src=../c.js></script>", &["/docs/a", "/b", "/c.js"]),
            ("<a href='?a=1&amp;b=2&copy=3'>", &["/docs/page?a=1&b=2&copy=3"]),
            ("<link href=a.css><base href=/first/><base href=/second/>", &["/first/a.css"]),
            ("<meta http-equiv=Refresh content=\"0; URL='new?a=1'\">", &["/docs/new?a=1"]),
            ("<!-- <a href=a> --><a rel='external NoFollow' href=b><a name=c>", &[]),
            ("<title>Index of /docs</title><a href='?C=N;O=D'><a href=sub/>", &["/docs/sub/"]),
        ];
        for (html, expected) in cases {
            assert_eq!(paths(html.as_bytes()), expected, "{html}");
            let utf16: Vec<_> = format!("\u{feff}{html}").encode_utf16().flat_map(u16::to_be_bytes).collect();
            assert_eq!(paths(&utf16), expected, "{html} in UTF-16");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn keeps_a_link_whatever_follows(
            markup in "(<a href=|<select>|<xmp>|<svg>|<title>|<!--|&#[0-9]{0,12};|[\"'> /:])*",
            noise: Vec<u8>,
        ) {
            let found = paths(&[b"<a href=/first>", markup.as_bytes(), &noise].concat());
            prop_assert_eq!(&found[0], "/first");
        }
    }
}
