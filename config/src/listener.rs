//! Where clients connect, and which of them are believed.

use std::{
    net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs},
    path::PathBuf,
    str::FromStr,
};

use ipnet::IpNet;
use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de::Error};

use crate::{InvalidValue, value::written_as_text};

/// An address at which clients connect.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Listener {
    /// An address and a port, such as `0.0.0.0:443`. Port 0 takes any free one.
    #[serde(deserialize_with = "address")]
    pub address: SocketAddr,
    /// Declares that clients connect by TLS to something in front, so dcb and dcz may be used.
    #[serde(default)]
    pub behind_tls: bool,
    /// With any, the listener speaks TLS. A client gets the first that has the name it asks for, or else the first.
    #[serde(default)]
    pub certificates: Vec<Certificate>,
}

impl Default for Listener {
    fn default() -> Self {
        Self { address: (Ipv4Addr::LOCALHOST, 8080).into(), behind_tls: false, certificates: Vec::new() }
    }
}

/// Two PEM files, which may be the same one.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Certificate {
    /// The certificate, followed by any intermediate ones.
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
        "this cannot be listened on",
        "give an address and a port, such as 127.0.0.1:8080 or [::]:8080",
    ))
}

pub(crate) fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<SocketAddr, D::Error> {
    parse_address(&String::deserialize(deserializer)?).map_err(D::Error::custom)
}
