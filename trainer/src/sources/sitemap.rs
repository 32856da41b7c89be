//! Sitemaps and sitemap indexes (sitemaps.org).

use std::io::Read;

use quick_xml::{Reader, events::Event};
use url::Url;

use super::{
    charset,
    file::Listed,
    list::{MAX_LISTED, Sampler},
    response::{MAX_URL_BYTES, is_http},
};

/// The protocol's own limit, after decompression.
pub(super) const MAX_BYTES: usize = 50 << 20;
/// The root element starts within this many bytes.
const START_BYTES: usize = 16 << 10;
/// The parser remembers every open element.
const MAX_DEPTH: usize = 16;

pub(super) fn read(input: impl Read) -> Result<Listed, String> {
    let mut xml = Vec::new();
    input.take(MAX_BYTES as u64).read_to_end(&mut xml).map_err(|error| error.to_string())?;
    let listed = parse(&xml, None, MAX_LISTED);
    listed.ok_or("it is markup, but no sitemap; if it is a sample, give the folder that holds it".into())
}

pub(super) fn is_sitemap(xml: &[u8]) -> bool {
    parse(&xml[..xml.len().min(START_BYTES)], None, 0).is_some()
}

/// An even sample of at most `room` pages, or the sitemaps of an index. Entries before a flaw still count.
pub(super) fn parse(xml: &[u8], base: Option<&Url>, room: usize) -> Option<Listed> {
    let xml = charset::of_file(xml).decode(xml).0;
    let mut reader = Reader::from_str(&xml);
    reader.config_mut().allow_dangling_amp = true;
    let is_index = loop {
        match reader.read_event().ok()? {
            Event::Start(root) | Event::Empty(root) => match root.local_name().as_ref() {
                "urlset" => break false,
                "sitemapindex" => break true,
                _ => return None,
            },
            Event::Text(text) if !text.trim().is_empty() => return None,
            Event::Eof => return None,
            _ => {}
        }
    };
    let (mut sampler, mut depth) = (Sampler::new(if is_index { MAX_LISTED } else { room }), 1);
    while (1..MAX_DEPTH).contains(&depth) {
        match reader.read_event() {
            // Deeper ones locate images and videos.
            Ok(Event::Start(element)) if depth == 2 && element.local_name().as_ref() == "loc" => {
                let Ok(text) = reader.read_text(element.name()) else { break };
                location(&text, base).into_iter().for_each(|url| sampler.offer(url));
            }
            Ok(Event::Start(_)) => depth += 1,
            Ok(Event::End(_)) => depth -= 1,
            Ok(Event::Eof) | Err(_) => break,
            Ok(_) => {}
        }
    }
    let (urls, none) = (sampler.into_urls(), Vec::new());
    Some(if is_index {
        Listed { pages: none, sitemaps: urls }
    } else {
        Listed { pages: urls, sitemaps: none }
    })
}

fn location(markup: &str, base: Option<&Url>) -> Option<Url> {
    let markup = Some(markup.trim()).filter(|markup| (1..=MAX_URL_BYTES).contains(&markup.len()))?;
    let literal = markup.strip_prefix("<![CDATA[").and_then(|rest| rest.strip_suffix("]]>"));
    let text = literal.map_or_else(|| html_escape::decode_html_entities(markup), Into::into);
    Url::options().base_url(base).parse(&text).ok().filter(is_http)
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

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn keeps_a_location_whatever_follows(rest in "(</?(url|loc|urlset)/?>|<!\\[CDATA\\[|<!--|&#[0-9]{0,12};|[<>&é\"])*") {
            let pages = pages(&format!("<urlset><url><loc>http://a/</loc></url>{rest}"));
            prop_assert_eq!(pages.unwrap(), ["http://a/"]);
        }
    }
}
