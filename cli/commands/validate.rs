//! `argot validate`

use std::path::PathBuf;

use anyhow::{Context, Result};
use argot_config::Config;
use argot_proxy::Proxy;

use crate::{learning::Job, output};

/// Check a configuration file and the certificates that it names
///
/// It also warns about likely mistakes, such as a route that another route hides. It opens no ports and writes no
/// files, so it is safe to run while the proxy is running.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  argot validate argot.toml")]
pub(crate) struct Validate {
    /// The TOML file, as given to `argot serve --config`
    file: PathBuf,
}

impl Validate {
    pub(crate) fn run(self) -> Result<()> {
        let (config, mut warnings) = Config::read_with_warnings(&self.file)?;
        warnings.extend(Proxy::validate(&config).with_context(|| self.file.display().to_string())?);
        Job::all(&config).with_context(|| self.file.display().to_string())?;
        warnings.iter().for_each(|warning| output::note(format!("warning: {warning}")));
        output::write(format!("{} is valid\n", self.file.display()))
    }
}
