//! The memory allocator.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Gives what this thread has freed back to the system. By itself the allocator does so only in the course of later
/// allocations, so a proxy would stay at its peak once the traffic had gone.
#[allow(unsafe_code)]
pub(crate) fn trim() {
    // SAFETY: the call has no conditions, and any thread may make it at any time.
    unsafe { libmimalloc_sys::mi_collect(true) };
}
