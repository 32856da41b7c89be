//! `argot reload`

use anyhow::Result;

use crate::{output, reloads::socket};

/// Have a running proxy reload, and wait for the result
///
/// It does what SIGHUP does, but fails if the proxy refuses the new configuration. Run it as the proxy's user, or as root.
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
