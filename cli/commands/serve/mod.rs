//! `argot serve`

mod domains;
mod learn;

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use argot_config::{
    Acme, Admin, Advertise, Config, History, ListenAddress, LogFormat, LogLevel, OriginUrl, Route, Source,
    parse_address,
};
use argot_proxy::{Proxy, Reloader};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use self::{domains::DomainFlags, learn::LearnFlags};
use crate::{
    allocator,
    learning::{self, Job, Learning},
    log::Log,
    output, reloads, signals,
};

/// The listeners, the logs and the store need files too.
const SPARE_FILES: u64 = 64;

/// Run the proxy
///
/// Give it one of --origin, --files and --config. SIGHUP reloads the configuration. SIGINT and SIGTERM stop the proxy
/// after the requests in progress have finished.
#[derive(Clone, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Serve {
    /// The server to send requests to, such as http://127.0.0.1:3000 or unix:/run/app.sock
    #[arg(long, value_name = "URL", required_unless_present_any = ["config", "files"])]
    origin: Option<OriginUrl>,
    /// Serve static files from this folder instead of proxying to an origin
    #[arg(long, value_name = "DIR", conflicts_with_all = ["origin", "origin_authorities", "edge"])]
    files: Option<PathBuf>,
    /// A page in --files, such as index.html, to serve when the requested page does not exist. Single-page
    /// applications need this
    #[arg(long, value_name = "FILE", requires = "files", conflicts_with = "origin")]
    fallback: Option<PathBuf>,
    /// Read all settings from this TOML file. Cannot be combined with other options
    #[arg(long, value_name = "FILE", exclusive = true)]
    config: Option<PathBuf>,
    /// The address to listen on, such as 0.0.0.0:8080 or unix:/run/argot.sock. Port 0 picks a free port [default:
    /// 127.0.0.1:8080, or port 443 with --domain]
    #[arg(long, value_name = "ADDR")]
    listen: Option<ListenAddress>,
    /// Where trained dictionaries and large cached bodies are kept: a folder, or s3://bucket/prefix. The folder does
    /// not have to exist yet
    #[arg(long, value_name = "STORE")]
    store: Option<PathBuf>,
    /// Serve the status page and /metrics on this address, such as 127.0.0.1:9180. Any address but loopback needs a
    /// token [default: off]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    admin: Option<SocketAddr>,
    /// A file that contains the token for --admin [default: read it from ARGOT_ADMIN_TOKEN]
    #[arg(long, value_name = "FILE", requires = "admin")]
    admin_token_file: Option<PathBuf>,
    /// The number of worker threads [default: one for each CPU]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Treat requests as HTTPS because a load balancer or CDN in front terminates TLS. Except on localhost, dcb and
    /// dcz are only used over HTTPS
    #[arg(long)]
    behind_tls: bool,
    /// A PEM file of CA certificates to trust for an https origin, or its self-signed certificate [default: the
    /// system's]
    #[arg(long, value_name = "FILE")]
    origin_authorities: Option<PathBuf>,
    /// Run as an edge: the origin is another Argot. Traffic between the two uses the argot codings, and is decoded
    /// for clients
    #[arg(long)]
    edge: bool,
    /// Which earlier pages and API calls are used as dictionaries for later ones [default: public, or off behind a
    /// CDN]
    ///
    /// With public, only responses that are the same for everyone are used. With private, a client's personalised
    /// responses and its request bodies are used too, for that client only.
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = one_of(HISTORIES))]
    history: Option<History>,
    /// When to tell a client to download a trained dictionary
    ///
    /// With when-it-pays, the proxy waits until the client has used the site enough for the download to pay off. With
    /// always, it offers the largest dictionary on the first page.
    #[arg(long, value_name = "WHEN", default_value = "when-it-pays", ignore_case = true, value_parser = one_of(ADVERTISING))]
    advertise: Advertise,
    /// Compress responses even if the origin sends `Cache-Control: no-transform`
    #[arg(long)]
    ignore_no_transform: bool,
    /// How much to log on standard error. With debug, the log says why a response did not use a dictionary
    #[arg(long, value_name = "LEVEL", default_value = "info", ignore_case = true, value_parser = one_of(LOG_LEVELS))]
    log_level: LogLevel,
    #[command(flatten)]
    domains: DomainFlags,
    #[command(flatten)]
    learn: LearnFlags,
}

const HISTORIES: &[(&str, History)] =
    &[("public", History::Public), ("private", History::Private), ("off", History::Off)];
const ADVERTISING: &[(&str, Advertise)] =
    &[("when-it-pays", Advertise::WhenItPays), ("always", Advertise::Always)];
const LOG_LEVELS: &[(&str, LogLevel)] = &[
    ("error", LogLevel::Error),
    ("warn", LogLevel::Warn),
    ("info", LogLevel::Info),
    ("debug", LogLevel::Debug),
];

const EXAMPLES: &str = "\
Examples:
  argot serve --origin http://127.0.0.1:3000
  argot serve --origin http://127.0.0.1:3000 --domain example.com
  argot serve --files public
  argot serve --origin http://127.0.0.1:3000 --learn --admin 127.0.0.1:9180
  argot serve --origin http://127.0.0.1:3000 --store store --listen 0.0.0.0:8080 --behind-tls
  argot serve --origin https://far.example --edge
  argot serve --config argot.toml";

impl Serve {
    pub(crate) async fn run(self) -> Result<()> {
        let (stop, mut reloads) = (signals::stop()?, reloads::requests()?);
        let (config, warnings) = self.config()?;
        let jobs = Job::all(&config)?;
        let log = Log::start(&config.log);
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        let files = rlimit::increase_nofile_limit(u64::MAX);
        let proxy = Proxy::bind(config.clone()).await?;
        proxy.trim_memory_with(allocator::trim);
        let admin = proxy.admin_addr().map(|address| format!("admin at http://{address}"));
        for line in listening(&config, &proxy.local_addrs()).into_iter().chain(admin) {
            match config.log.format {
                LogFormat::Text => output::note(line),
                LogFormat::Json => tracing::info!("{line}"),
            }
        }
        // Each active client needs a second file descriptor, for its connection to the origin.
        match files.map(|files| files.saturating_sub(SPARE_FILES) / 2) {
            Ok(clients) if clients >= config.limits.connections.get().into() => {}
            Ok(clients) => tracing::info!(
                "the open file limit allows about {clients} active clients; raise the hard limit (`ulimit -Hn`) for more"
            ),
            Err(error) => tracing::warn!("cannot raise the open file limit: {error}"),
        }

        if let Some(store) = config.store.as_ref().filter(|_| !jobs.is_empty()) {
            tracing::info!(
                "learning in the background, with the store {}",
                output::one_line(store.display())
            );
        }
        let mut learning = Learning::new(config.store.clone(), &proxy)?;
        learning.follow(jobs);

        let reloader = proxy.reloader();
        let stopping = async {
            let reloading = async {
                while let Some(asker) = reloads.recv().await {
                    let outcome = self.reload(&reloader, &log, &mut learning).await.map_err(|error| {
                        let error = output::one_line(output::with_causes(error.as_ref()));
                        format!("not reloaded, so nothing has changed: {error}")
                    });
                    outcome.as_ref().err().into_iter().for_each(|line| tracing::error!("{line}"));
                    let _ = asker.send(outcome);
                }
            };
            tokio::select! {
                () = stop => tracing::info!("stopping after the requests in progress have finished"),
                () = reloading => {}
            }
            // Training ends now, and not after the drain.
            learning.follow(Vec::new());
        };
        proxy.run(stopping).await;
        learning.stop().await;
        Ok(())
    }

    /// Returns the configuration and any warnings about it.
    fn config(&self) -> Result<(Config, Vec<String>)> {
        if let Some(file) = &self.config {
            return Ok(Config::read_with_warnings(file)?);
        }
        let mut config = Config::for_route(self.route()?);
        config.source = Source::Flags;
        config.threads = self.threads.and_then(|count| NonZeroUsize::new(count.into()));
        let route = &config.routes[0];
        let default_store = route.learn.as_ref().map(|_| learning::default_store(route));
        config.store = self.store.clone().or(default_store);
        config.admin = self.admin.map(Admin::new);
        config.admin.iter_mut().for_each(|admin| admin.token_file.clone_from(&self.admin_token_file));
        config.log.level = self.log_level;
        config.listeners[0].address = self.listen.clone().unwrap_or(config.listeners[0].address.clone());
        config.listeners[0].behind_tls = self.behind_tls;
        self.domains.apply(&mut config, self.listen.as_ref());
        // The keys do not follow the origin, so a site that moves keeps its certificates.
        config.acme.store = (config.listeners[0].acme && self.store.is_none()).then(Acme::default_store);
        if let Some(exposure) = config.exposure() {
            bail!("anyone could download {}; move it out of the --files folder", exposure.path.display());
        }
        Ok((config, Vec::new()))
    }

    fn route(&self) -> Result<Route> {
        let mut route = match &self.files {
            Some(folder) => {
                ensure!(
                    folder.is_dir(),
                    "{} is not a folder; give --files an existing folder",
                    folder.display()
                );
                Route::for_files(folder.clone())
            }
            None => Route::new(self.origin.clone().context("give --origin, --files or --config")?),
        };
        if let Some((page, folder)) = self.fallback.as_ref().zip(self.files.as_ref()) {
            let is_there = folder.join(page.strip_prefix("/").unwrap_or(page)).is_file();
            ensure!(
                is_there,
                "the fallback page is not in {}; give --fallback a path relative to that folder, like index.html",
                folder.display()
            );
        }
        if let Some(origin) = &mut route.origin {
            (origin.authorities, origin.edge) = (self.origin_authorities.clone(), self.edge);
        }
        (route.fallback, route.learn) = (self.fallback.clone(), self.learn.settings());
        (route.history, route.advertise) = (self.history, self.advertise);
        route.ignore_no_transform = self.ignore_no_transform;
        Ok(route)
    }

    /// Returns the lines that it logged, for `argot reload` to print.
    async fn reload(&self, reloader: &Reloader, log: &Log, learning: &mut Learning) -> Result<String> {
        // Off this thread, which goes on accepting while the file is read.
        let arguments = self.clone();
        let (config, warnings) = tokio::task::spawn_blocking(move || arguments.config()).await??;
        let jobs = Job::all(&config)?;
        let reloaded = reloader.reload(config.clone()).await?;
        learning.follow(jobs);
        log.set_level(config.log.level);
        let kept =
            reloaded.needs_restart.iter().map(|key| format!("`{key}` keeps its old value until a restart"));
        let warnings: Vec<_> =
            warnings.into_iter().chain(kept).inspect(|line| tracing::warn!("{line}")).collect();
        let line = format!("reloaded; {}", listening(&config, &reloaded.addresses).join(", "));
        tracing::info!("{line}");
        Ok([warnings, vec![line]].concat().join("\n"))
    }
}

fn listening(config: &Config, addresses: &[ListenAddress]) -> Vec<String> {
    let lines = config.listeners.iter().zip(addresses).map(|(listener, address)| match address {
        ListenAddress::Tcp(_) if listener.has_tls() => format!("listening on https://{address}"),
        ListenAddress::Tcp(_) => format!("listening on http://{address}"),
        ListenAddress::Unix(_) => format!("listening on {address}"),
    });
    lines.collect()
}

fn one_of<T: Copy + Send + Sync>(choices: &'static [(&str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name)).try_map(|given| {
        let choice = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given));
        choice.map(|&(_, value)| value).ok_or("there is no such choice")
    })
}
