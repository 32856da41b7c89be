//! What stops a start or a reload.

use std::{io, net::SocketAddr, path::PathBuf};

use argot_config::ListenAddress;
use argot_store::StoreError;

/// Why a proxy cannot start with a configuration, or take it in a reload. It prints as one line.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {address}: {}", explain(address, cause))]
    Listen {
        /// The address asked for.
        address: ListenAddress,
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
    #[error("cannot make the keys of session tickets: {0}")]
    Tickets(String),
    /// A route has no origin, files or redirect.
    #[error("nothing serves the route `{0}`; give it an `origin`, `files` or a `redirect`")]
    NoAction(String),
    /// A route's error page cannot be read.
    #[error("cannot read the error page {0}; name a file that this user may read")]
    ErrorPage(io::Error),
    /// There is nothing to verify an https origin against.
    #[error("cannot verify an https origin: {0}")]
    Authorities(String),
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
        "the admin listener on {address} needs a token, as it is not on loopback; put one in ARGOT_ADMIN_TOKEN, \
         or in a file named by `admin.token_file` or --admin-token-file"
    )]
    NoAdminToken {
        /// The address asked for.
        address: SocketAddr,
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
    #[error("cannot start a serving thread: {0}; ask for fewer threads")]
    Thread(io::Error),
    /// A reload came after the proxy had begun to stop.
    #[error("the proxy is stopping")]
    Stopping,
}

fn explain(address: &ListenAddress, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse if address.tcp().is_none() => {
            "the path is in use; stop what is listening there, or choose another".into()
        }
        _ if address.tcp().is_none() => format!("{error}; choose a path in a folder that this user may write"),
        io::ErrorKind::AddrInUse => "the port is in use; stop what is using it, or choose another".into(),
        io::ErrorKind::AddrNotAvailable => "it is not an address of this machine; choose one that is".into(),
        io::ErrorKind::PermissionDenied => "permission denied; choose a port above 1023, or allow lower ones with `setcap cap_net_bind_service=+ep`".into(),
        _ => error.to_string(),
    }
}
