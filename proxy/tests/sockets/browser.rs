//! A client that keeps, offers and fetches raw dictionaries as Chromium does, on a site where every pattern matches.

use argot_dictionaries::{Coding, Level, Method, RawDictionary};
use bytes::Bytes;
use http::Response;

use crate::{dictionaries::named, harness::*};

const CHROMIUM: &str = "user-agent: Chrome/156.0";

#[derive(Clone, Default)]
pub(crate) struct Browser {
    pub(crate) held: Option<Held>,
    /// The bytes of all bodies and downloads, and what brotli alone would have made of the bodies.
    pub(crate) spent: usize,
    pub(crate) brotli: usize,
    /// The coding and size of each download.
    pub(crate) downloads: Vec<(String, usize)>,
}

#[derive(Clone)]
pub(crate) struct Held {
    pub(crate) content: Vec<u8>,
    pattern: String,
    /// With its quotes.
    pub(crate) id: Option<String>,
}

impl Browser {
    /// Follows a link within the site. The response has its plain body, and the head that it came with.
    pub(crate) async fn click(&mut self, proxy: &Running, path: &str, fields: &str) -> Response<Bytes> {
        let site = if fields.contains("sec-fetch-site") { "" } else { "sec-fetch-site: same-origin" };
        let fields = format!("sec-fetch-dest: document\nsec-fetch-mode: navigate\n{site}\n{fields}");
        let page = self.get(proxy, path, &fields).await;
        self.brotli += Method::Brotli.encode(Level::Live, page.body()).unwrap().len();
        if let Some((link, _)) = field(&page, "link").and_then(|link| link[1..].split_once('>')) {
            assert_eq!(field(&page, "etag"), None, "a 304 would bring the link back");
            let before = self.spent;
            let download = self.fetch(proxy, link, "").await;
            self.downloads.push((coding(&download).into(), self.spent - before));
        }
        page
    }

    /// As a script does.
    pub(crate) async fn fetch(&mut self, proxy: &Running, path: &str, fields: &str) -> Response<Bytes> {
        self.get(proxy, path, &format!("sec-fetch-dest: empty\nsec-fetch-site: same-origin\n{fields}")).await
    }

    async fn get(&mut self, proxy: &Running, path: &str, fields: &str) -> Response<Bytes> {
        let offer = match &self.held {
            None => "accept-encoding: gzip, br, zstd".into(),
            Some(Held { content, id, .. }) => format!(
                "accept-encoding: gzip, br, zstd, dcb, dcz\navailable-dictionary: {}\n{}",
                named(content),
                id.as_ref().map(|id| format!("dictionary-id: {id}")).unwrap_or_default(),
            ),
        };
        let mut response = proxy.get(path, &format!("{CHROMIUM}\n{offer}\n{fields}")).await;
        self.spent += response.body().len();
        let raw = || RawDictionary::new(self.held.clone().unwrap().content);
        let method = Coding::from_token(coding(&response)).map(|coding| match coding {
            Coding::Dcb => Method::Dcb(raw()),
            Coding::Dcz => Method::Dcz(raw()),
            _ => ORDINARY.into_iter().find(|method| method.coding() == coding).unwrap(),
        });
        if let Some(method) = method {
            *response.body_mut() = decoded(&response, &method).into();
        }
        if let Some(offer) = field(&response, "use-as-dictionary") {
            let has_lifetime = field(&response, "cache-control").is_some_and(|line| line.contains("max-age"));
            assert!(has_lifetime || field(&response, "last-modified").is_some(), "{response:?}");
            let (pattern, id) =
                offer.split_once(",id=").map_or((offer, None), |(pattern, id)| (pattern, Some(id.into())));
            if self.held.as_ref().is_none_or(|held| pattern.len() >= held.pattern.len()) {
                self.held = Some(Held { content: response.body().to_vec(), pattern: pattern.into(), id });
            }
        }
        response
    }
}

pub(crate) fn coding(response: &Response<Bytes>) -> &str {
    field(response, "content-encoding").unwrap_or_default()
}

pub(crate) fn template() -> Vec<u8> {
    page(1 << 40, 4000)
}

/// A page with the template, and `length` more bytes of its own.
pub(crate) fn article(seed: u64, length: usize) -> Vec<u8> {
    [template(), page(seed, length)].concat()
}

/// An origin on which `/SEED/LENGTH` is that [`article`], and `/unrelated` is like none. A response has the fields that
/// its request gives as `x-answer`, with `|` between them, and is a 304 if the request has a condition that they meet.
pub(crate) async fn articles() -> argot_config::Config {
    let origin = Origin::new().await;
    let config = origin.config();
    origin.serve(|request| {
        assert!(!request.contains("dictionary-id: \"_"), "{request}");
        let mut numbers = request.split([' ', '/']).skip(2).map(|word| word.parse().ok());
        let (seed, length) =
            (numbers.next().flatten().unwrap_or(1), numbers.next().flatten().unwrap_or(1000));
        let value = |name: &str| request.lines().find_map(|line| line.strip_prefix(name));
        let answer = value("x-answer: ").unwrap_or("cache-control: no-cache").replace('|', "\n");
        let fields = if answer.contains("content-type") { answer } else { format!("{HTML}\n{answer}") };
        match value("if-none-match: ").or(value("if-modified-since: ")) {
            Some(condition) if fields.contains(condition) => head("HTTP/1.1 304 Not Modified\nvary: cookie"),
            _ if request.starts_with("GET /unrelated") => ok(&fields, &[b'.'; 2000]),
            _ => ok(&fields, &article(seed, length as usize)),
        }
    });
    config
}
