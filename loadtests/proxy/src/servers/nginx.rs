//! nginx, as a proxy and as the origin.

use std::{
    fs,
    net::SocketAddr,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::Result;

use super::{Place, Settings};
use crate::process;

const BROTLI: &str = "/usr/lib/nginx/modules/ngx_http_brotli_filter_module.so";

const ORIGIN: &str = r#"
    types { text/html html; application/json json; text/plain txt; }
    location /live/ { alias ../pages/; add_header Cache-Control no-store; }
    location /cached/ { alias ../pages/; add_header Cache-Control "public, max-age=3600"; }"#;

pub(super) fn binary() -> Result<PathBuf> {
    process::tool("nginx", "nginx libnginx-mod-http-brotli-filter")
}

pub(super) fn has_brotli() -> bool {
    Path::new(BROTLI).exists()
}

pub(super) fn configure(place: &Place, settings: &Settings) -> Result<Command> {
    let (Place { folder, plain, secure }, Settings { origin, threads, extra, .. }) = (place, settings);
    let module = if has_brotli() { format!("load_module {BROTLI};") } else { String::new() };
    // Started by root, the workers would become a user who cannot read the rig's folder.
    let user = if rustix::process::geteuid().is_root() { "user root;" } else { "" };
    let (shared, served) = origin.map_or((String::new(), ORIGIN.into()), proxy);
    let configuration = format!(
        "{module}
{user}
daemon off;
pid nginx.pid;
worker_processes {threads};
events {{ worker_connections 1000; }}
http {{
  access_log off;
  sendfile on;
  tcp_nopush on;
  open_file_cache max=500;
  keepalive_requests 100000000;
  client_body_temp_path body;
  proxy_temp_path proxy;
  fastcgi_temp_path fastcgi;
  uwsgi_temp_path uwsgi;
  scgi_temp_path scgi;
  {shared}
  server {{
    listen {plain} reuseport;
    listen {secure} reuseport ssl http2;
    ssl_protocols TLSv1.3;
    ssl_certificate ../chain.pem;
    ssl_certificate_key ../key.pem;
    {served}
    {extra}
  }}
}}
"
    );
    fs::write(folder.join("nginx.conf"), configuration)?;
    let mut command = Command::new(binary()?);
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    Ok(command)
}

/// The directives for `http` and for `server`. The buffers hold any page, so that none goes through a file.
fn proxy(origin: SocketAddr) -> (String, String) {
    let shared = format!(
        "upstream origin {{ server {origin}; keepalive 256; keepalive_requests 100000000; }}
  proxy_cache_path cache keys_zone=pages:1m use_temp_path=off;"
    );
    let brotli = "brotli on; brotli_comp_level 5; brotli_types application/json text/plain;";
    let brotli = if has_brotli() { brotli } else { "" };
    let served = format!(
        r#"proxy_http_version 1.1;
    proxy_set_header Connection "";
    proxy_set_header X-Forwarded-For $remote_addr;
    proxy_buffer_size 32k;
    proxy_buffers 17 32k;
    gzip on; gzip_comp_level 6; gzip_vary on; gzip_types application/json text/plain;
    {brotli}
    location / {{ proxy_pass http://origin; }}
    location /cached/ {{ proxy_pass http://origin; proxy_cache pages; }}"#
    );
    (shared, served)
}
