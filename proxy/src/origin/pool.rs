//! The connections that one serving thread keeps open to one address.

use std::{
    cell::{Cell, RefCell},
    mem,
    rc::{Rc, Weak},
    sync::Arc,
    time::Duration,
};

use argot_config::Protocol;
use http::{Request, header};
use hyper::client::conn::http1;
use tokio::{
    sync::Mutex,
    task::spawn_local,
    time::{sleep, timeout},
};

use super::{
    address::Address,
    connect::{self, Connection, Multiplexed},
    upload::{Progress, Upload},
};
use crate::http::Failure;

const MAX_IDLE_CONNECTIONS: usize = 256;
/// As many as a browser opens to one site.
const MAX_IDLE_TIED: usize = 6;
/// A connection is closed by the second sweep that finds it idle. That is before the 5 s at which many
/// origins close theirs, perhaps just as a request that cannot be repeated is on its way.
const SWEEP_INTERVAL: Duration = Duration::from_secs(2);

pub(super) struct Pool {
    pub(super) address: Arc<Address>,
    /// It serves one client, whose connections are kept for as long as the origin leaves them open.
    pub(super) is_tied: bool,
    /// The most recently used is last.
    idle: RefCell<Vec<Kept<http1::SendRequest<Upload>>>>,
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
    /// Held for as long as the exchange lasts.
    pub(super) upload: Option<Rc<Progress>>,
}

struct Kept<T> {
    connection: T,
    swept: bool,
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
        Lease { pool: Rc::clone(self), connection, upload: None }
    }

    fn wants_http2(&self, request: &Request<Upload>) -> bool {
        self.expects_http2.get() && !is_upgrade(request)
    }

    /// A connection that is still finishing its last exchange stays for later, unless no other would do.
    fn take_idle(&self) -> Option<Connection> {
        let mut idle = self.idle.borrow_mut();
        if self.is_tied {
            idle.retain(|idle| !idle.connection.is_closed());
        }
        let index = idle.iter().rposition(|idle| self.is_tied || idle.connection.is_ready())?;
        Some(Connection::Http1(idle.remove(index).connection))
    }

    fn share(&self) -> Option<Connection> {
        let mut multiplexed = self.multiplexed.borrow_mut();
        let has_room = |connection: &Rc<Multiplexed>| connection.takes(Rc::strong_count(connection));
        let kept = multiplexed.iter_mut().find(|kept| has_room(&kept.connection))?;
        kept.swept = false;
        Some(Connection::Http2(Rc::clone(&kept.connection)))
    }

    async fn open(&self, request: &Request<Upload>) -> Result<Connection, Failure> {
        // Requests that come together wait for one HTTP/2 connection, rather than open one each.
        let _turn = match self.wants_http2(request) {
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
            _ if is_upgrade(request) => Protocol::Http1,
            // Servers refuse to sign in an HTTP/2 connection.
            Protocol::Auto if self.is_tied => Protocol::Http1,
            protocol => protocol,
        };
        let connection = connect::open(&self.address, protocol).await.map_err(Failure::Unreachable)?;
        if protocol == Protocol::Auto {
            self.expects_http2.set(matches!(connection, Connection::Http2(_)));
        }
        if let Connection::Http2(connection) = &connection {
            let mut multiplexed = self.multiplexed.borrow_mut();
            multiplexed.retain(|kept| !kept.connection.sender.is_closed());
            multiplexed.push(Kept { connection: Rc::clone(connection), swept: false });
        }
        Ok(connection)
    }
}

impl Lease {
    pub(super) async fn connect(&mut self, request: &Request<Upload>) -> Result<(), Failure> {
        let opening = timeout(self.pool.address.timeouts.connect, self.pool.open(request));
        self.connection = Some(opening.await.map_err(|_| Failure::OriginTimeout)??);
        Ok(())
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
        if let Some(Connection::Http1(connection)) = self.connection.take() {
            let mut idle = self.pool.idle.borrow_mut();
            let most = if self.pool.is_tied { MAX_IDLE_TIED } else { MAX_IDLE_CONNECTIONS };
            if idle.len() < most && !connection.is_closed() {
                idle.push(Kept { connection, swept: false });
            }
        }
    }
}

/// Only HTTP/1.1 has upgrades.
fn is_upgrade(request: &Request<Upload>) -> bool {
    request.headers().contains_key(header::UPGRADE)
}

async fn sweep(pool: Weak<Pool>) {
    loop {
        sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else { return };
        pool.idle.borrow_mut().retain_mut(|kept| !mem::replace(&mut kept.swept, true));
        pool.multiplexed.borrow_mut().retain_mut(|kept| {
            let is_idle = Rc::strong_count(&kept.connection) == 1;
            !(mem::replace(&mut kept.swept, is_idle) && is_idle)
        });
    }
}
