//! Opening the sockets of a listener.

use std::{
    io,
    net::{IpAddr, SocketAddr, TcpStream, UdpSocket},
};

use argot_config::ListenAddress;
use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;

const BACKLOG: i32 = 4096;
/// Packets that find the buffer full are lost. The system may give less: Linux, up to `net.core.rmem_max`.
const UDP_BUFFER: usize = 4 << 20;

pub(super) enum ListeningSocket {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(unix::Listener),
}

impl ListeningSocket {
    /// Also gives its address, with the port that it got.
    pub(super) fn open(address: &ListenAddress, only_v6: bool) -> io::Result<(Self, ListenAddress)> {
        match address {
            ListenAddress::Tcp(address) => {
                let socket = unbound(*address, Type::STREAM, only_v6)?;
                // For a quick restart. On Windows the option would instead let two servers share the port.
                socket.set_reuse_address(cfg!(unix))?;
                socket.bind(&(*address).into())?;
                socket.listen(BACKLOG)?;
                let socket = TcpListener::from_std(socket.into())?;
                socket.local_addr().map(|address| (Self::Tcp(socket), address.into()))
            }
            #[cfg(unix)]
            ListenAddress::Unix(path) => Ok((Self::Unix(unix::Listener::open(path)?), address.clone())),
            #[cfg(not(unix))]
            ListenAddress::Unix(_) => Err(io::ErrorKind::Unsupported.into()),
        }
    }

    pub(super) async fn accept(&self) -> io::Result<(TcpStream, IpAddr)> {
        match self {
            Self::Tcp(socket) => {
                let (stream, peer) = socket.accept().await?;
                Ok((stream.into_std()?, peer.ip().to_canonical()))
            }
            #[cfg(unix)]
            Self::Unix(socket) => Ok((socket.accept().await?, std::net::Ipv4Addr::LOCALHOST.into())),
        }
    }
}

pub(super) fn udp(address: SocketAddr, only_v6: bool) -> io::Result<UdpSocket> {
    let socket = unbound(address, Type::DGRAM, only_v6)?;
    let _ = (socket.set_recv_buffer_size(UDP_BUFFER), socket.set_send_buffer_size(UDP_BUFFER));
    socket.bind(&address.into())?;
    Ok(socket.into())
}

fn unbound(address: SocketAddr, kind: Type, only_v6: bool) -> io::Result<Socket> {
    let socket = Socket::new(Domain::for_address(address), kind, None)?;
    if address.is_ipv6() {
        socket.set_only_v6(only_v6)?;
    }
    socket.set_nonblocking(true)?;
    Ok(socket)
}

#[cfg(unix)]
mod unix {
    use std::{
        fs, io,
        net::TcpStream,
        os::unix::fs::{FileTypeExt, PermissionsExt},
        path::{Path, PathBuf},
    };

    use socket2::{Domain, SockAddr, Socket, Type};
    use tokio::net::UnixListener;

    use crate::http::as_tcp;

    /// Dropping it removes its file.
    pub(in crate::listen) struct Listener {
        socket: UnixListener,
        path: PathBuf,
    }

    impl Listener {
        /// Like a port on loopback, it is open to every user who can reach its folder.
        pub(super) fn open(path: &Path) -> io::Result<Self> {
            if is_abandoned(path)? {
                fs::remove_file(path)?;
            }
            let this = Self { socket: UnixListener::bind(path)?, path: path.into() };
            fs::set_permissions(path, PermissionsExt::from_mode(0o666))?;
            Ok(this)
        }

        pub(super) async fn accept(&self) -> io::Result<TcpStream> {
            as_tcp(self.socket.accept().await?.0)
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            let _ = fs::remove_file(&self.path);
        }
    }

    /// Whether it is the socket of a process that was killed.
    fn is_abandoned(path: &Path) -> io::Result<bool> {
        let probe = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        probe.set_nonblocking(true)?;
        let is_refused = |error: io::Error| error.kind() == io::ErrorKind::ConnectionRefused;
        let is_socket = path.symlink_metadata().is_ok_and(|file| file.file_type().is_socket());
        Ok(is_socket && probe.connect(&SockAddr::unix(path)?).is_err_and(is_refused))
    }
}
