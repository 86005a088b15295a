//! The program's allocator: the system's, asking for huge pages under large blocks.
//!
//! Faulting in a matrix 4 KiB at a time takes about as long as parsing it, and longer than making its screening copy.

use std::alloc::{GlobalAlloc, Layout, System};

use rustix::mm::{Advice, madvise};

/// From this size on, the service gives a block a mapping to itself, so the advice touches nothing else.
const LARGE: usize = 4 << 20;
/// Beside this much an unused huge page does not matter, so a block that may never be filled can have them too.
const VERY_LARGE: usize = 32 << 20;
/// Where pages are larger than this, the advice is refused, which does no harm.
const PAGE: usize = 4096;
const HUGE_PAGE: usize = 2 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

/// Linux starts a mapping on a huge page only if it is a whole number of them. The padding is never touched.
fn padded(layout: Layout) -> Layout {
    if layout.size() < LARGE {
        return layout;
    }
    let size = (layout.size() + PAGE).next_multiple_of(HUGE_PAGE) - PAGE / 2;
    Layout::from_size_align(size, layout.align()).unwrap_or(layout)
}

/// A very large block is advised with its padding, since a mapping that advice has split grows only by copying.
fn advised(block: *mut u8, layout: Layout, least: usize) -> *mut u8 {
    if layout.size() >= least && !block.is_null() {
        let size = if layout.size() >= VERY_LARGE { padded(layout) } else { layout }.size();
        let lead = block.addr() % PAGE;
        // SAFETY: the range is the pages that hold the block, and this advice changes none of their contents.
        let _ = unsafe { madvise(block.wrapping_sub(lead).cast(), lead + size, Advice::LinuxHugepage) };
    }
    block
}

// SAFETY: every call goes to `System` with a layout that is at least as large, and the same for the same block.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(padded(layout)) }, layout, LARGE)
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(padded(layout)) }, layout, LARGE)
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let Ok(wanted) = Layout::from_size_align(size, layout.align()) else { return std::ptr::null_mut() };
        advised(unsafe { System.realloc(block, padded(layout), padded(wanted).size()) }, wanted, VERY_LARGE)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, padded(layout)) }
    }
}
