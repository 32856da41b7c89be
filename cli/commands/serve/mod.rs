//! `argot serve`

mod learn;

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use anyhow::{Context, Result};
use argot_config::{Admin, Advertise, Config, History, LogFormat, LogLevel, OriginUrl, parse_address};
use argot_proxy::{Proxy, Reloader};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use self::learn::LearnFlags;
use crate::{
    allocator,
    learning::{self, Job, Learning},
    log::Log,
    output, reloads, signals,
};

/// The listeners, the logs and the store need files too.
const SPARE_FILES: u64 = 64;

/// Run the proxy, in front of one origin or as a file describes
///
/// SIGHUP reloads the file. SIGINT and SIGTERM stop the proxy, once requests in flight have finished.
#[derive(Clone, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Serve {
    /// Where every request goes
    #[arg(long, value_name = "URL", required_unless_present = "config")]
    origin: Option<OriginUrl>,
    /// A TOML file of listeners, routes and limits, in place of the other options
    #[arg(long, value_name = "FILE", exclusive = true)]
    config: Option<PathBuf>,
    /// Where clients connect; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = parse_address)]
    listen: SocketAddr,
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
    /// The origin is another Argot: ask it for the argot coding, and decode that for clients
    #[arg(long)]
    edge: bool,
    /// Which pages a browser's next page may be coded against [default: public, except behind a CDN]
    #[arg(long, value_name = "PAGES", ignore_case = true, value_parser = one_of(HISTORIES))]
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
  argot serve --origin http://127.0.0.1:3000 --learn --admin 127.0.0.1:9180
  argot serve --origin http://127.0.0.1:3000 --store store --listen 0.0.0.0:8080 --behind-tls
  argot serve --origin https://far.example --edge
  argot serve --config argot.toml";

impl Serve {
    pub(crate) async fn run(self) -> Result<()> {
        let (stop, mut reloads) = (signals::stop()?, reloads::requests()?);
        let config = self.config()?;
        let jobs = Job::all(&config)?;
        let log = Log::start(&config.log);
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
        let mut learning = Learning::new(config.store.clone(), proxy.training_meter())?;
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

    fn config(&self) -> Result<Config> {
        if let Some(file) = &self.config {
            return Ok(Config::read(file)?);
        }
        let mut config = Config::for_origin(self.origin.clone().context("give --origin or --config")?);
        config.threads = self.threads.and_then(|count| NonZeroUsize::new(count.into()));
        let route = &mut config.routes[0];
        route.learn = self.learn.settings();
        (route.history, route.advertise) = (self.history, self.advertise);
        route.ignore_no_transform = self.ignore_no_transform;
        let default_store = route.learn.as_ref().map(|_| learning::default_store(&route.origin.addresses[0]));
        config.store = self.store.clone().or(default_store);
        config.admin = self.admin.map(Admin::new);
        config.admin.iter_mut().for_each(|admin| admin.token_file.clone_from(&self.admin_token_file));
        config.log.level = self.log_level;
        config.listeners[0].address = self.listen;
        config.listeners[0].behind_tls = self.behind_tls;
        config.routes[0].origin.authorities = self.origin_authorities.clone();
        config.routes[0].origin.edge = self.edge;
        Ok(config)
    }

    /// Returns what it has logged.
    async fn reload(&self, reloader: &Reloader, log: &Log, learning: &mut Learning) -> Result<String> {
        // Off this thread, which goes on accepting while the file is read.
        let arguments = self.clone();
        let config = tokio::task::spawn_blocking(move || arguments.config()).await??;
        let jobs = Job::all(&config)?;
        let reloaded = reloader.reload(config.clone()).await?;
        learning.follow(jobs);
        log.set_level(config.log.level);
        let kept =
            reloaded.needs_restart.iter().map(|key| format!("`{key}` keeps its old value until a restart"));
        let warnings: Vec<_> = kept.inspect(|line| tracing::warn!("{line}")).collect();
        let line = format!("reloaded; {}", listening(&config, &reloaded.addresses).join(", "));
        tracing::info!("{line}");
        Ok([warnings, vec![line]].concat().join("\n"))
    }
}

fn listening(config: &Config, addresses: &[SocketAddr]) -> Vec<String> {
    let lines = config.listeners.iter().zip(addresses).map(|(listener, address)| {
        let scheme = if listener.certificates.is_empty() { "http" } else { "https" };
        format!("listening on {scheme}://{address}")
    });
    lines.collect()
}

fn one_of<T: Copy + Send + Sync>(choices: &'static [(&str, T)]) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|&(name, _)| name)).try_map(|given| {
        let choice = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&given));
        choice.map(|&(_, value)| value).ok_or("there is no such choice")
    })
}
