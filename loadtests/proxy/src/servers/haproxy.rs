//! HAProxy, with its cache and its own gzip.

use std::{fs, path::PathBuf, process::Command};

use anyhow::{Context, Result};

use super::{Place, Settings};
use crate::process;

pub(super) fn binary() -> Result<PathBuf> {
    process::tool("haproxy", "haproxy")
}

/// Only the backend for `/cached/` has the cache's filter, and only the other one compresses.
pub(super) fn configure(place: &Place, settings: &Settings) -> Result<Command> {
    let (Place { folder, plain, secure }, threads) = (place, settings.threads);
    let origin = settings.origin.context("HAProxy needs an origin")?;
    let configuration = format!(
        "global
  nbthread {threads}
  maxconn 1000
  tune.bufsize 32768
defaults
  mode http
  option forwardfor
  http-reuse always
  timeout connect 10s
  timeout client 75s
  timeout server 60s
cache pages
  total-max-size 16
  max-object-size 600000
  max-age 3600
frontend clients
  bind {plain}
  bind {secure} ssl crt ../both.pem alpn h2,http/1.1 prefer-client-ciphers
  use_backend cached if {{ path_beg /cached/ }}
  default_backend live
backend live
  compression algo gzip
  server origin {origin}
backend cached
  http-request cache-use pages
  http-response cache-store pages
  server origin {origin}
"
    );
    fs::write(folder.join("haproxy.cfg"), configuration)?;
    let mut command = Command::new(binary()?);
    command.args(["-db", "-f", "haproxy.cfg"]);
    Ok(command)
}
