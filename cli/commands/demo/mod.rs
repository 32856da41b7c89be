//! `argot demo`

mod generated;
mod origin;
mod visits;

use std::{
    future::pending,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
    process,
};

use anyhow::{Context, Result};
use argot_config::{Admin, Advertise, Config, History, parse_address};
use argot_proxy::Proxy;
use argot_store::{DEFAULT_ROUTE, Store};
use argot_trainer::{Limits, Options, Outcome, Source, TrainError};
use futures_util::{FutureExt, future::join};
use url::Url;

use self::visits::Pages;
use crate::{
    output,
    progress::{self, Warnings},
    signals,
};

/// Enough to learn a site's vocabulary in well under a minute.
const CRAWL_PAGES: usize = 300;
const CRAWL_BYTES: usize = 20_000_000;

/// Try Argot on a sample site, with no set-up and no network
///
/// The demo serves a folder, crawls it, trains dictionaries and starts the proxy. It then simulates visits to pages
/// that were not trained on, and compares the bytes with brotli. The proxy keeps running until you press Ctrl-C.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Demo {
    /// A folder that contains a static site [default: the Rust documentation if installed, or else a generated site]
    folder: Option<PathBuf>,
    /// The address for the proxy to listen on. Port 0 picks a free port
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

        let kept_back = origin::some_pages(&site.folder, site.start, visits::LONGEST);
        let outcome = learn(&site, &origin, &kept_back).await?;
        let store = Store::open(scratch.join("store"))?;
        outcome.publish(&store, DEFAULT_ROUTE).await?;

        let mut config = Config::for_origin(origin.as_str().parse()?);
        config.source = argot_config::Source::Flags;
        (config.listeners[0].address, config.store) = (self.listen.into(), Some(scratch.join("store")));
        // The codings are compared through another proxy, so that this one's status page shows only the visits.
        let mut eager = config.clone();
        eager.listeners[0].address = SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into();
        (eager.routes[0].advertise, eager.routes[0].history) = (Advertise::Always, Some(History::Off));
        config.admin = Some(Admin::new((Ipv4Addr::LOCALHOST, 0).into()));
        let (proxy, eager) = (Proxy::bind(config).await?, Proxy::bind(eager).await?);
        let admin = proxy.admin_addr().context("the admin listener did not start")?;
        let [front, eager_front] =
            [&proxy, &eager].map(|proxy| Url::parse(&format!("http://{}", proxy.local_addr())));
        let (front, eager_front) = (front?, eager_front?);
        let serving = join(proxy.run(pending()), eager.run(pending())).map(Ok);
        let report = async {
            let pages = Pages::fetch(&origin, kept_back.iter().chain(&outcome.areas[0].held_out)).await?;
            output::write(format!(
                "Argot learned from {} pages. Bytes for new Chrome visitors on other pages, including dictionary downloads:\n\n{}\n\
                 Bytes for the same {} pages, once a client has the largest dictionary:\n\n{}\n\
                 Every page decoded to the origin's bytes.\n\
                 The status page at http://{admin}/ shows what the visits have saved.\n\
                 Serving at {} until you press Ctrl-C. Chrome and Edge get dcb from their second page on.\n",
                outcome.report.areas[0].learned_from,
                pages.visit(&front).await?,
                pages.len(),
                pages.compare_codings(&eager_front).await?,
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

async fn learn(site: &Site, origin: &Url, kept_back: &[String]) -> Result<Outcome> {
    let limits = Limits { pages: CRAWL_PAGES, stops_early: false, bytes: CRAWL_BYTES, ..Limits::default() };
    let mut options = Options { limits, one_area: true, ..Options::default() };
    options.sources.exclude =
        kept_back.iter().map(|path| format!("{path}$").parse()).collect::<Result<_, _>>()?;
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
