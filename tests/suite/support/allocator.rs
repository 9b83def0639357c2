//! An allocator that counts and fails on request, for each thread by itself.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Larger requests fail, whatever the system overcommits and whichever sanitizer runs.
const LARGEST_REQUEST: u64 = 1 << 36;

#[global_allocator]
static ALLOCATOR: Metered = Metered;

type Interruption = &'static dyn Fn();

thread_local! {
    static USAGE: Cell<Usage> = const { Cell::new(Usage { requests: 0, bytes: 0, peak: 0 }) };
    /// The number of the first request to refuse, and of the last.
    static REFUSED: Cell<Option<(usize, usize)>> = const { Cell::new(None) };
    /// The number of a request, and what to do before it.
    static INTERRUPTION: Cell<Option<(usize, Interruption)>> = const { Cell::new(None) };
}

/// What a thread has asked of the allocator.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    pub requests: usize,
    /// Allocated less freed.
    pub bytes: isize,
    pub peak: isize,
}

/// Runs `action`, and returns what it allocated on this thread. It does not nest.
pub fn measure<R>(action: impl FnOnce() -> R) -> (R, Usage) {
    USAGE.set(Usage::default());
    (action(), USAGE.get())
}

/// Does what [`measure`] does, and refuses the requests numbered `first` to `last`, from 0.
pub fn refusing<R>(first: usize, last: usize, action: impl FnOnce() -> R) -> (R, Usage) {
    REFUSED.set(Some((first, last)));
    let outcome = measure(action);
    REFUSED.set(None);
    outcome
}

/// Runs `action`, and `interruption` inside its request with this `number`, which it must make.
pub fn interrupting(number: usize, interruption: &dyn Fn(), action: impl FnOnce()) {
    struct Reset;

    impl Drop for Reset {
        fn drop(&mut self) {
            INTERRUPTION.set(None);
        }
    }

    // SAFETY: only the lifetime changes, and `Reset` ends the pointer's use within this call.
    let erased = unsafe { std::mem::transmute::<&dyn Fn(), &'static dyn Fn()>(interruption) };
    let _reset = Reset;
    INTERRUPTION.set(Some((number, erased)));
    measure(action);
    assert!(INTERRUPTION.get().is_none(), "it made too few requests");
}

struct Metered;

// SAFETY: it forwards to `System`, or reports failure.
unsafe impl GlobalAlloc for Metered {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some((_, interrupt)) = INTERRUPTION.get().filter(|it| it.0 == USAGE.get().requests) {
            INTERRUPTION.set(None);
            interrupt();
        }
        let Usage { requests, bytes, peak } = USAGE.get();
        let refused = layout.size() as u64 > LARGEST_REQUEST
            || !std::thread::panicking()
                && REFUSED.get().is_some_and(|(first, last)| (first..=last).contains(&requests));
        let bytes = if refused { bytes } else { bytes.wrapping_add_unsigned(layout.size()) };
        USAGE.set(Usage { requests: requests + 1, bytes, peak: peak.max(bytes) });
        // SAFETY: the caller's conditions are the same.
        if refused { std::ptr::null_mut() } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        let usage = USAGE.get();
        USAGE.set(Usage { bytes: usage.bytes.wrapping_sub_unsigned(layout.size()), ..usage });
        // SAFETY: the caller's conditions are the same, and `System` allocated it.
        unsafe { System.dealloc(memory, layout) }
    }
}
