//! The program's allocator: the system's, asking for huge pages under large blocks.
//!
//! Faulting in a request's body and its matrix 4 KiB at a time takes about as long as parsing it, and
//! faulting in a solve's vectors is half of what it has left to do after a cancellation.

use std::alloc::{GlobalAlloc, Layout, System};

use rustix::mm::{Advice, madvise};

/// From this size on a block always has a mapping to itself, so the advice touches nothing else.
const LARGE: usize = 32 << 20;
/// The least size that is sure to span a huge page. Such a block may lie in a heap, which the advice would bloat.
const MEDIUM: usize = 4 << 20;
/// How far into a mapping of its own glibc puts a block.
const HEADER: usize = 2 * size_of::<usize>();
/// Where pages are larger than this, the advice is refused, which does no harm.
const PAGE: usize = 4096;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    let lead = block.addr() % PAGE;
    if (size >= LARGE || size >= MEDIUM && lead == HEADER) && !block.is_null() {
        // SAFETY: the range is the pages that hold the block, and this advice changes none of their contents.
        let _ = unsafe { madvise(block.wrapping_sub(lead).cast(), lead + size, Advice::LinuxHugepage) };
    }
    block
}

// SAFETY: every call goes to `System` unchanged, and returns what that returned.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
