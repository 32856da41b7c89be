//! `argot get`

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use argot_client::{ArgotMiddleware, FetchError, Fetched, Options, Transfer};
use hyper::header::LOCATION;
use url::Url;

use crate::output;

/// Fetch URLs with a client that supports every coding
///
/// The decoded bodies are written to standard output in order, stopping at the first URL that fails. If a response
/// links to a dictionary, it is downloaded before the next URL.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Get {
    /// The URLs to fetch. Redirects are followed only to the same scheme, host and port
    #[arg(value_name = "URL", required = true, value_parser = parse_url)]
    urls: Vec<Url>,
    /// Report each response's coding and sizes on standard error
    #[arg(short, long)]
    verbose: bool,
    /// Keep dictionaries in this folder between runs
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
}

const EXAMPLES: &str = "\
Examples:
  argot get -v http://127.0.0.1:8080/a.html http://127.0.0.1:8080/b.html > pages.html
  argot get --cache ~/.cache/argot https://example.com/api/orders";

impl Get {
    pub(crate) async fn run(self) -> Result<()> {
        let verbose = self.verbose;
        // Bodies are streamed, so their length needs no limit.
        let mut options = Options::default()
            .max_body_size(u64::MAX)
            .observer(move |url, outcome| report_dictionary(url, outcome, verbose));
        if let Some(folder) = self.cache {
            options = options.cache(folder);
        }
        let mut http = argot_client::http_client();
        if self.urls.iter().all(|url| url.scheme() == "http") {
            // Plain HTTP must work on a system without certificate authorities.
            http = http.tls_certs_only([]);
        }
        let argot = ArgotMiddleware::new(http.build().context("cannot start a client")?, options)?;
        for url in self.urls {
            let mut shown = url.clone();
            let _ = shown.set_password(None);
            let summary = fetch(&argot, url).await.with_context(|| format!("cannot get {shown}"))?;
            if verbose {
                output::note(format_args!("{shown}: {summary}"));
            }
            argot.settle().await;
        }
        Ok(())
    }
}

fn parse_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("give a URL that starts with http:// or https://")
}

/// Writes out one body, and returns its coding and sizes in words.
async fn fetch(argot: &ArgotMiddleware, url: Url) -> Result<String> {
    let mut response = argot.client().get(url).send().await.map_err(|error| {
        let cause = output::with_causes(&error.without_url());
        if cause.contains("peer certificate") {
            anyhow!("{cause}; if it is from a private CA, name that CA's certificate in SSL_CERT_FILE")
        } else {
            anyhow!(cause)
        }
    })?;
    let status = response.status();
    if let Some(location) = response.headers().get(LOCATION).filter(|_| status.is_redirection()) {
        bail!(
            "it redirects to {location:?}, which is on another site; run `argot get` on that URL if you trust it"
        );
    } else if !status.is_success() {
        bail!("the server answered {status}");
    }
    let mut size = 0;
    while let Some(piece) = response.chunk().await.map_err(|error| error.without_url())? {
        size += piece.len() as u64;
        output::write(piece)?;
    }
    let transfer = response.extensions().get::<Transfer>();
    let (coding, received) =
        transfer.map_or(("identity", size), |coded| (coded.coding().token(), coded.received()));
    Ok(format!("{coding}, {received} bytes received, {size} decoded"))
}

fn report_dictionary(url: &Url, outcome: Result<Fetched, FetchError>, verbose: bool) {
    let path = url.path();
    match outcome {
        Ok(Fetched { size, received, .. }) if verbose => {
            output::note(format_args!("dictionary {path}: {received} bytes received, {size} decoded"));
        }
        Ok(_) => {}
        Err(error) => {
            output::note(format_args!("warning: dictionary {path}: {}", output::with_causes(&error)))
        }
    }
}
