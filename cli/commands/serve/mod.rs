//! `argot serve`

mod domains;
mod learn;

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use argot_config::{
    Acme, Admin, Advertise, Config, History, ListenAddress, LogFormat, LogLevel, OriginUrl, Route,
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

/// Run the proxy, in front of one origin, on a folder, or as a file describes
///
/// SIGHUP reloads the file. SIGINT and SIGTERM stop the proxy, once requests in flight have finished.
#[derive(Clone, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Serve {
    /// Where every request goes: a URL, or unix:PATH
    #[arg(long, value_name = "URL", required_unless_present_any = ["config", "files"])]
    origin: Option<OriginUrl>,
    /// Serve the files in this folder, in place of an origin
    #[arg(long, value_name = "DIR", conflicts_with_all = ["origin", "origin_authorities", "edge"])]
    files: Option<PathBuf>,
    /// A page in that folder that answers for every page that is not there, as a single-page application needs
    #[arg(long, value_name = "FILE", requires = "files", conflicts_with = "origin")]
    fallback: Option<PathBuf>,
    /// A TOML file of listeners, routes and limits, in place of the other options
    #[arg(long, value_name = "FILE", exclusive = true)]
    config: Option<PathBuf>,
    /// Where clients connect: an address and a port, where 0 takes any free one, or unix:PATH
    /// [default: 127.0.0.1:8080, or port 443 with --domain]
    #[arg(long, value_name = "ADDR")]
    listen: Option<ListenAddress>,
    /// Where `argot train` publishes dictionaries: a folder, which may be missing, or s3://bucket/prefix
    #[arg(long, value_name = "STORE")]
    store: Option<PathBuf>,
    /// Where operators find the status page and /metrics; off loopback it needs a token [default: off]
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    admin: Option<SocketAddr>,
    /// A file that holds the token for --admin [default: the token is in ARGOT_ADMIN_TOKEN, if that is set]
    #[arg(long, value_name = "FILE", requires = "admin")]
    admin_token_file: Option<PathBuf>,
    /// The threads that serve requests [default: one for each processor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Clients reach the proxy through something that ends TLS, so dcb and dcz may be used off localhost
    #[arg(long)]
    behind_tls: bool,
    /// A PEM file of the authorities that may vouch for an https origin [default: the system's]
    #[arg(long, value_name = "FILE")]
    origin_authorities: Option<PathBuf>,
    /// The origin is another Argot: use the argot codings on the link to it, and decode them for clients
    #[arg(long)]
    edge: bool,
    /// Which earlier pages and API calls a body may be coded against [default: public, except behind a CDN]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = one_of(HISTORIES))]
    history: Option<History>,
    /// When a client is linked to a trained dictionary
    #[arg(long, value_name = "WHEN", default_value = "when-it-pays", ignore_case = true, value_parser = one_of(ADVERTISING))]
    advertise: Advertise,
    /// Compress even the responses that say `Cache-Control: no-transform`
    #[arg(long)]
    ignore_no_transform: bool,
    /// How much to log on standard error; debug gives the reason for each response without a dictionary coding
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
        let jobs = Job::all(&config, self.config.as_deref())?;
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
        // A busy client takes a second file, for its origin.
        match files.map(|files| files.saturating_sub(SPARE_FILES) / 2) {
            Ok(clients) if clients >= config.limits.connections.get().into() => {}
            Ok(clients) => tracing::info!("the limit on open files allows about {clients} busy clients"),
            Err(error) => tracing::warn!("cannot raise the limit on open files: {error}"),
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
                () = stop => tracing::info!("stopping, once requests in flight have finished"),
                () = reloading => {}
            }
            // Training ends now, and not after the drain.
            learning.follow(Vec::new());
        };
        proxy.run(stopping).await;
        learning.stop().await;
        Ok(())
    }

    /// It comes with any warnings.
    fn config(&self) -> Result<(Config, Vec<String>)> {
        if let Some(file) = &self.config {
            return Ok(Config::read_with_warnings(file)?);
        }
        let mut config = Config::for_route(self.route()?);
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
            bail!(
                "anyone could download {}; move it out of the folder that --files names",
                exposure.path.display()
            );
        }
        Ok((config, Vec::new()))
    }

    fn route(&self) -> Result<Route> {
        let mut route = match &self.files {
            Some(folder) => {
                ensure!(
                    folder.is_dir(),
                    "{} is not a folder; give --files one that exists",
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
                "{} has no such page; give --fallback one in it, like index.html",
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

    /// Returns what it has logged.
    async fn reload(&self, reloader: &Reloader, log: &Log, learning: &mut Learning) -> Result<String> {
        // Off this thread, which goes on accepting while the file is read.
        let arguments = self.clone();
        let (config, warnings) = tokio::task::spawn_blocking(move || arguments.config()).await??;
        let jobs = Job::all(&config, self.config.as_deref())?;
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
