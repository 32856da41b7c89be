//! The connections that one serving thread keeps open to one address.

use std::{
    cell::{Cell, RefCell},
    rc::{Rc, Weak},
    sync::Arc,
    time::Duration,
};

use argot_config::Protocol;
use http::{HeaderMap, Request, header};
use tokio::{
    sync::Mutex,
    task::spawn_local,
    time::{Instant, sleep, timeout},
};

use super::{
    address::Address,
    connect::{self, Connection},
    http1::Exclusive,
    http2::{Http1Required, Multiplexed},
    upload::{Progress, Upload},
};
use crate::http::{Failure, fields};

const MAX_IDLE_CONNECTIONS: usize = 256;
/// As many as a browser opens to one site.
const MAX_IDLE_TIED: usize = 6;
/// An HTTP/1 origin may close a connection just as a request that cannot be repeated is on its way. So the proxy gives
/// it up first, a second before the origin has said that it will. Of those that do not say, gunicorn waits least: 2 s.
const SHORT_IDLE: Duration = Duration::from_secs(1);
const MARGIN: Duration = Duration::from_secs(1);
/// An HTTP/2 origin says which requests it has not taken, and another Argot waits for minutes.
const LONG_IDLE: Duration = Duration::from_secs(30);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

pub(super) struct Pool {
    pub(super) address: Arc<Address>,
    /// It serves one client, whose connections are kept for as long as the origin leaves them open.
    pub(super) is_tied: bool,
    /// The most recently used is last.
    idle: RefCell<Vec<Kept<Exclusive>>>,
    /// Each stream holds a clone of its connection, so the count of references tells how many there are.
    multiplexed: RefCell<Vec<Kept<Rc<Multiplexed>>>>,
    /// Whether the next connection is likely to speak HTTP/2, and so is worth waiting for.
    expects_http2: Cell<bool>,
    connecting: Mutex<()>,
    in_flight: Cell<usize>,
}

/// One request's use of a pool. Dropping it gives the connection back; hyper closes one whose body was
/// left unfinished.
pub(super) struct Lease {
    pub(super) pool: Rc<Pool>,
    pub(super) connection: Option<Connection>,
    /// The connection was open already.
    pub(super) is_reused: bool,
    /// How long the origin keeps the connection unused, if it has said.
    keep_alive: Option<Duration>,
    /// Held for as long as the exchange lasts.
    pub(super) upload: Option<Rc<Progress>>,
}

struct Kept<T> {
    connection: T,
    /// It takes no request after this.
    until: Instant,
}

impl Pool {
    pub(super) fn shared(address: Arc<Address>) -> Rc<Self> {
        let pool = Rc::new(Self::new(address));
        spawn_local(sweep(Rc::downgrade(&pool)));
        pool
    }

    pub(super) fn tied(address: Arc<Address>) -> Rc<Self> {
        Rc::new(Self { is_tied: true, ..Self::new(address) })
    }

    fn new(address: Arc<Address>) -> Self {
        Self {
            is_tied: false,
            expects_http2: Cell::new(address.protocol == Protocol::Http2),
            address,
            idle: RefCell::default(),
            multiplexed: RefCell::default(),
            connecting: Mutex::default(),
            in_flight: Cell::new(0),
        }
    }

    pub(super) fn in_flight(&self) -> usize {
        self.in_flight.get()
    }

    /// The lease comes with a connection if one is open that can take `request`.
    pub(super) fn lease(self: &Rc<Self>, request: &Request<Upload>, may_reuse: bool) -> Lease {
        self.in_flight.update(|count| count + 1);
        let connection = match may_reuse {
            true if self.wants_http2(request) => self.share(),
            true => self.take_idle(),
            false => None,
        };
        Lease {
            pool: Rc::clone(self),
            is_reused: connection.is_some(),
            connection,
            keep_alive: None,
            upload: None,
        }
    }

    fn wants_http2(&self, request: &Request<Upload>) -> bool {
        self.expects_http2.get() && !needs_http1(request)
    }

    /// A connection that is still finishing its last exchange stays for later, unless no other would do.
    fn take_idle(&self) -> Option<Connection> {
        let mut idle = self.idle.borrow_mut();
        if self.is_tied {
            idle.retain_mut(|idle| !idle.connection.is_closed());
        }
        let now = Instant::now();
        let index = idle
            .iter_mut()
            .rposition(|idle| self.is_tied || idle.until > now && idle.connection.is_ready())?;
        Some(Connection::Http1(idle.remove(index).connection))
    }

    fn share(&self) -> Option<Connection> {
        let multiplexed = self.multiplexed.borrow();
        let now = Instant::now();
        let kept = multiplexed.iter().find(|kept| {
            (self.is_tied || kept.is_usable(now)) && kept.connection.takes(kept.streams() + 1)
        })?;
        Some(Connection::Http2(Rc::clone(&kept.connection)))
    }

    async fn open(&self, request: &Request<Upload>, may_share: bool) -> Result<Connection, Failure> {
        // Requests that come together wait for one HTTP/2 connection, rather than open one each.
        let _turn = match may_share && self.wants_http2(request) {
            true => match self.connecting.try_lock() {
                Ok(turn) => Some(turn),
                Err(_) => {
                    let turn = self.connecting.lock().await;
                    if let Some(connection) = self.share() {
                        return Ok(connection);
                    }
                    Some(turn)
                }
            },
            false => None,
        };
        let protocol = match self.address.protocol {
            _ if needs_http1(request) => Protocol::Http1,
            // Servers refuse connection-based authentication over HTTP/2.
            Protocol::Auto if self.is_tied => Protocol::Http1,
            protocol => protocol,
        };
        let connection = connect::open(&self.address, protocol).await.map_err(Failure::Unreachable)?;
        if protocol == Protocol::Auto {
            self.expects_http2.set(matches!(connection, Connection::Http2(_)));
        }
        if let Connection::Http2(connection) = &connection {
            let mut multiplexed = self.multiplexed.borrow_mut();
            multiplexed.retain(|kept| !kept.connection.is_closed());
            multiplexed.push(Kept { connection: Rc::clone(connection), until: Instant::now() });
        }
        Ok(connection)
    }
}

impl Lease {
    pub(super) async fn connect(
        &mut self,
        request: &Request<Upload>,
        may_share: bool,
    ) -> Result<(), Failure> {
        let opening = timeout(self.pool.address.timeouts.connect, self.pool.open(request, may_share));
        self.connection = Some(opening.await.map_err(|_| Failure::OriginTimeout)??);
        Ok(())
    }

    /// Reads a header such as `Keep-Alive: timeout=5, max=100`.
    pub(super) fn note_keep_alive(&mut self, response: &HeaderMap) {
        self.keep_alive = fields::list(response, &fields::KEEP_ALIVE).find_map(|parameter| {
            let (name, seconds) = parameter.split_at_checked("timeout=".len())?;
            fields::number(seconds)
                .filter(|_| name.eq_ignore_ascii_case(b"timeout="))
                .map(Duration::from_secs)
        });
    }

    /// How long the connection may now be left unused.
    fn idle(&self, is_http2: bool) -> Duration {
        let address = &self.pool.address;
        match self.keep_alive {
            Some(stated) => {
                stated.saturating_sub(MARGIN).max(stated / 2).min(address.idle.unwrap_or(LONG_IDLE))
            }
            None => {
                address.idle.unwrap_or(if is_http2 || address.is_far_proxy { LONG_IDLE } else { SHORT_IDLE })
            }
        }
    }

    /// Gives the connection no more requests, as it may be dead. Streams that it has go on.
    pub(super) fn retire(&mut self) {
        if let Some(Connection::Http2(retired)) = self.connection.take() {
            self.pool.multiplexed.borrow_mut().retain(|kept| !Rc::ptr_eq(&kept.connection, &retired));
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.in_flight.update(|count| count - 1);
        match self.connection.take() {
            Some(Connection::Http1(mut connection)) => {
                let mut idle = self.pool.idle.borrow_mut();
                let most = if self.pool.is_tied { MAX_IDLE_TIED } else { MAX_IDLE_CONNECTIONS };
                if idle.len() < most && (connection.is_ready() || !connection.is_closed()) {
                    idle.push(Kept { connection, until: Instant::now() + self.idle(false) });
                }
            }
            Some(Connection::Http2(used)) => {
                let mut multiplexed = self.pool.multiplexed.borrow_mut();
                if let Some(kept) = multiplexed.iter_mut().find(|kept| Rc::ptr_eq(&kept.connection, &used)) {
                    kept.until = Instant::now() + self.idle(true);
                }
            }
            None => {}
        }
    }
}

impl Kept<Rc<Multiplexed>> {
    fn streams(&self) -> usize {
        Rc::strong_count(&self.connection) - 1
    }

    fn is_usable(&self, now: Instant) -> bool {
        self.streams() > 0 || self.until > now
    }
}

/// Only HTTP/1.1 has upgrades.
pub(super) fn needs_http1(request: &Request<Upload>) -> bool {
    request.headers().contains_key(header::UPGRADE) || request.extensions().get::<Http1Required>().is_some()
}

async fn sweep(pool: Weak<Pool>) {
    loop {
        sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else { return };
        let now = Instant::now();
        let is_spent = |kept: &mut Kept<Exclusive>| kept.until <= now || kept.connection.is_closed();
        pool.idle.borrow_mut().extract_if(.., is_spent).for_each(|mut kept| kept.connection.detach());
        pool.multiplexed.borrow_mut().retain(|kept| kept.is_usable(now));
    }
}
