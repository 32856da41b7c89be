//! `argot demo`

mod generated;
mod origin;

use std::{
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    process,
};

use anyhow::{Context, Result, ensure};
use argot_client::{ArgotMiddleware, Transfer};
use argot_config::{Admin, Config, parse_address};
use argot_dictionaries::Coding;
use argot_proxy::Proxy;
use argot_store::{DEFAULT_ROUTE, Store};
use argot_trainer::{Limits, Options, Outcome, Source, TrainError};
use futures_util::FutureExt;
use hyper::header::{HeaderMap, HeaderName, HeaderValue};
use url::Url;

use crate::{
    output,
    progress::{self, Warnings},
    signals,
    table::{Table, count, percent},
};

/// Enough to learn a site's vocabulary in well under a minute.
const CRAWL_PAGES: usize = 300;
const CRAWL_BYTES: usize = 20_000_000;

/// The proxy advertises a raw dictionary only to the page loads of a browser that will use it.
const CHROMIUM_PAGE_LOAD: [(&str, &str); 3] =
    [("sec-ch-ua", "\"Chromium\";v=\"130\""), ("sec-fetch-mode", "navigate"), ("sec-fetch-dest", "document")];

/// See the whole cycle run, with no set-up and no network
///
/// Serves a folder as an origin, crawls it, trains, starts the proxy, and fetches pages that it did not learn
/// from in every coding. Then it keeps serving until it is interrupted.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Demo {
    /// A static site [default: the Rust toolchain's documentation, or else a generated site]
    folder: Option<PathBuf>,
    /// Where the proxy listens; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0", value_parser = parse_address)]
    listen: SocketAddr,
}

const EXAMPLES: &str = "\
Examples:
  argot demo
  argot demo public/ --listen 127.0.0.1:8080";

impl Demo {
    pub(crate) async fn run(self) -> Result<()> {
        let stop = signals::stop()?;
        let scratch = tempfile::Builder::new()
            .prefix("argot-demo-")
            .tempdir()
            .context("cannot make a temporary folder")?;
        tokio::select! {
            result = self.show(scratch.path()) => result,
            () = stop => Ok(()),
        }
    }

    async fn show(self, scratch: &Path) -> Result<()> {
        let site = Site::choose(self.folder, scratch)?;
        let origin = origin::start(&site.folder)
            .await
            .with_context(|| format!("cannot serve {}", site.folder.display()))?;
        output::write(format!("The origin is {}.\n", site.description))?;

        let outcome = learn(&site, &origin).await?;
        let store = Store::open(scratch.join("store"))?;
        outcome.publish(&store, DEFAULT_ROUTE).await?;

        let mut config = Config::for_origin(origin.as_str().parse()?);
        (config.listeners[0].address, config.store) = (self.listen, Some(scratch.join("store")));
        config.admin = Some(Admin::new((Ipv4Addr::LOCALHOST, 0).into()));
        let proxy = Proxy::bind(config).await?;
        let admin = proxy.admin_addr().context("the admin listener did not start")?;
        let front = Url::parse(&format!("http://{}", proxy.local_addr()))?;
        let serving = proxy.run(std::future::pending()).map(Ok);
        let report = async {
            let (unseen, learned_from) = (&outcome.areas[0].held_out, outcome.report.areas[0].learned_from);
            let table = compare(&origin, &front, unseen).await?;
            output::write(format!(
                "Argot learned from {learned_from} pages, and then fetched {} others through the proxy:\n\n{table}\n\
                 Every page decoded to the origin's bytes. A client downloads its dictionary once.\n\
                 The status page at http://{admin}/ shows what has been saved.\n\
                 Serving at {} until you press Ctrl-C. Chrome and Edge get dcb or dcz from their second page on.\n",
                unseen.len(),
                front.join(site.start)?,
            ))
        };
        tokio::try_join!(report, serving).map(drop)
    }
}

struct Site {
    folder: PathBuf,
    /// The path at which the crawl begins.
    start: &'static str,
    description: String,
}

impl Site {
    fn choose(folder: Option<PathBuf>, scratch: &Path) -> Result<Self> {
        if let Some(folder) = folder {
            return Ok(Self { description: format!("the folder {}", folder.display()), folder, start: "/" });
        }
        if let Some(folder) = rust_documentation() {
            let description = format!("the Rust documentation in {}", folder.display());
            return Ok(Self { folder, start: "/std/index.html", description });
        }
        let folder = scratch.join("site");
        generated::write(&folder).context("cannot write the generated site")?;
        let description =
            "a generated site, as no Rust documentation is installed; real pages compress differently";
        Ok(Self { folder, start: "/", description: description.into() })
    }
}

fn rust_documentation() -> Option<PathBuf> {
    // Rustup would otherwise download a toolchain that is selected but missing.
    let rustc = process::Command::new("rustc")
        .args(["--print", "sysroot"])
        .env("RUSTUP_AUTO_INSTALL", "0")
        .output()
        .ok()?;
    let folder = Path::new(str::from_utf8(&rustc.stdout).ok()?.trim()).join("share/doc/rust/html");
    (rustc.status.success() && folder.join("std/index.html").is_file()).then_some(folder)
}

async fn learn(site: &Site, origin: &Url) -> Result<Outcome> {
    let limits = Limits { pages: CRAWL_PAGES, bytes: CRAWL_BYTES, ..Limits::default() };
    let options = Options { limits, one_area: true, ..Options::default() };
    // Reaching the limits is the plan here, and not worth a warning.
    let train = async |source| progress::train(&[source], &options, Warnings::Hide).await;
    match train(Source::Site(origin.join(site.start)?)).await {
        Err(TrainError::TooFewSamples { .. } | TrainError::Unreadable { .. }) => {
            output::note("the start page links to too few others, so the folder is read instead");
            Ok(train(Source::Folder(site.folder.clone())).await?)
        }
        outcome => Ok(outcome?),
    }
}

/// The pages' size on the wire, for a client that speaks one coding, for each coding in turn.
async fn compare(origin: &Url, front: &Url, paths: &[String]) -> Result<Table> {
    let plain = client(&[])?;
    let mut pages = Vec::new();
    for path in paths {
        pages.push(fetch(&plain, origin, path).await?.0);
    }
    let total: usize = pages.iter().map(Vec::len).sum();
    let mut table = Table::new(["coding", "bytes", "per page", "of gzip"]);
    let mut sizes = vec![("none", total)];
    for &coding in Coding::ALL.iter().rev() {
        let argot = client(&[coding])?;
        // The first visit brings the dictionary.
        fetch(&argot, front, &paths[0]).await?;
        argot.settle().await;
        let (mut size, mut was_used) = (0, false);
        for (path, page) in paths.iter().zip(&pages) {
            let (body, transfer) = fetch(&argot, front, path).await?;
            ensure!(body == *page, "{path} in {coding} differs from the origin's");
            was_used |= transfer.is_some();
            size += transfer.map_or(body.len(), |transfer| transfer.received() as usize);
        }
        if was_used {
            sizes.push((coding.token(), size));
        } else {
            output::note(format_args!("warning: the proxy sent none of the pages in {coding}"));
        }
    }
    let gzip = sizes.iter().find(|(name, _)| *name == Coding::Gzip.token()).map_or(total, |&(_, size)| size);
    for (name, size) in sizes {
        table.push([name.into(), count(size), count(size / paths.len()), percent(size as f64 / gzip as f64)]);
    }
    Ok(table)
}

fn client(codings: &[Coding]) -> Result<ArgotMiddleware> {
    let header = |(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value));
    let http = argot_client::http_client()
        .default_headers(HeaderMap::from_iter(CHROMIUM_PAGE_LOAD.map(header)))
        .no_proxy()
        .tls_certs_only([])
        .build()?;
    Ok(ArgotMiddleware::new(http, argot_client::Options::default().codings(codings.to_vec()))?)
}

async fn fetch(argot: &ArgotMiddleware, base: &Url, path: &str) -> Result<(Vec<u8>, Option<Transfer>)> {
    let response = argot.client().get(base.join(path)?).send().await?.error_for_status()?;
    let transfer = response.extensions().get().cloned();
    Ok((response.bytes().await?.into(), transfer))
}
