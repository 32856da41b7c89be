//! Listeners, and ranges of client addresses.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs},
    path::PathBuf,
    str::FromStr,
};

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de::Error};

use crate::{
    InvalidValue,
    value::{socket_path, written_as_text},
};

/// An address to listen on.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Listener {
    /// An address and a port, such as `0.0.0.0:443`, or a socket, such as `unix:/run/argot/argot.sock`. Port 0 picks
    /// a free port.
    pub address: ListenAddress,
    /// Treats requests as HTTPS because a load balancer or CDN in front terminates TLS. Except on localhost, dcb and
    /// dcz are only used over HTTPS.
    #[serde(default)]
    pub behind_tls: bool,
    /// Serves HTTPS with these certificates. A client gets the first one that matches the name it asks for (SNI), or
    /// else the first in the list.
    #[serde(default)]
    pub certificates: Vec<Certificate>,
    /// Serves HTTPS with certificates that are obtained and renewed automatically, for every host of the routes that
    /// `certificates` does not cover.
    #[serde(default)]
    pub acme: bool,
    /// Also serves HTTP/3, on the same port number over UDP. It needs TLS, and is on by default with `acme`.
    pub http3: Option<bool>,
    /// Expects a PROXY protocol header, version 1 or 2, on connections from `trusted_proxies`.
    #[serde(default)]
    pub proxy_protocol: bool,
    /// Redirects every request to the same URL on HTTPS.
    #[serde(default)]
    pub redirect_to_https: bool,
}

impl Listener {
    /// One that speaks plain HTTP.
    pub fn new(address: ListenAddress) -> Self {
        Self {
            address,
            behind_tls: false,
            certificates: Vec::new(),
            acme: false,
            http3: None,
            proxy_protocol: false,
            redirect_to_https: false,
        }
    }

    /// Whether it terminates TLS itself.
    pub fn has_tls(&self) -> bool {
        self.acme || !self.certificates.is_empty()
    }

    /// Whether it serves HTTP/3. A load balancer that sends the PROXY protocol is assumed not to forward UDP.
    pub fn has_http3(&self) -> bool {
        self.http3.unwrap_or(self.acme && !self.proxy_protocol && self.address.tcp().is_some())
    }
}

impl Default for Listener {
    fn default() -> Self {
        Self::new(ListenAddress::Tcp((Ipv4Addr::LOCALHOST, 8080).into()))
    }
}

/// Where a listener is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum ListenAddress {
    /// An IP address and a port.
    Tcp(SocketAddr),
    /// A Unix socket. Its clients count as coming from 127.0.0.1.
    Unix(PathBuf),
}

written_as_text!(ListenAddress, "An address and a port, or `unix:` and a path.");

impl ListenAddress {
    /// Nothing for a Unix socket.
    pub fn tcp(&self) -> Option<SocketAddr> {
        if let Self::Tcp(address) = self { Some(*address) } else { None }
    }
}

impl From<SocketAddr> for ListenAddress {
    fn from(address: SocketAddr) -> Self {
        Self::Tcp(address)
    }
}

impl FromStr for ListenAddress {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        socket_path(text).map_or_else(|| parse_address(text).map(Self::Tcp), |path| path.map(Self::Unix))
    }
}

impl fmt::Display for ListenAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

/// A certificate and its key, as PEM files. Both may be in the same file.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Certificate {
    /// The certificate, followed by any intermediate certificates.
    pub chain: PathBuf,
    /// Its private key, not encrypted.
    pub key: PathBuf,
}

/// A range of IP addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Network(IpNet);

written_as_text!(Network, "An IP address, or a range such as `10.0.0.0/8`.");

impl Network {
    /// An IPv4 address matches in its IPv6 form too, which is how a listener on `[::]` sees it.
    pub fn contains(&self, address: IpAddr) -> bool {
        self.0.contains(&address.to_canonical())
    }

    /// The bits that its addresses have in common: 8 for `10.0.0.0/8`.
    pub fn prefix_length(&self) -> u8 {
        self.0.prefix_len()
    }
}

impl FromStr for Network {
    type Err = InvalidValue;

    fn from_str(text: &str) -> Result<Self, InvalidValue> {
        let network = text.parse().or_else(|_| text.parse().map(|one: IpAddr| one.to_canonical().into()));
        network
            .map(Self)
            .map_err(|_| InvalidValue("this is not an IP address or range", "write one like 10.0.0.0/8"))
    }
}

/// Reads an address to listen on. A name such as `localhost` stands for its first address.
pub fn parse_address(text: &str) -> Result<SocketAddr, InvalidValue> {
    let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    address.ok_or(InvalidValue(
        "this is not an address to listen on",
        "give an address and a port, such as 127.0.0.1:8080 or [::]:8080",
    ))
}

pub(crate) fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    parse_address(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}
