//! An edge and its far proxy, with a relay between them that counts the link's bytes.

use std::net::SocketAddr;

use anyhow::Result;

use crate::{
    link::Link,
    metrics::Metrics,
    rig::{Protocol, Rig},
    servers::{Program, Server, Settings, free_address},
};

pub(crate) struct Pair {
    pub(crate) edge: Side,
    pub(crate) link: Link,
    pub(crate) far: Side,
}

pub(crate) struct Side {
    pub(crate) server: Server,
    admin: SocketAddr,
    client: reqwest::Client,
}

impl Pair {
    /// Both sides have this `history`, and otherwise their defaults.
    pub(crate) async fn start(rig: &Rig, origin: SocketAddr, history: &str) -> Result<Self> {
        let history = format!("history = \"{history}\"");
        let far = Side::start(rig, origin, &history).await?;
        let link = Link::fast(far.server.place.plain).await?;
        let edge = Side::start(rig, link.address, &format!("origin.edge = true\n{history}")).await?;
        Ok(Self { edge, link, far })
    }
}

impl Side {
    async fn start(rig: &Rig, origin: SocketAddr, route_keys: &str) -> Result<Self> {
        let admin = free_address()?;
        let extra = format!("{route_keys}\n\n[admin]\naddress = \"{admin}\"");
        let server =
            Server::start(rig, Program::Argot, &Settings { extra, ..Settings::proxy(origin) }).await?;
        Ok(Self { server, admin, client: rig.client(Protocol::Http1)? })
    }

    pub(crate) async fn metrics(&self) -> Result<Metrics> {
        let response = self.client.get(format!("http://{}/metrics", self.admin)).send().await?;
        Ok(Metrics(response.error_for_status()?.text().await?))
    }
}
