//! `argot reload`

use anyhow::Result;

use crate::{output, reloads::socket};

/// Reload the configuration of a running proxy, and wait for the result
///
/// This is like sending SIGHUP, but the command fails if the proxy rejects the new configuration. Run it as the same
/// user as the proxy, or as root.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  argot reload 4242")]
pub(crate) struct Reload {
    /// The process ID of `argot serve`
    pid: i32,
}

impl Reload {
    pub(crate) async fn run(self) -> Result<()> {
        output::write(socket::ask(self.pid).await? + "\n")
    }
}
