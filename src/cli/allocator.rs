//! An allocator that ends the run with an error message, where Rust's own would abort.

use std::alloc::{GlobalAlloc, Layout, System};

use super::{output, say};
use crate::util::IS_FALLIBLE;

pub struct Allocator;

fn checked(pointer: *mut u8, bytes: usize) -> *mut u8 {
    // Leave any further failure to Rust's own handler, so that printing this message cannot recurse.
    if pointer.is_null() && !IS_FALLIBLE.replace(true) {
        say(format_args!(
            "error: out of memory: {} MB more could not be had; lower --memory or --threads, or split the input",
            bytes.div_ceil(1 << 20)
        ));
        output::remove_unfinished();
        std::process::exit(1);
    }
    pointer
}

// SAFETY: each method hands its arguments to the system's allocator, and returns that one's result or does not return.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's duties are those that `System` asks for.
        checked(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        checked(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: as in `alloc`, and the block came from `System`.
        checked(unsafe { System.realloc(pointer, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as in `realloc`.
        unsafe { System.dealloc(pointer, layout) }
    }
}
