//! A UDP socket that is read slowly while the proxy is at its memory limit.
//!
//! quinn queues a connection's packets without limit until its thread takes them, and flow control holds only after that.
//! What is not read is dropped by the system. Some is still read, as acknowledgements are what frees memory.

use std::{
    fmt,
    io::{self, IoSliceMut},
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
    time::Duration,
};

use parking_lot::Mutex;
use quinn::{
    AsyncUdpSocket, Runtime, TokioRuntime, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use tokio::time::{Sleep, sleep};

use crate::memory::{Footprint, Headroom};

/// After each batch of packets.
const PAUSE: Duration = Duration::from_millis(10);

pub(super) struct PacedSocket {
    socket: Arc<dyn AsyncUdpSocket>,
    footprint: Arc<Footprint>,
    pause: Mutex<Option<Pin<Box<Sleep>>>>,
}

impl PacedSocket {
    pub(super) fn new(socket: std::net::UdpSocket, footprint: &Arc<Footprint>) -> io::Result<Arc<Self>> {
        let socket = TokioRuntime.wrap_udp_socket(socket)?;
        Ok(Arc::new(Self { socket, footprint: Arc::clone(footprint), pause: Mutex::default() }))
    }
}

impl AsyncUdpSocket for PacedSocket {
    fn poll_recv(
        &self,
        cx: &mut Context<'_>,
        buffers: &mut [IoSliceMut<'_>],
        received: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let mut pause = self.pause.lock();
        if let Some(pause) = &mut *pause {
            ready!(pause.as_mut().poll(cx));
        }
        let count = ready!(self.socket.poll_recv(cx, buffers, received));
        *pause = (self.footprint.headroom() == Headroom::Gone).then(|| Box::pin(sleep(PAUSE)));
        Poll::Ready(count)
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        Arc::clone(&self.socket).create_io_poller()
    }

    fn try_send(&self, transmit: &Transmit<'_>) -> io::Result<()> {
        self.socket.try_send(transmit)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    fn max_transmit_segments(&self) -> usize {
        self.socket.max_transmit_segments()
    }

    fn max_receive_segments(&self) -> usize {
        self.socket.max_receive_segments()
    }

    fn may_fragment(&self) -> bool {
        self.socket.may_fragment()
    }
}

impl fmt::Debug for PacedSocket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.socket.fmt(f)
    }
}

#[cfg(test)]
mod tests {
    use std::{future::poll_fn, net::UdpSocket};

    use super::*;

    #[tokio::test]
    async fn reading_pauses_only_while_memory_is_gone() {
        let footprint = Footprint::new(100 << 20);
        let paced = PacedSocket::new(UdpSocket::bind("127.0.0.1:0").unwrap(), &footprint).unwrap();
        let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
        for (resident, pauses) in [(99, false), (100, true), (100, true), (0, false)] {
            footprint.note_reading(resident << 20);
            sender.send_to(b"a", paced.local_addr().unwrap()).unwrap();
            let read = |cx: &mut Context<'_>| {
                paced.poll_recv(cx, &mut [IoSliceMut::new(&mut [0; 9])], &mut [RecvMeta::default()])
            };
            assert_eq!(poll_fn(read).await.unwrap(), 1);
            assert_eq!(paced.pause.lock().is_some(), pauses);
        }
    }
}
