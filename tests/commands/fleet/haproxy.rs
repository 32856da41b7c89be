//! HAProxy, configured as `docs/fleet.md` shows.

use std::{
    net::{TcpListener, TcpStream},
    process::Command,
};

use crate::{process::Process, rotation::until, site::Site};

const PAGE: &str = include_str!("../../../docs/fleet.md");

/// It takes the proxies in turn, and names the one that answered, `a` or `b`, in `X-Proxy`.
pub(crate) struct Haproxy {
    pub(crate) url: String,
    _process: Process,
}

impl Haproxy {
    pub(crate) fn start(site: &Site, proxies: [&str; 2]) -> Self {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let [a, b] = proxies.map(|url| url.trim_start_matches("http://"));
        let example = PAGE.split("```").find_map(|block| block.strip_prefix("haproxy\n")).unwrap();
        let config = example
            .replace(":443 ssl crt /etc/haproxy/site.pem", &address.to_string())
            .replace("10.0.0.11:8080", a)
            .replace("10.0.0.12:8080", b);
        assert!(!config.contains("10.0.") && !config.contains("bind :"), "the example has changed: {config}");
        site.write("haproxy.cfg", config + "  http-response set-header X-Proxy %s\n");
        let mut command = Command::new("haproxy");
        let process = Process::start(command.args(["-db", "-n", "200", "-f"]).arg(site.path("haproxy.cfg")));
        until(|| TcpStream::connect(address).is_ok());
        Self { url: format!("http://{address}"), _process: process }
    }
}
