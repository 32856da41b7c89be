//! `argot serve`

use std::{io, net::SocketAddr, num::NonZeroUsize, path::PathBuf};

use anyhow::{Context, Result};
use argot_config::{Config, OriginUrl, parse_address};
use argot_proxy::Proxy;
use tracing_subscriber::filter::LevelFilter;

use crate::output;

/// Run the proxy in front of an origin
///
/// It runs until it is interrupted or terminated, and then lets requests in flight finish.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Serve {
    /// Where every request goes
    #[arg(long, value_name = "URL")]
    origin: OriginUrl,
    /// Where clients connect; port 0 takes any free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = parse_address)]
    listen: SocketAddr,
    /// Where `argot train` publishes dictionaries; it may be empty or missing
    #[arg(long, value_name = "DIR")]
    store: Option<PathBuf>,
    /// The threads that serve requests [default: one for each processor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Clients reach the proxy through something that ends TLS, so dcb and dcz may be used off localhost
    #[arg(long)]
    behind_tls: bool,
    /// A PEM file of the authorities that may vouch for an https origin [default: the system's]
    #[arg(long, value_name = "FILE")]
    origin_authorities: Option<PathBuf>,
    /// How much to log on standard error; debug gives the reason for each response without a dictionary coding
    #[arg(long, value_name = "error|warn|info|debug", default_value = "info")]
    log: LevelFilter,
}

const EXAMPLES: &str = "\
Examples:
  argot serve --origin http://127.0.0.1:3000
  argot serve --origin http://127.0.0.1:3000 --store store --listen 0.0.0.0:8080 --behind-tls";

impl Serve {
    pub(crate) async fn run(self) -> Result<()> {
        let mut config = Config::for_origin(self.origin);
        config.listeners[0].address = self.listen;
        config.store = self.store;
        config.threads = self.threads.and_then(|count| NonZeroUsize::new(count.into()));
        config.listeners[0].behind_tls = self.behind_tls;
        config.routes[0].origin.authorities = self.origin_authorities;

        tracing_subscriber::fmt()
            .with_max_level(self.log)
            .with_writer(io::stderr)
            .with_target(false)
            .log_internal_errors(false)
            .init();
        // The usual soft limit of 1,024 files would cap the proxy at some 500 clients.
        if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
            output::note(format_args!("warning: cannot raise the limit on open files: {error}"));
        }
        let stop = stop_signal()?;
        let proxy = Proxy::bind(config).await?;
        output::note(format_args!("listening on http://{}", proxy.local_addr()));
        proxy.run(stop).await;
        Ok(())
    }
}

/// Completes when the process is asked to stop. It listens from this call on, not from the first poll.
#[cfg(unix)]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let listen = |kind| signal(kind).context("cannot listen for signals");
    let (mut interrupt, mut terminate) = (listen(SignalKind::interrupt())?, listen(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(windows)]
pub(super) fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c().context("cannot listen for signals")?;
    Ok(async move { interrupt.recv().await.unwrap_or(()) })
}
