//! How many requests each client has made lately, in a table of fixed size.
//!
//! Each request puts its client in debt by its share of the route's time, and the debt runs down as time passes. A
//! request that would take it past the whole of that time is refused. So one number is all that is kept for a client.

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
    sync::OnceLock,
    time::{Duration, Instant},
};

use argot_config::{Rate, RouteName};
use parking_lot::Mutex;

/// They hold 131,072 clients in 2 MiB.
const SETS: usize = 1 << 14;
const WAYS: usize = 8;

/// All threads and routes share one, which outlasts reloads.
pub(crate) struct Rates {
    /// They are made at first use.
    sets: OnceLock<Box<[Mutex<[Debt; WAYS]>]>>,
    hasher: RandomState,
    epoch: Instant,
}

#[derive(Clone, Copy, Default)]
struct Debt {
    client: u64,
    /// When it will have run down, in nanoseconds from the epoch.
    until: u64,
}

impl Rates {
    pub(crate) fn new() -> Self {
        Self { sets: OnceLock::new(), hasher: RandomState::new(), epoch: Instant::now() }
    }

    /// Counts a request, or gives the time until one will be taken.
    pub(super) fn count(
        &self,
        route: &RouteName,
        rate: Rate,
        address: IpAddr,
        now: Instant,
    ) -> Result<(), Duration> {
        let client = self.hasher.hash_one((route, rate, network(address)));
        let sets = self.sets.get_or_init(|| (0..SETS).map(|_| Mutex::default()).collect());
        let mut set = sets[client as usize % SETS].lock();
        // A newcomer displaces the least debt, so no crowd can make the table forget a heavy client.
        let debt =
            set.iter_mut().min_by_key(|debt| (debt.client != client, debt.until)).expect("a set has ways");
        let (now, per) =
            (now.saturating_duration_since(self.epoch).as_nanos() as u64, rate.per.as_nanos() as u64);
        let until = if debt.client == client { debt.until.max(now) } else { now }
            + per / u64::from(rate.requests.get());
        if until > now + per {
            return Err(Duration::from_nanos(until - now - per));
        }
        *debt = Debt { client, until };
        Ok(())
    }
}

/// One machine can take any address of its /64.
fn network(address: IpAddr) -> (bool, u64) {
    match address.to_canonical() {
        IpAddr::V4(address) => (false, address.to_bits().into()),
        IpAddr::V6(address) => (true, (address.to_bits() >> 64) as u64),
    }
}

#[cfg(test)]
mod tests {
    use std::num::NonZeroU32;

    use super::*;

    #[test]
    fn a_client_gets_its_burst_and_then_its_pace_whatever_the_crowd() {
        let (rates, route, start) = (Rates::new(), RouteName::default(), Instant::now());
        let rate = Rate::new(NonZeroU32::new(3).unwrap(), Duration::from_secs(6));
        let count =
            |address, seconds| rates.count(&route, rate, address, start + Duration::from_secs(seconds));
        let ask =
            |address: &str, seconds| count(address.parse().unwrap(), seconds).map_err(|wait| wait.as_secs());
        let burst =
            ["2001:db8::1", "2001:db8::2", "2001:db8::3", "2001:db8::4"].map(|address| ask(address, 0));
        assert_eq!(burst, [Ok(()), Ok(()), Ok(()), Err(2)]);
        assert_eq!(ask("2001:db8:0:1::1", 0), Ok(()));

        assert!((0..300_000).all(|number| count(IpAddr::V4(number.into()), 0).is_ok()));
        assert_eq!([1, 2, 2].map(|seconds| ask("2001:db8::1", seconds)), [Err(1), Ok(()), Err(2)]);
        assert_eq!([99; 4].map(|seconds| ask("2001:db8::1", seconds)), burst);
    }
}
