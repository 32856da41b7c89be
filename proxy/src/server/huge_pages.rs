//! Transparent huge pages make the proxy about a twentieth quicker. But in them, the parts of buffers that are
//! never touched take memory too, which can double it. So they are given up, for good, once memory matters more.

use std::sync::Once;

use crate::observe::process;

const MANY_CONNECTIONS: usize = 1000;
const MUCH_MEMORY: u64 = 128 << 20;

static GIVEN_UP: Once = Once::new();

pub(super) fn mind_connections(open: usize) {
    if open > MANY_CONNECTIONS {
        give_up();
    }
}

pub(super) fn mind_memory() {
    if !GIVEN_UP.is_completed() && process::resident_bytes().is_some_and(|bytes| bytes > MUCH_MEMORY) {
        give_up();
    }
}

fn give_up() {
    GIVEN_UP.call_once(|| {
        #[cfg(target_os = "linux")]
        let _ = rustix::thread::disable_transparent_huge_pages(true);
    });
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn much_memory_ends_them() {
        let _touched = std::hint::black_box(vec![1_u8; MUCH_MEMORY as usize + 1]);
        mind_memory();
        assert_eq!(rustix::thread::transparent_huge_pages_are_disabled(), Ok(true));
    }
}
