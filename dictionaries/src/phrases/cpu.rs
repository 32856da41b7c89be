//! Runs the coders' loops with the instructions that this processor has.

#[cfg(feature = "encode")]
pub(super) const CACHE_LINE: usize = 64;

/// Calls `work`, compiled a second time for processors with AVX2 and BMI2, whose shifts and bit counts
/// are several times quicker. Both are the same source, so they give the same bytes.
///
/// Only what is inlined into `work` gains.
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn with_best_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe,popcnt")]
        fn with_avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::is_x86_feature_detected as has;
        // Each value of a message comes through here.
        static HAS_ALL: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("movbe") && has!("popcnt")
        });
        if *HAS_ALL {
            // SAFETY: the processor has every feature that the function enables.
            return unsafe { with_avx2(work) };
        }
    }
    work()
}

/// Asks for the cache line of `bytes[index]`, and does not wait for it.
#[cfg(feature = "encode")]
#[inline(always)]
#[allow(unsafe_code)]
pub(super) fn prefetch(bytes: &[u8], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every such processor has the instruction, and it does not fault at any address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(bytes.as_ptr().wrapping_add(index).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (bytes, index);
}

/// Brings `items` into the processor's cache. Read in order they arrive many at a time, where lookups
/// that each depend on the last would wait for them one by one.
#[cfg(feature = "encode")]
pub(super) fn warm<T: Copy>(items: &[T]) {
    for &item in items.iter().step_by(CACHE_LINE / size_of::<T>()) {
        std::hint::black_box(item);
    }
}
