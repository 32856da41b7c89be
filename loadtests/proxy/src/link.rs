//! A TCP relay that counts bytes. A slow relay adds latency, and limits the total bandwidth of its connections.

use std::{
    io,
    net::{Ipv4Addr, SocketAddr},
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::mpsc,
    time::{Instant, sleep, sleep_until},
};

// Lighthouse's "slow 4G".
pub(crate) const ROUND_TRIP: Duration = Duration::from_millis(150);
pub(crate) const DOWN_BITS_PER_SECOND: f64 = 1.6e6;
const UP_BITS_PER_SECOND: f64 = 750e3;

/// A connection with no request carries fewer bytes than this from the client after the TLS ClientHello.
const MIN_BYTES_WITH_REQUEST: u64 = 250;

const PACKET: usize = 1460;
const QUEUED_PACKETS: usize = 256;

pub(crate) struct Link {
    pub(crate) address: SocketAddr,
    up: Arc<Direction>,
    down: Arc<Direction>,
    connections: Arc<Mutex<Vec<Arc<Connection>>>>,
}

#[derive(Default)]
struct Connection {
    received: AtomicU64,
    /// What the client sent before the server's first byte, and after it.
    hello: AtomicU64,
    sent: AtomicU64,
}

impl Link {
    pub(crate) async fn slow(server: SocketAddr) -> io::Result<Self> {
        Self::to(server, [UP_BITS_PER_SECOND, DOWN_BITS_PER_SECOND], ROUND_TRIP).await
    }

    pub(crate) async fn fast(server: SocketAddr) -> io::Result<Self> {
        Self::to(server, [f64::INFINITY; 2], Duration::ZERO).await
    }

    /// Relays to `server` until the run ends.
    async fn to(server: SocketAddr, rates: [f64; 2], round_trip: Duration) -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
        let [up, down] = rates.map(|rate| Arc::new(Direction::new(rate, round_trip)));
        let connections = Arc::<Mutex<Vec<_>>>::default();
        let link = Self {
            address: listener.local_addr()?,
            up: up.clone(),
            down: down.clone(),
            connections: connections.clone(),
        };
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let counts = Arc::<Connection>::default();
                connections.lock().unwrap_or_else(PoisonError::into_inner).push(counts.clone());
                tokio::spawn(relay(client, server, up.clone(), down.clone(), counts));
            }
        });
        Ok(link)
    }

    /// All bytes that clients have sent.
    pub(crate) fn sent(&self) -> u64 {
        self.up.traffic().bytes
    }

    /// All bytes that the server has sent.
    pub(crate) fn received(&self) -> u64 {
        self.down.traffic().bytes
    }

    /// The bytes in both directions of the connections that had a request. Chromium fetches a dictionary on one of its
    /// own. It also opens spare ones at random, whatever the server, and those are left out.
    pub(crate) fn used(&self) -> u64 {
        let connections = self.connections.lock().unwrap_or_else(PoisonError::into_inner);
        let used = connections.iter().filter(|counts| counts.sent.load(Relaxed) >= MIN_BYTES_WITH_REQUEST);
        used.flat_map(|counts| [&counts.received, &counts.hello, &counts.sent])
            .map(|bytes| bytes.load(Relaxed))
            .sum()
    }

    /// Waits until the server has sent nothing for this long.
    pub(crate) async fn settle(&self, quiet: Duration) {
        let mut until = Instant::now() + quiet;
        while Instant::now() < until {
            sleep_until(until).await;
            until = self.down.traffic().busy_until + quiet;
        }
    }
}

async fn relay(
    client: TcpStream,
    server: SocketAddr,
    up: Arc<Direction>,
    down: Arc<Direction>,
    counts: Arc<Connection>,
) -> io::Result<()> {
    // TCP's own handshake.
    sleep(up.round_trip).await;
    let server = TcpStream::connect(server).await?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let ((from_client, to_client), (from_server, to_server)) = (client.into_split(), server.into_split());
    let sent = || if counts.received.load(Relaxed) == 0 { &counts.hello } else { &counts.sent };
    tokio::try_join!(
        up.carry(from_client, to_server, sent),
        down.carry(from_server, to_client, || &counts.received)
    )
    .map(drop)
}

struct Direction {
    bits_per_second: f64,
    round_trip: Duration,
    traffic: Mutex<Traffic>,
}

struct Traffic {
    bytes: u64,
    busy_until: Instant,
}

impl Direction {
    fn new(bits_per_second: f64, round_trip: Duration) -> Self {
        Self {
            bits_per_second,
            round_trip,
            traffic: Mutex::new(Traffic { bytes: 0, busy_until: Instant::now() }),
        }
    }

    fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues a packet behind the others, and returns when it arrives.
    fn send(&self, length: usize, now: Instant) -> Instant {
        let mut traffic = self.traffic();
        traffic.bytes += length as u64;
        traffic.busy_until =
            traffic.busy_until.max(now) + Duration::from_secs_f64(length as f64 * 8.0 / self.bits_per_second);
        traffic.busy_until + self.round_trip / 2
    }

    async fn carry<'a>(
        &self,
        mut from: OwnedReadHalf,
        mut to: OwnedWriteHalf,
        counter: impl Fn() -> &'a AtomicU64,
    ) -> io::Result<()> {
        let (sender, mut in_flight) = mpsc::channel(QUEUED_PACKETS);
        let sending = async move {
            let mut packet = [0; PACKET];
            while let length @ 1.. = from.read(&mut packet).await? {
                counter().fetch_add(length as u64, Relaxed);
                _ = sender.send((self.send(length, Instant::now()), packet[..length].to_vec())).await;
            }
            Ok(())
        };
        let delivering = async {
            while let Some((arrival, packet)) = in_flight.recv().await {
                sleep_until(arrival).await;
                to.write_all(&packet).await?;
            }
            to.shutdown().await
        };
        tokio::try_join!(sending, delivering).map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_queue_and_an_idle_link_saves_nothing_up() {
        let (direction, start) = (Direction::new(8000.0, ROUND_TRIP), Instant::now());
        let arrival = |sent| (direction.send(1000, start + Duration::from_secs(sent)) - start).as_millis();
        assert_eq!([0, 0, 10].map(arrival), [1075, 2075, 11_075]);
        assert_eq!(direction.traffic().bytes, 3000);
    }
}
