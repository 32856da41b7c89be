//! Idle coders, kept per thread: making one costs more than coding a small page.

use std::{
    cell::{Cell, RefCell},
    thread::LocalKey,
};

/// A thread codes one body at a time, so more are needed only while bodies wait for their origin.
const MOST_IDLE: usize = 4;

thread_local! {
    /// For each pool that this thread has used, what empties it if it has not been used since the last call.
    static RELEASES: RefCell<Vec<Box<dyn Fn()>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) struct Pool<T> {
    idle: RefCell<Vec<T>>,
    /// Absent until its first use.
    is_in_use: Cell<Option<bool>>,
}

impl<T> Pool<T> {
    pub(crate) const fn new() -> Self {
        Self { idle: RefCell::new(Vec::new()), is_in_use: Cell::new(None) }
    }

    pub(crate) fn take(pool: &'static LocalKey<Self>) -> Option<T> {
        pool.try_with(|pool| pool.idle.borrow_mut().pop()).ok()?
    }

    /// Keeps `context` unless the pool is full or its thread is ending.
    pub(crate) fn put(key: &'static LocalKey<Self>, context: T) {
        let _ = key.try_with(|pool| {
            if pool.is_in_use.replace(Some(true)).is_none() {
                let release = Box::new(|| key.with(Self::release_if_unused));
                let _ = RELEASES.try_with(|releases| releases.borrow_mut().push(release));
            }
            let mut idle = pool.idle.borrow_mut();
            if idle.len() < MOST_IDLE {
                idle.push(context);
            }
        });
    }

    fn release_if_unused(&self) {
        if self.is_in_use.replace(Some(false)) == Some(false) {
            self.idle.take();
        }
    }
}

/// Frees this thread's idle coders of each kind that it has not used since it last called this.
pub fn release_unused_coders() {
    RELEASES.with_borrow(|releases| releases.iter().for_each(|release| release()));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_pool_that_has_gone_unused_is_emptied() {
        thread_local!(static IDLE: Pool<u8> = const { Pool::new() });
        for (releases, left) in [(1, Some(7)), (2, None), (1, Some(7))] {
            Pool::put(&IDLE, 7);
            (0..releases).for_each(|_| release_unused_coders());
            assert_eq!(Pool::take(&IDLE), left);
        }
    }
}
