//! Idle coders, kept per thread: making one costs more than coding a small page.

use std::{cell::RefCell, thread::LocalKey};

/// A thread codes one body at a time, so more are needed only while bodies wait for their origin.
const MOST_IDLE: usize = 4;

pub(crate) struct Pool<T>(RefCell<Vec<T>>);

impl<T> Pool<T> {
    pub(crate) const fn new() -> Self {
        Self(RefCell::new(Vec::new()))
    }

    pub(crate) fn take(pool: &'static LocalKey<Self>) -> Option<T> {
        pool.try_with(|pool| pool.0.borrow_mut().pop()).ok()?
    }

    /// Keeps `context` unless the pool is full or its thread is ending.
    pub(crate) fn put(pool: &'static LocalKey<Self>, context: T) {
        let _ = pool.try_with(|pool| {
            let mut idle = pool.0.borrow_mut();
            if idle.len() < MOST_IDLE {
                idle.push(context);
            }
        });
    }
}
