//! The memory allocator.

use std::time::Duration;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const TRIM_INTERVAL: Duration = Duration::from_secs(5);

/// Gives freed memory back to the system, for as long as it is polled. By itself the allocator does so
/// only in the course of later allocations, so a proxy would stay at its peak once the traffic had gone.
#[allow(unsafe_code)]
pub(crate) async fn keep_trimming() {
    loop {
        tokio::time::sleep(TRIM_INTERVAL).await;
        // SAFETY: the call has no conditions, and any thread may make it at any time.
        unsafe { libmimalloc_sys::mi_collect(true) };
    }
}
