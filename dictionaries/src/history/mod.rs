//! Agreeing on the history that `argot2` draws on. `docs/format/history.md` is the specification. This serves Argot's
//! own clients and proxy, and any release may change any of it.
//!
//! The [`Near`] side makes *calls*, and numbers them. The [`Far`] side answers them. Each keeps the bodies of some.
//! Calls overlap, fail and are abandoned, and either side may forget at any time, so neither ever assumes what the
//! other holds:
//!
//! - Each request [claims](CallField) the earlier calls that its sender holds, and the sender keeps those until it has
//!   the response. A response draws only on them, so it can always be decoded.
//! - Each response says [what was kept](KeptField). A request draws only on that. If the far side has lost it since,
//!   the request is refused before anything acts on it, and is sent again as it was.
//! - A far side's history has a random number, its *instance*, and a claim is for one instance. So what one proxy
//!   kept is never taken for what another kept under the same number, as when a load balancer has tried both.
//!
//! There is no I/O here, and no clock.

mod calls;
mod far;
mod fields;
mod near;
#[cfg(all(test, feature = "encode"))]
mod simulation;

pub use self::{
    far::{Far, FarCall},
    fields::{CallField, Instance, Keeps, KeptField},
    near::{Near, NearCall},
};
pub use crate::{
    allowance::Allowance,
    changes::{Addition, MAX_BASE, Sources, WhenWhole},
};

/// No update under these locks can be left half done, so a panic elsewhere does not spoil them.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
