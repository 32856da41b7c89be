//! Sitemaps and sitemap indexes (sitemaps.org), and the RSS and Atom feeds that may stand in for them.

use std::{borrow::Cow, io::Read, rc::Rc, sync::LazyLock};

use quick_xml::{
    Reader,
    events::{BytesStart, Event},
};
use regex::Regex;
use reqwest::header::HeaderMap;
use url::Url;

use super::{
    charset,
    file::Listed,
    list::{MAX_LISTED, Sampler},
    response::{MAX_URL_BYTES, is_http},
};

/// The protocol's own limit, after decompression.
pub(super) const MAX_BYTES: usize = 50 << 20;
/// The root element starts within this many bytes, unless junk comes first.
const START_BYTES: usize = 16 << 10;
/// The parser remembers every open element.
const MAX_DEPTH: usize = 256;

/// A root element, or a comment, in which none counts.
static ROOT: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?s)<!--.*?(?:-->|$)|<(?:[[:word:].-]+:)?(urlset|sitemapindex|rss|RDF|feed)[[:space:]/>]")
});
/// What may come before it in XML. HTML's doctype is left for [`OTHER_DOCUMENT`] to find.
static PROLOG: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?s)^(?:[\s\x{feff}]|<\?[^>]*>|<!--.*?-->|<!DOCTYPE\s+[^hH\s][^>]*>)*"));
static OTHER_DOCUMENT: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r#"(?i)<(?:!doctype html|html|head|body|script|textarea)[\s>]|^\s*[{\[]\s*["{\[]"#)
});

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Sitemap,
    Index,
    Rss,
    Atom,
}

/// The root element and what follows it.
struct Document<'a> {
    format: Format,
    xml: &'a str,
    /// Whether something that is not XML came first, such as a script's warning.
    follows_junk: bool,
}

pub(super) fn read(input: impl Read) -> Result<Listed, String> {
    let mut xml = Vec::new();
    input.take(MAX_BYTES as u64).read_to_end(&mut xml).map_err(|error| error.to_string())?;
    let listed = parse(&xml, None, MAX_LISTED);
    listed.ok_or(
        "it is markup, but no sitemap or feed; if it is a sample, give the folder that holds it".into(),
    )
}

/// Whether it is plainly a sitemap, and so of use to crawlers only. A feed is not: people fetch it too.
pub(super) fn is_sitemap(body: &[u8]) -> bool {
    matches!(plain_format(body), Some(Format::Sitemap | Format::Index))
}

pub(super) fn is_feed(body: &[u8]) -> bool {
    matches!(plain_format(body), Some(Format::Rss | Format::Atom))
}

/// Whether [`parse`] may accept a body that starts like this.
pub(super) fn may_be(start: &[u8]) -> bool {
    Document::find(&to_text(start)).is_some()
}

/// Whether it is a web page or JSON, which may quote a sitemap without being one.
pub(super) fn is_other_document(text: &str) -> bool {
    OTHER_DOCUMENT.is_match(text)
}

/// An even sample of at most `room` pages, or the sitemaps of an index. Entries before a flaw still count.
pub(super) fn parse(body: &[u8], base: Option<&Url>, room: usize) -> Option<Listed> {
    let text = to_text(body);
    let document = Document::find(&text)?;
    let is_index = document.format == Format::Index;
    let (mut sampler, mut has_url) = (Sampler::new(if is_index { MAX_LISTED } else { room }), false);
    document.each_url(base, |url| {
        has_url = true;
        sampler.offer(url);
    });
    let (urls, none) = (sampler.into_urls(), Vec::new());
    let (pages, sitemaps) = if is_index { (none, urls) } else { (urls, none) };
    (has_url || !document.follows_junk).then_some(Listed { pages, sitemaps })
}

fn plain_format(body: &[u8]) -> Option<Format> {
    let start = to_text(&body[..body.len().min(START_BYTES)]);
    Document::find(&start).filter(|document| !document.follows_junk).map(|document| document.format)
}

/// Templates often declare Latin-1 and write UTF-8, so the declaration counts only where that fails.
fn to_text(body: &[u8]) -> Cow<'_, str> {
    match charset::of_file(body).decode(body) {
        (_, charset, true) if charset == encoding_rs::UTF_8 => charset::to_text(&HeaderMap::new(), body),
        (text, ..) => text,
    }
}

impl<'a> Document<'a> {
    fn find(text: &'a str) -> Option<Self> {
        let root = ROOT.captures_iter(text).find(|found| found.get(1).is_some())?;
        let format = match &root[1] {
            "urlset" => Format::Sitemap,
            "sitemapindex" => Format::Index,
            "feed" => Format::Atom,
            _ => Format::Rss,
        };
        let (before, xml) = text.split_at(root.get(0)?.start());
        let junk = PROLOG.replace(before, "");
        (!is_other_document(&junk)).then_some(Self { format, xml, follows_junk: !junk.is_empty() })
    }

    fn each_url(&self, base: Option<&Url>, mut take: impl FnMut(Url)) {
        let mut reader = Reader::from_str(self.xml);
        reader.config_mut().allow_dangling_amp = true;
        // For each open element, whether it is an entry and the base of the URLs in it.
        let mut open: Vec<(bool, Option<Rc<Url>>)> = Vec::new();
        let (base, mut permalink, mut has_link) = (base.cloned().map(Rc::new), None, false);
        while open.len() < MAX_DEPTH {
            let (element, is_empty) = match reader.read_event() {
                Ok(Event::Start(element)) => (element, false),
                Ok(Event::Empty(element)) => (element, true),
                Ok(Event::End(_)) if open.len() > 1 => {
                    if open.pop().is_some_and(|(is_entry, _)| is_entry) {
                        let is_linked = std::mem::take(&mut has_link);
                        permalink.take().filter(|_| !is_linked).into_iter().for_each(&mut take);
                    }
                    continue;
                }
                Ok(Event::End(_) | Event::Eof) | Err(_) => return,
                Ok(_) => continue,
            };
            // Only an entry's own children count: deeper ones locate images and videos.
            let (in_entry, outer) = open.last().cloned().unwrap_or((false, base.clone()));
            let own_base = attribute(&element, "xml:base").and_then(|text| location(&text, outer.as_deref()));
            let base = own_base.map(Rc::new).or(outer);
            let name = element.local_name();
            match (self.format, name.as_ref()) {
                (Format::Sitemap | Format::Index, "loc") | (Format::Rss, "link" | "guid")
                    if in_entry && !is_empty =>
                {
                    let Ok(text) = reader.read_text(element.name()) else { return };
                    if name.as_ref() != "guid" {
                        location(&text, base.as_deref())
                            .inspect(|_| has_link = true)
                            .into_iter()
                            .for_each(&mut take);
                    } else if attribute(&element, "isPermaLink").is_none_or(|value| value == "true") {
                        permalink = location(&text, None);
                    }
                    continue;
                }
                (Format::Atom, "link")
                    if in_entry && attribute(&element, "rel").is_none_or(|rel| rel == "alternate") =>
                {
                    let href = attribute(&element, "href");
                    href.and_then(|href| location(&href, base.as_deref())).into_iter().for_each(&mut take);
                }
                _ => {}
            }
            if is_empty && open.is_empty() {
                return;
            } else if !is_empty {
                open.push((self.format.is_entry(name.as_ref(), open.len()), base));
            }
        }
    }
}

impl Format {
    /// Whether an element with this many others around it stands for one URL.
    fn is_entry(self, name: &str, depth: usize) -> bool {
        match self {
            Self::Sitemap | Self::Index => depth == 1,
            // RSS 1.0 has its items beside the channel, and 2.0 within it.
            Self::Rss => name == "item" && depth <= 2,
            Self::Atom => name == "entry" && depth == 1,
        }
    }
}

/// Its value as written, with any entities.
fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    Some(element.try_get_attribute(name).ok()??.value.into_owned())
}

fn location(markup: &str, base: Option<&Url>) -> Option<Url> {
    let markup = Some(markup.trim()).filter(|markup| (1..=MAX_URL_BYTES).contains(&markup.len()))?;
    let literal = markup.strip_prefix("<![CDATA[").and_then(|rest| rest.strip_suffix("]]>"));
    let text = literal.map_or_else(|| html_escape::decode_html_entities(markup), Into::into);
    Url::options()
        .base_url(base)
        .parse(&text)
        .ok()
        .filter(|url| is_http(url) && url.as_str().len() <= MAX_URL_BYTES)
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is valid")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn pages(xml: &str) -> Option<Vec<String>> {
        let mut pages: Vec<String> =
            parse(xml.as_bytes(), None, 9)?.pages.into_iter().map(Into::into).collect();
        pages.sort();
        Some(pages)
    }

    #[test]
    fn reads_locations_as_sites_write_them() {
        let xml = "\u{feff}\n<?xml version='1.0'?><!-- <loc>http://a/0</loc> --><s:urlset xmlns:s='x'>\
            <s:url><s:loc>\n http://a/1?a&amp;b&c </s:loc><i:image><i:loc>http://a/i</i:loc></i:image></s:url>\
            <s:url><s:loc><![CDATA[http://a/2?a&amp;]]></s:loc></s:url><url><loc>ftp://a/</loc></url><url><loc>http";
        assert_eq!(pages(xml).unwrap(), ["http://a/1?a&b&c", "http://a/2?a&amp;"]);
        assert!(["", "<html><urlset>", "a <urlset>", "{}"].iter().all(|text| !is_sitemap(text.as_bytes())));
    }

    const FEEDS: [&str; 3] = [
        "<rss version='2.0'><channel><link>http://a/home</link><image><link>http://a/logo</link></image>\
         <item><title>Caf&eacute; & co</title><guid>http://a/?p=1</guid><link>http://a/1?a&amp;b</link></item>\
         <item><atom:link href='http://a/self'/><guid>http://a/2</guid></item>\
         <item><guid isPermaLink='false'>http://a/id</guid></item></channel></rss>",
        "<rdf:RDF><channel><link>http://a/home</link></channel><item><link>http://a/1?a&amp;b</link></item>\
         <item><link><![CDATA[http://a/2]]></link></item></rdf:RDF>",
        "<feed xml:base='http://a/x/'><link href='home'/><entry><link href='/1?a&amp;b'></link>\
         <link rel='enclosure' href='film'/><source><link href='other'/></source></entry>\
         <entry xml:base='..'><link rel='alternate' href='2'/></entry></feed>",
    ];

    #[test]
    fn a_feed_lists_its_entries_and_is_no_sitemap() {
        for feed in FEEDS {
            assert_eq!(pages(feed).unwrap(), ["http://a/1?a&b", "http://a/2"], "{feed}");
            assert!(is_feed(feed.as_bytes()) && !is_sitemap(feed.as_bytes()));
        }
    }

    #[test]
    fn a_document_that_quotes_a_sitemap_is_none() {
        for before in ["<!DOCTYPE html><p>", "<script>'", "{\"example\": \"", "<!-- "] {
            assert_eq!(pages(&format!("{before}<urlset><url><loc>http://a/</loc></url></urlset>")), None);
        }
        assert_eq!(pages("A sitemap starts with <urlset>."), None);
    }

    #[test]
    fn follows_a_declared_character_set() {
        let xml = b"<?xml version='1.0' encoding='ISO-8859-1'?><urlset><url><loc>http://a/\xe9</loc></url>";
        assert_eq!(parse(xml, None, 9).unwrap().pages[0].path(), "/%C3%A9");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn passes_over_junk(
            junk in "(<br />\n<b>Warning</b>: a < b in <b>/a.php</b><br>|Notice: é & \n|\u{feff}|<\\?xml version='1.0'\\?>|<!-- <feed> -->|</p>){0,6}",
            xml in prop::sample::select([&FEEDS[..], &["<urlset><url><loc>http://a/1?a&b</loc></url><url><loc>http://a/2</loc></url></urlset>"]].concat()),
        ) {
            prop_assert_eq!(pages(&format!("{junk}{xml}{junk}")).unwrap(), ["http://a/1?a&b", "http://a/2"]);
        }

        #[test]
        fn a_cut_feed_gives_no_wrong_url(feed in prop::sample::select(&FEEDS[..]), cut: prop::sample::Index) {
            let found = pages(&feed[..cut.index(feed.len())]).unwrap_or_default();
            prop_assert!(pages(feed).unwrap().starts_with(&found));
        }

        #[test]
        fn keeps_a_location_whatever_follows(rest in "(</?(url|loc|urlset)/?>|<!\\[CDATA\\[|<!--|&#[0-9]{0,12};|[<>&é\"])*") {
            let pages = pages(&format!("<urlset><url><loc>http://a/</loc></url>{rest}"));
            prop_assert_eq!(pages.unwrap(), ["http://a/"]);
        }
    }
}
