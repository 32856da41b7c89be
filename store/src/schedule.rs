//! Taking turns at work that should be done once in a while, by any one of those who share a store.

use std::{
    convert::Infallible,
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};

use crate::{
    Store, StoreError,
    generations::{Generations, MAX_ATTEMPTS},
    hex_hash::short_name,
};

pub(crate) const SCHEDULES: &str = "schedules";

/// When some work was last done, and whether anyone is doing it now. It avoids duplicate work but is not a lock: if a
/// worker stalls for longer than [`LEASE`](Self::LEASE), another may start.
#[derive(Clone, Debug)]
pub struct Schedule {
    store: Store,
    folder: String,
}

/// The answer to a claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    /// The caller is to do the work, and to [renew](Schedule::renew) its turn meanwhile.
    Ours,
    /// Another worker is doing the work.
    Taken,
    /// The work is next due after this time.
    Later(Duration),
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct State {
    done: Option<SystemTime>,
    renewed: Option<SystemTime>,
}

impl Store {
    /// The schedule shared by everyone who passes the same `work`.
    pub fn schedule(&self, work: &str) -> Schedule {
        Schedule { store: self.clone(), folder: format!("{SCHEDULES}/{}", short_name(work)) }
    }
}

impl Schedule {
    /// How long a turn lasts unless it is renewed.
    pub const LEASE: Duration = Duration::from_secs(30);

    /// Takes the turn, if the work was last done at least `interval` ago and no one else has it.
    pub async fn claim(&self, interval: Duration) -> Result<Turn, StoreError> {
        self.update(|state| state.claim(interval, SystemTime::now())).await
    }

    /// Keeps the turn for another [`LEASE`](Self::LEASE).
    pub async fn renew(&self) -> Result<(), StoreError> {
        self.update(|state| state.renewed = Some(SystemTime::now())).await
    }

    /// Renews the turn for as long as it is polled, and reports each failure to do so.
    pub async fn keep(&self, report: impl Fn(StoreError)) -> Infallible {
        loop {
            tokio::time::sleep(Self::LEASE / 3).await;
            self.renew().await.unwrap_or_else(&report);
        }
    }

    /// Ends the turn with the work done.
    pub async fn finish(&self) -> Result<(), StoreError> {
        self.update(|state| *state = State { done: Some(SystemTime::now()), renewed: None }).await
    }

    /// Ends the turn with the work still due.
    pub async fn give_up(&self) -> Result<(), StoreError> {
        self.update(|state| state.renewed = None).await
    }

    /// A damaged state counts as none, which costs one turn too many.
    async fn update<T>(&self, change: impl Fn(&mut State) -> T) -> Result<T, StoreError> {
        let generations = Generations { store: &self.store, folder: &self.folder, suffix: ".json" };
        for _ in 0..MAX_ATTEMPTS {
            let (number, file) = generations.newest().await?.unwrap_or_default();
            let newest: State = serde_json::from_slice(&file).unwrap_or_default();
            let mut next = newest;
            let result = change(&mut next);
            if next == newest {
                return Ok(result);
            }
            let file = serde_json::to_string(&next).map_err(|error| self.store.failed(error))?;
            if generations.create(number.saturating_add(1), file).await? {
                generations.remove_outdated().await?;
                return Ok(result);
            }
        }
        Err(StoreError::Contended)
    }
}

impl State {
    fn claim(&mut self, interval: Duration, now: SystemTime) -> Turn {
        // The distance counts in both directions, so that a time from a clock that ran far ahead cannot block the work.
        let distance = |time| now.duration_since(time).unwrap_or_else(|ahead| ahead.duration());
        if let Some(age) = self.done.map(distance).filter(|&age| age < interval) {
            Turn::Later(interval - age)
        } else if self.renewed.is_some_and(|renewed| distance(renewed) < Schedule::LEASE) {
            Turn::Taken
        } else {
            self.renewed = Some(now);
            Turn::Ours
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_comes_when_the_work_is_due_and_no_one_is_at_it() {
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        for (done, renewed, expected) in [
            (None, None, Turn::Ours),
            (Some(960), None, Turn::Later(Duration::from_secs(60))),
            (Some(900), None, Turn::Ours),
            (Some(900), Some(971), Turn::Taken),
            (Some(900), Some(970), Turn::Ours),
            (Some(5000), Some(5000), Turn::Ours),
        ] {
            let mut state = State { done: done.map(at), renewed: renewed.map(at) };
            assert_eq!(state.claim(Duration::from_secs(100), at(1000)), expected, "{done:?} {renewed:?}");
        }
    }
}
