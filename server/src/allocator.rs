//! Having the allocator give freed memory back to the system. glibc's keeps most of it unless told; others need nothing.
#![allow(unsafe_code, reason = "glibc has these settings only as C functions")]

/// Allocations of this size get pages of their own, which go back when they are freed. Left alone, glibc raises this to
/// the largest size that it has seen freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const OWN_PAGES_FROM: libc::c_int = 1 << 20;

/// For the relay's own program. An embedder's allocator is left as it is.
pub fn tune() {
    // SAFETY: it takes two integers, and is called before any other thread starts.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, OWN_PAGES_FROM);
    }
}

/// Gives back the free pages among the smaller allocations.
pub fn trim() {
    // SAFETY: it takes an integer, and may be called from any thread at any time.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
