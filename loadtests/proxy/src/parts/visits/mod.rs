//! What a whole visit costs in a real browser: every byte in both directions, with every download.

mod plot;

use std::{fs, path::PathBuf, time::Duration};

use anyhow::{Context, Result, ensure};
use argot_dictionaries::Coding;

use crate::{
    chromium::Chromium,
    corpus::Page,
    link::Link,
    process,
    report::{Table, count},
    rig::Rig,
    servers::{Program, Server, Settings},
};

/// The policy keeps a page from loading anything but a dictionary.
const ORIGIN: &str = r#"
    location /site/ { alias ../pages/; }
    add_header Cache-Control no-cache;
    add_header Content-Security-Policy "default-src 'none'; connect-src 'self'";"#;
/// Long enough for Chromium to fetch what a page links to, which it does when it is idle.
const READING_TIME: Duration = Duration::from_millis(200);
const LENGTHS: [usize; 6] = [1, 2, 5, 15, 30, 60];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// For the part visits: a corpus, with its name in the report
    #[arg(long = "site", value_name = "TITLE=DIR")]
    sites: Vec<String>,
    /// For the part visits: where to write the plot
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

/// The cumulative bytes after each page, averaged over the visitors.
struct Costs {
    title: String,
    brotli: Vec<f64>,
    argot: Vec<f64>,
}

pub(super) async fn run(rig: &Rig, options: &Options) -> Result<String> {
    ensure!(Program::Nginx.supports(Coding::Brotli), "nginx has no brotli module to compare with");
    let (visitors, mut all) = (rig.full_or_quick(3, 1), Vec::new());
    for site in &options.sites {
        let (title, corpus) = site.split_once('=').context("--site takes TITLE=DIR")?;
        eprintln!("visiting {title}");
        all.extend(measure(&rig.for_corpus(corpus.as_ref())?, title, visitors).await.context(site.clone())?);
    }
    if all.is_empty() {
        return Ok("No visits were measured, as no corpus has two HTML pages to test.".into());
    }
    if let Some(file) = &options.plot {
        fs::write(file, plot::draw(&all))?;
    }
    Ok(format!(
        "The browser is Chromium {}. For each site, {visitors} new visitors each read up to 60 test pages in \
         random order over HTTP/2. The origin sends `no-cache`, and the pages load nothing else.\n\
         Argot has its default settings, and dictionaries of up to {} that were trained on other pages. The byte \
         counts cover both directions of every connection that carried a request, including TLS, headers and \
         dictionary downloads. The baseline is {} with brotli level 5.\n\n{}",
        process::version(&Chromium::binary()?, "--version").await?,
        rig.budget(),
        Program::Nginx.describe().await?,
        table(&all),
    ))
}

async fn measure(rig: &Rig, title: &str, visitors: u64) -> Result<Option<Costs>> {
    let mut pages: Vec<_> = rig.pages.iter().filter(|page| page.is_html_without_redirect()).collect();
    let length = pages.len().min(LENGTHS[LENGTHS.len() - 1]);
    if length < 2 {
        return Ok(None);
    }
    rig.train().await?;
    let origin =
        Server::start(rig, Program::Nginx, &Settings { extra: ORIGIN.into(), ..Settings::origin() }).await?;
    let settings = Settings::proxy(origin.place.plain);
    let (nginx, argot) = (
        Server::start(rig, Program::Nginx, &settings).await?,
        Server::start(rig, Program::Argot, &settings).await?,
    );
    let mut chromium = Chromium::start(rig, &Chromium::binary()?).await?;
    let mut costs = Costs { title: title.into(), brotli: vec![0.0; length], argot: vec![0.0; length] };
    for visitor in 0..visitors {
        fastrand::Rng::with_seed(visitor).shuffle(&mut pages);
        let theirs = visit(&mut chromium, &nginx, &pages[..length]).await?;
        let ours = visit(&mut chromium, &argot, &pages[..length]).await?;
        for (index, ((their_bytes, original), (our_bytes, content))) in
            theirs.into_iter().zip(ours).enumerate()
        {
            ensure!(content == original, "{} differs from the peer's", pages[index].name);
            costs.brotli[index] += their_bytes as f64 / visitors as f64;
            costs.argot[index] += our_bytes as f64 / visitors as f64;
        }
    }
    Ok(Some(costs))
}

/// The bytes so far after each page, and its content. The link has a port of its own, so the site is new to the browser.
async fn visit(chromium: &mut Chromium, proxy: &Server, pages: &[&Page]) -> Result<Vec<(u64, String)>> {
    let (link, mut steps) = (Link::fast(proxy.place.secure).await?, Vec::new());
    for page in pages {
        let content = chromium.visit(&format!("https://{}/site/{}", link.address, page.name)).await?.content;
        link.settle(READING_TIME).await;
        steps.push((link.used(), content));
    }
    Ok(steps)
}

fn table(all: &[Costs]) -> Table {
    let headings =
        LENGTHS.map(|length| if length == 1 { "Argot ÷ brotli: 1 page".into() } else { length.to_string() });
    let mut table =
        Table::new(["Site".into(), "Bytes per page with brotli".into()].into_iter().chain(headings));
    let share = |costs: &Costs, length: usize| Some(costs.argot.get(length - 1)? / costs.brotli[length - 1]);
    let cell = |share: Option<f64>| share.map(|share| format!("{share:.2}")).unwrap_or_default();
    for costs in all {
        let page = count(costs.brotli[costs.brotli.len() - 1] / costs.brotli.len() as f64);
        table.row(&costs.title, [page].into_iter().chain(LENGTHS.map(|length| cell(share(costs, length)))));
    }
    let mean = |length| {
        let logarithms = all.iter().map(|costs| share(costs, length).map(f64::ln));
        cell(logarithms.sum::<Option<f64>>().map(|sum| (sum / all.len() as f64).exp()))
    };
    table.row("Geometric mean", [String::new()].into_iter().chain(LENGTHS.map(mean)));
    table
}
