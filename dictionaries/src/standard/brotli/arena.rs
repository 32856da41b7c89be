//! Working memory for the encoder of one page, which the thread's next page uses again.
//!
//! The library cannot reset a state. It asks for some thirty blocks for each body, in sizes that follow the body's, and
//! a general allocator keeps cold memory for every size.

use std::{ffi::c_void, mem::MaybeUninit, ptr::NonNull};

use crate::pool::Pool;

/// Enough for a page of 128 KiB. Only the part that is used takes memory.
const SIZE: usize = 4 << 20;

thread_local! {
    static IDLE: Pool<Box<[MaybeUninit<Line>]>> = const { Pool::new() };
}

unsafe extern "C" {
    fn malloc(size: usize) -> *mut c_void;
    fn free(block: *mut c_void);
}

/// Blocks are made of whole cache lines, which suits any type.
#[repr(align(64))]
struct Line(#[expect(dead_code, reason = "only the library reads it")] [u8; 64]);

/// Blocks are cut from it in order, and freed all at once when it is dropped.
pub(super) struct Arena(NonNull<Cursor>);

struct Cursor {
    lines: NonNull<[MaybeUninit<Line>]>,
    used: usize,
}

impl Arena {
    pub(super) fn new() -> Self {
        let lines = Pool::take(&IDLE).unwrap_or_else(|| Box::new_uninit_slice(SIZE / size_of::<Line>()));
        Self(Box::leak(Box::new(Cursor { lines: Box::leak(lines).into(), used: 0 })).into())
    }

    /// The first argument for [`allocate`] and [`release`], for as long as `self` lives.
    pub(super) fn handle(&self) -> *mut c_void {
        self.0.as_ptr().cast()
    }
}

impl Drop for Arena {
    fn drop(&mut self) {
        // SAFETY: both pointers came from `Box::leak` in `new`, and the handle is no longer used.
        let lines = unsafe { Box::from_raw(Box::from_raw(self.0.as_ptr()).lines.as_ptr()) };
        Pool::put(&IDLE, lines);
    }
}

/// What does not fit comes from the system.
///
/// # Safety
///
/// `handle` must be that of a live arena, which no other thread is using.
pub(super) unsafe extern "C" fn allocate(handle: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: the caller's promise makes this the only reference.
    let cursor = unsafe { &mut *handle.cast::<Cursor>() };
    let (start, count) = (cursor.used, size.div_ceil(size_of::<Line>()).max(1));
    if count > cursor.lines.len() - start {
        // SAFETY: any size may be asked for.
        return unsafe { malloc(size) };
    }
    cursor.used += count;
    cursor.lines.cast::<Line>().as_ptr().wrapping_add(start).cast()
}

/// # Safety
///
/// As for [`allocate`], which must have given `block` for the same handle, unless it is null.
pub(super) unsafe extern "C" fn release(handle: *mut c_void, block: *mut c_void) {
    // SAFETY: the caller promises that the arena is live.
    let start = unsafe { &*handle.cast::<Cursor>() }.lines.addr().get();
    if !(start..start + SIZE).contains(&block.addr()) {
        // SAFETY: it is not in the arena, so it is null or came from `malloc`.
        unsafe { free(block) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_apart_and_aligned_inside_the_arena_and_past_it() {
        let (arena, mut random) = (Arena::new(), fastrand::Rng::with_seed(1));
        let sizes = (0..=u8::MAX).map(|fill| (fill, random.usize(1..SIZE / 50)));
        // SAFETY: the arena outlives every block, and each is used within its size.
        unsafe {
            let blocks: Vec<_> =
                sizes.map(|(fill, size)| (allocate(arena.handle(), size), fill, size)).collect();
            blocks.iter().for_each(|&(block, fill, size)| block.cast::<u8>().write_bytes(fill, size));
            for (block, fill, size) in blocks {
                assert!(block.cast::<u64>().is_aligned());
                assert!(
                    std::slice::from_raw_parts(block.cast::<u8>(), size).iter().all(|&byte| byte == fill)
                );
                release(arena.handle(), block);
            }
        }
    }
}
