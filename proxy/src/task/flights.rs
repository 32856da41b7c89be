//! Doing once what many requests need at the same time: one leads, and the others wait for it.
//!
//! A flight carries no result. Whoever has waited looks again in the place where the leader would have put one.

use std::{
    collections::{HashMap, hash_map::Entry},
    hash::Hash,
    sync::Arc,
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::watch,
    time::{Instant, timeout, timeout_at},
};

/// The work that is under way, by what it is for.
pub(crate) struct Flights<K>(Arc<Mutex<HashMap<K, Flight>>>);

pub(crate) enum Role<K: Hash + Eq> {
    Leader(Lead<K>),
    Follower(Flight),
}

/// Dropping it ends the flight.
pub(crate) struct Lead<K: Hash + Eq> {
    flights: Flights<K>,
    key: K,
    /// When followers stop waiting, if that has been set.
    release: watch::Sender<Option<Instant>>,
}

#[derive(Clone)]
pub(crate) struct Flight(watch::Receiver<Option<Instant>>);

impl<K> Default for Flights<K> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<K: Hash + Eq + Copy> Flights<K> {
    pub(crate) fn join(&self, key: K) -> Role<K> {
        match self.0.lock().entry(key) {
            Entry::Occupied(flight) => Role::Follower(flight.get().clone()),
            Entry::Vacant(vacancy) => {
                let (release, receiver) = watch::channel(None);
                vacancy.insert(Flight(receiver));
                Role::Leader(Lead { flights: Self(Arc::clone(&self.0)), key, release })
            }
        }
    }

    /// Calls `start` unless the work is already under way. `start` should move the lead into a task, which no client
    /// can cancel.
    pub(crate) fn share(&self, key: K, start: impl FnOnce(Lead<K>)) -> Flight {
        match self.join(key) {
            Role::Follower(flight) => flight,
            Role::Leader(lead) => {
                let flight = lead.flight();
                start(lead);
                flight
            }
        }
    }

    pub(crate) fn get(&self, key: K) -> Option<Flight> {
        self.0.lock().get(&key).cloned()
    }

    pub(crate) fn count(&self) -> usize {
        self.0.lock().len()
    }
}

impl<K: Hash + Eq> Lead<K> {
    pub(crate) fn flight(&self) -> Flight {
        Flight(self.release.subscribe())
    }

    /// No follower, present or future, waits longer than this from now.
    pub(crate) fn release_after(&self, time: Duration) {
        self.release.send_replace(Some(Instant::now() + time));
    }
}

impl<K: Hash + Eq> Drop for Lead<K> {
    fn drop(&mut self) {
        self.flights.0.lock().remove(&self.key);
    }
}

impl Flight {
    /// Returns whether it ended within `patience`, and before its followers were released.
    pub(crate) async fn wait(mut self, patience: Duration) -> bool {
        let ending = async {
            match self.0.wait_for(Option::is_some).await.map(|release| *release) {
                Ok(Some(release)) => timeout_at(release, self.end()).await.is_ok(),
                _ => true,
            }
        };
        timeout(patience, ending).await.unwrap_or(false)
    }

    pub(crate) async fn end(mut self) {
        while self.0.changed().await.is_ok() {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_follower_waits_for_the_end_its_release_or_its_own_limit() {
        let (flights, seconds) = (Flights::default(), Duration::from_secs);
        for (work, release, expected) in [(3, 9, (true, 3)), (9, 2, (false, 2)), (9, 9, (false, 5))] {
            let (began, key) = (Instant::now(), (work, release));
            flights.share(key, |lead| {
                lead.release_after(seconds(release));
                tokio::spawn(timeout(seconds(work), async move { lead.flight().end().await }));
            });
            let has_ended = flights.share(key, |_| panic!("it is under way")).wait(seconds(5)).await;
            assert_eq!((has_ended, began.elapsed().as_secs()), expected);
        }
    }
}
