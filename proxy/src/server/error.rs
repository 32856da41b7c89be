//! What stops a start or a reload.

use std::{io, net::SocketAddr, path::PathBuf};

use argot_config::{Config, ListenAddress};
use argot_store::StoreError;

/// Why a proxy cannot start with a configuration, or take it in a reload. It prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is in use, or is not this machine's.
    #[error("cannot listen on {address}: {}", explain(address, setting, cause))]
    Listen {
        /// The address asked for.
        address: ListenAddress,
        /// The flag or key that sets it.
        setting: &'static str,
        /// What the system said.
        cause: io::Error,
    },
    /// A listener's certificate or key cannot be used.
    #[error("cannot use {} for TLS: {fault}", file.display())]
    Certificate {
        /// The PEM file.
        file: PathBuf,
        /// What is wrong with it, and the remedy.
        fault: String,
    },
    /// Certificates cannot be ordered, whatever the certificate authority would say.
    #[error("cannot use ACME: {0}")]
    Acme(String),
    /// The system gives no random numbers.
    #[error("cannot generate keys for TLS session tickets: {0}")]
    Tickets(String),
    /// A route has no origin, files or redirect.
    #[error("the route `{0}` has nothing to serve; give it an `origin`, `files` or a `redirect`")]
    NoAction(String),
    /// A route's error page cannot be read.
    #[error("cannot read the error page {0}; name a file that this user may read")]
    ErrorPage(io::Error),
    /// The CA certificates for an https origin cannot be loaded.
    #[error("cannot verify an https origin: {cause}; give {setting} a PEM file of CA certificates")]
    Authorities {
        /// What is wrong.
        cause: String,
        /// The flag or key that names their file.
        setting: &'static str,
    },
    /// The access log cannot be opened.
    #[error("cannot open the access log {}: {cause}; name a file that this user may write", file.display())]
    AccessLog {
        /// The file asked for.
        file: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The admin listener would be open to other machines.
    #[error(
        "the admin listener on {address} needs a token, because it is not on loopback; set ARGOT_ADMIN_TOKEN, or \
         give {setting} a file that contains the token"
    )]
    NoAdminToken {
        /// The address asked for.
        address: SocketAddr,
        /// The flag or key that names the token's file.
        setting: &'static str,
    },
    /// The admin listener's token cannot be used.
    #[error("cannot use the admin token in {place}: {fault}")]
    AdminToken {
        /// The file or the environment variable.
        place: String,
        /// What is wrong with it, and the remedy.
        fault: String,
    },
    /// The store cannot be opened.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The system refused a thread or its runtime.
    #[error("cannot start a thread: {0}; use fewer worker threads, or raise `ulimit -u`")]
    Thread(io::Error),
    /// A reload came after the proxy had begun to stop.
    #[error("the proxy is stopping")]
    Stopping,
}

impl StartError {
    pub(super) fn listener(config: &Config, (address, cause): (ListenAddress, io::Error)) -> Self {
        // With flags, only `--domain` adds a second listener.
        let flag = if config.listeners[0].address == address { "--listen" } else { "--listen-http" };
        Self::Listen { address, setting: config.source.pick(flag, "`listener.address`"), cause }
    }

    pub(super) fn admin(config: &Config, address: SocketAddr, cause: io::Error) -> Self {
        Self::Listen {
            address: address.into(),
            setting: config.source.pick("--admin", "`admin.address`"),
            cause,
        }
    }
}

fn explain(address: &ListenAddress, setting: &str, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse if address.tcp().is_none() => {
            format!("the path is in use; stop the program that is using it, or choose another with {setting}")
        }
        _ if address.tcp().is_none() => {
            format!("{error}; give {setting} a path in a folder that this user may write")
        }
        io::ErrorKind::AddrInUse => {
            format!("the port is in use; stop the program that is using it, or choose another with {setting}")
        }
        io::ErrorKind::AddrNotAvailable => {
            format!("it is not an address of this machine; give {setting} one that is, or 0.0.0.0 for all")
        }
        io::ErrorKind::PermissionDenied => format!(
            "permission denied; allow ports below 1024 with `sudo setcap cap_net_bind_service=+ep $(which argot)`, \
             or choose a higher one with {setting}"
        ),
        _ => error.to_string(),
    }
}
