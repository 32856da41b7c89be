//! Caddy, serving files.

use std::{fs, path::PathBuf, process::Command};

use anyhow::Result;

use super::{Place, Settings};
use crate::process;

pub(super) fn binary() -> Result<PathBuf> {
    process::tool("caddy", "caddy")
}

pub(super) fn configure(place: &Place, settings: &Settings) -> Result<Command> {
    let Place { folder, plain, secure } = place;
    let site =
        "bind 127.0.0.1\n  encode gzip\n  handle_path /live/* {\n    root * ../pages\n    file_server\n  }";
    let configuration = format!(
        "{{
  admin off
  auto_https off
}}
http://:{} {{
  {site}
}}
https://:{} {{
  tls ../chain.pem ../key.pem
  {site}
}}
",
        plain.port(),
        secure.port()
    );
    fs::write(folder.join("Caddyfile"), configuration)?;
    let mut command = Command::new(binary()?);
    command.args(["run", "--config", "Caddyfile"]).env("GOMAXPROCS", settings.threads.to_string());
    command.env("XDG_CONFIG_HOME", folder).env("XDG_DATA_HOME", folder);
    Ok(command)
}
