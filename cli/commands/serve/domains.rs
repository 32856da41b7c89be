//! The options of `argot serve --domain`.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    path::PathBuf,
};

use argot_config::{Config, Directory, Email, HostPattern, ListenAddress, Listener};

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "HTTPS with automatic certificates")]
pub(super) struct DomainFlags {
    /// Serve this domain on ports 443 and 80, with a certificate from Let's Encrypt. Can be repeated
    ///
    /// The domain's DNS must point to this machine. By using this option you accept the certificate authority's terms
    /// of service. Without --store, private keys are kept in ./.argot-keys.
    #[arg(long, value_name = "NAME", value_parser = domain, conflicts_with = "behind_tls")]
    domain: Vec<HostPattern>,
    /// The address to listen on for plain HTTP, which is redirected to HTTPS [default: port 80]
    #[arg(long, value_name = "ADDR", requires = "domain")]
    listen_http: Option<ListenAddress>,
    /// A contact address for the account at the certificate authority
    #[arg(long, value_name = "ADDRESS", requires = "domain")]
    acme_email: Option<Email>,
    /// The ACME directory URL of a certificate authority other than Let's Encrypt
    #[arg(long, value_name = "URL", requires = "domain")]
    acme_directory: Option<Directory>,
    /// A PEM file of CA certificates to trust for --acme-directory [default: the system's]
    #[arg(long, value_name = "FILE", requires = "acme_directory")]
    acme_authorities: Option<PathBuf>,
}

impl DomainFlags {
    /// Makes the one listener and route of `config` a public site. `listen` is where it speaks TLS, if that is given.
    pub(super) fn apply(&self, config: &mut Config, listen: Option<&ListenAddress>) {
        if self.domain.is_empty() {
            return;
        }
        config.routes[0].hosts.clone_from(&self.domain);
        config.listeners[0].address = listen.cloned().unwrap_or_else(|| everywhere(443));
        config.listeners[0].acme = true;
        let mut plain = Listener::new(self.listen_http.clone().unwrap_or_else(|| everywhere(80)));
        plain.redirect_to_https = true;
        config.listeners.push(plain);

        config.acme.email.clone_from(&self.acme_email);
        config.acme.directory = self.acme_directory.clone().unwrap_or_default();
        config.acme.authorities.clone_from(&self.acme_authorities);
    }
}

/// IPv6 takes IPv4 too, where the machine has it.
fn everywhere(port: u16) -> ListenAddress {
    let has_ipv6 = UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0)).is_ok();
    let any: IpAddr = if has_ipv6 { Ipv6Addr::UNSPECIFIED.into() } else { Ipv4Addr::UNSPECIFIED.into() };
    SocketAddr::new(any, port).into()
}

fn domain(text: &str) -> Result<HostPattern, String> {
    let host = text.trim().parse::<HostPattern>().map_err(|error| error.to_string())?;
    host.domain().ok_or(
        "certificates cannot be ordered for wildcards or IP addresses; give a name like example.com",
    )?;
    Ok(host)
}
