//! A flaw in a compressed file, after which reading can go on.

use std::{error::Error, io};

#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("{cause}")]
pub(super) struct Damage {
    pub(super) cause: &'static str,
    /// How many of the bytes read last belong to the damaged member or frame.
    pub(super) spoiled: u64,
}

impl Damage {
    pub(super) fn of(error: &io::Error) -> Option<Self> {
        error.get_ref().and_then(|error| <dyn Error>::downcast_ref(error)).copied()
    }
}

impl From<Damage> for io::Error {
    fn from(damage: Damage) -> Self {
        Self::other(damage)
    }
}
