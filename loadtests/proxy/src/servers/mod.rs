//! The servers that are compared, each set up to do the same work.

mod argot;
mod caddy;
mod haproxy;
mod nginx;

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::PathBuf,
    process::Command,
};

use anyhow::Result;
use argot_dictionaries::Coding;

use crate::{
    process::{self, Process},
    rig::{Protocol, Rig},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Program {
    Argot,
    Nginx,
    Haproxy,
    Caddy,
}

impl Program {
    pub(crate) const PROXIES: [Self; 3] = [Self::Argot, Self::Nginx, Self::Haproxy];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Argot => "Argot",
            Self::Nginx => "nginx",
            Self::Haproxy => "HAProxy",
            Self::Caddy => "Caddy",
        }
    }

    /// A peer's name and version. It fails if the peer is not installed.
    pub(crate) async fn describe(self) -> Result<String> {
        let (binary, flag) = match self {
            Self::Argot => return Ok(self.name().into()),
            Self::Nginx => (nginx::binary()?, "-v"),
            Self::Haproxy => (haproxy::binary()?, "-v"),
            Self::Caddy => (caddy::binary()?, "version"),
        };
        Ok(format!("{} {}", self.name(), process::version(&binary, flag).await?))
    }

    pub(crate) fn supports(self, coding: Coding) -> bool {
        match (self, coding) {
            (Self::Argot, _) | (_, Coding::Gzip) => true,
            (Self::Nginx, Coding::Brotli) => nginx::has_brotli(),
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Settings {
    /// Without an origin, the server serves the rig's pages as static files.
    pub(crate) origin: Option<SocketAddr>,
    pub(crate) threads: usize,
    /// For Argot: a folder inside the rig's.
    pub(crate) store: String,
    /// More configuration: keys of the route and then tables for Argot, or directives for nginx's `server`.
    pub(crate) extra: String,
    /// A program to run the server in, and its arguments.
    pub(crate) wrapper: Vec<String>,
}

impl Settings {
    pub(crate) fn origin() -> Self {
        Self { origin: None, threads: 1, store: Rig::STORE.into(), extra: String::new(), wrapper: Vec::new() }
    }

    pub(crate) fn proxy(origin: SocketAddr) -> Self {
        Self { origin: Some(origin), ..Self::origin() }
    }
}

/// Where a server listens and keeps its files.
#[derive(Clone)]
pub(crate) struct Place {
    pub(crate) folder: PathBuf,
    pub(crate) plain: SocketAddr,
    pub(crate) secure: SocketAddr,
}

impl Place {
    fn new(rig: &Rig) -> Result<Self> {
        let free = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        let (plain, secure) = (free()?, free()?);
        Ok(Self { folder: rig.new_folder()?, plain: plain.local_addr()?, secure: secure.local_addr()? })
    }

    pub(crate) fn url(&self, protocol: Protocol, path: &str) -> String {
        match protocol {
            Protocol::Http1 => format!("http://{}{path}", self.plain),
            Protocol::Http2 | Protocol::Http3 => format!("https://{}{path}", self.secure),
        }
    }
}

/// A port on loopback that nothing listens on.
pub(crate) fn free_address() -> Result<SocketAddr> {
    Ok(TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?)
}

pub(crate) struct Server {
    pub(crate) program: Program,
    pub(crate) place: Place,
    pub(crate) process: Process,
}

impl Server {
    pub(crate) async fn start(rig: &Rig, program: Program, settings: &Settings) -> Result<Self> {
        Self::start_at(rig, program, settings, Place::new(rig)?).await
    }

    /// Each of the proxies, in the order of [`Program::PROXIES`].
    pub(crate) async fn start_all(rig: &Rig, settings: &Settings) -> Result<Vec<Self>> {
        let mut servers = Vec::new();
        for program in Program::PROXIES {
            servers.push(Self::start(rig, program, settings).await?);
        }
        Ok(servers)
    }

    pub(crate) async fn start_at(
        rig: &Rig,
        program: Program,
        settings: &Settings,
        place: Place,
    ) -> Result<Self> {
        let mut command = match program {
            Program::Argot => argot::configure(rig, &place, settings)?,
            Program::Nginx => nginx::configure(&place, settings)?,
            Program::Haproxy => haproxy::configure(&place, settings)?,
            Program::Caddy => caddy::configure(&place, settings)?,
        };
        if let Some((wrapper, arguments)) = settings.wrapper.split_first() {
            let server = std::mem::replace(&mut command, Command::new(wrapper));
            command.args(arguments).arg(server.get_program()).args(server.get_args());
        }
        let process = Process::listening(command.current_dir(&place.folder), place.secure).await?;
        Ok(Self { program, place, process })
    }

    /// Makes a running Argot reload with other settings.
    pub(crate) fn reload(&self, rig: &Rig, settings: &Settings) -> Result<()> {
        argot::configure(rig, &self.place, settings)?;
        self.process.signal(rustix::process::Signal::HUP)
    }
}
