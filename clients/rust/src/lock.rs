//! Locking that outlasts a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// No update under this crate's locks can be left half done, so a panic elsewhere does not spoil them.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
