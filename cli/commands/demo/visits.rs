//! Reading pages through the proxy as a browser would, and counting the bytes of their bodies.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use anyhow::{Result, ensure};
use argot_client::{ArgotMiddleware, FetchError, Fetched, Options, Transfer};
use argot_dictionaries::{Coding, Level, Method};
use hyper::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use crate::{
    output,
    table::{Table, count, percent},
};

/// The most pages in a visit.
pub(super) const LONGEST: usize = 60;
const LENGTHS: [usize; 5] = [1, 3, 10, 30, LONGEST];

/// The proxy offers a raw dictionary only to the page loads of a browser that will use it.
const CHROMIUM_PAGE_LOAD: [(&str, &str); 4] = [
    ("sec-ch-ua", "\"Chromium\";v=\"130\""),
    ("sec-fetch-site", "same-origin"),
    ("sec-fetch-mode", "navigate"),
    ("sec-fetch-dest", "document"),
];
const CHROMIUM_CODINGS: [Coding; 5] = [Coding::Dcb, Coding::Dcz, Coding::Brotli, Coding::Zstd, Coding::Gzip];

pub(super) struct Pages(Vec<Page>);

struct Page {
    path: String,
    content: Vec<u8>,
    /// Its size from a proxy that has only brotli.
    brotli: usize,
}

/// A client that has never seen the site.
struct Visitor {
    argot: ArgotMiddleware,
    downloaded: Arc<AtomicU64>,
}

impl Pages {
    pub(super) async fn fetch(origin: &Url, paths: impl Iterator<Item = &String>) -> Result<Self> {
        let (plain, mut pages) = (Visitor::new(&[])?, Vec::new());
        for path in paths.take(LONGEST) {
            let (content, _) = plain.get(origin, path).await?;
            let brotli = Method::Brotli.encode(Level::Live, &content)?.len().min(content.len());
            pages.push(Page { path: path.clone(), content, brotli });
        }
        Ok(Self(pages))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// A row for each length of visit. Each visitor begins at another page.
    pub(super) async fn visit(&self, front: &Url) -> Result<Table> {
        let mut table =
            Table::new(["pages read", "with brotli", "with Argot", "of that, downloads", "of brotli"]);
        let mut lengths = Vec::from(LENGTHS.map(|length| length.min(self.len())));
        lengths.dedup();
        for length in lengths {
            let (visitor, mut brotli, mut sent) = (Visitor::new(&CHROMIUM_CODINGS)?, 0, 0);
            for page in self.0.iter().cycle().skip(length).take(length) {
                (brotli, sent) = (
                    brotli + page.brotli,
                    sent + visitor.read(front, page).await?.unwrap_or(page.content.len()),
                );
            }
            let (downloads, total) = (visitor.downloads(), sent + visitor.downloads());
            table.push([
                count(length),
                count(brotli),
                count(total),
                count(downloads),
                percent(total as f64 / brotli as f64),
            ]);
        }
        Ok(table)
    }

    /// A row for each coding, for a client that speaks only that one and has fetched its dictionary.
    pub(super) async fn compare_codings(&self, front: &Url) -> Result<Table> {
        let mut table = Table::new(["coding", "bytes", "of brotli", "download", "pages to repay it"]);
        let brotli: usize = self.0.iter().map(|page| page.brotli).sum();
        // What argot2 makes of a page depends on those before it, so it has no place in this table.
        for &coding in Coding::ALL.iter().rev().filter(|&&coding| coding != Coding::Argot2) {
            let visitor = Visitor::new(&[coding])?;
            // The first page brings the dictionary.
            visitor.read(front, &self.0[0]).await?;
            let (mut size, mut was_used) = (0, false);
            for page in &self.0 {
                let coded = visitor.read(front, page).await?;
                (size, was_used) = (size + coded.unwrap_or(page.content.len()), was_used || coded.is_some());
            }
            if !was_used {
                output::note(format_args!("warning: the proxy sent none of the pages in {coding}"));
                continue;
            }
            let (download, repaid) = match visitor.downloads() {
                0 => (String::new(), String::new()),
                download if size < brotli => {
                    (count(download), count((download * self.len()).div_ceil(brotli - size)))
                }
                download => (count(download), "never".into()),
            };
            table.push([
                coding.token().into(),
                count(size),
                percent(size as f64 / brotli as f64),
                download,
                repaid,
            ]);
        }
        Ok(table)
    }
}

impl Visitor {
    fn new(codings: &[Coding]) -> Result<Self> {
        let header = |(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
        let http =
            argot_client::http_client().default_headers(HeaderMap::from_iter(CHROMIUM_PAGE_LOAD.map(header)));
        let downloaded = Arc::<AtomicU64>::default();
        let total = Arc::clone(&downloaded);
        // The observer also hears of pages that are kept as dictionaries, which cost nothing more.
        let observer = move |url: &Url, outcome: Result<Fetched, FetchError>| {
            if let Some(fetched) = outcome.ok().filter(|_| url.path().starts_with("/_argot/")) {
                total.fetch_add(fetched.received, Relaxed);
            }
        };
        let options = Options::default().codings(codings.to_vec()).observer(observer);
        Ok(Self {
            argot: ArgotMiddleware::new(http.no_proxy().tls_certs_only([]).build()?, options)?,
            downloaded,
        })
    }

    fn downloads(&self) -> usize {
        self.downloaded.load(Relaxed) as usize
    }

    /// The page's size on the wire, if it was coded. Whatever it links to is fetched before the next.
    async fn read(&self, front: &Url, page: &Page) -> Result<Option<usize>> {
        let (content, transfer) = self.get(front, &page.path).await?;
        ensure!(content == page.content, "{} differs from the origin's", page.path);
        self.argot.settle().await;
        Ok(transfer.map(|transfer| transfer.received() as usize))
    }

    async fn get(&self, base: &Url, path: &str) -> Result<(Vec<u8>, Option<Transfer>)> {
        let response = self.argot.client().get(base.join(path)?).send().await?.error_for_status()?;
        let transfer = response.extensions().get().cloned();
        Ok((response.bytes().await?.into(), transfer))
    }
}
