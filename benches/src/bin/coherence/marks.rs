//! How the traced program speaks to the model: a store to one byte of a known array is an event.

use std::sync::atomic::{AtomicU8, Ordering, compiler_fence};

use crate::trace::Event;
use crate::turns::THREADS;

// Each byte below these begins a turn of the thread with its index.
const END: usize = THREADS;
const WARM: usize = THREADS + 1;

static BYTES: [AtomicU8; WARM + 1] = [const { AtomicU8::new(0) }; WARM + 1];

/// Starts the line that gives the array's address, in hexadecimal.
pub const ANNOUNCEMENT: &str = "marks at ";

/// Puts the array's address into the trace, which shares standard output.
pub fn announce() {
    println!("{ANNOUNCEMENT}{:x}", BYTES.as_ptr().expose_provenance());
}

pub fn begin_turn(thread: usize) {
    store(thread);
}

pub fn end_turn() {
    store(END);
}

pub fn end_warm_up() {
    store(WARM);
}

fn store(index: usize) {
    // The fences keep each call's accesses on their own side of the mark.
    compiler_fence(Ordering::SeqCst);
    BYTES[index].store(1, Ordering::Relaxed);
    compiler_fence(Ordering::SeqCst);
}

/// What a store means at `offset` from the start of the array, if that is within it.
pub fn event_at(offset: u64) -> Option<Event> {
    match usize::try_from(offset).ok()? {
        thread @ ..THREADS => Some(Event::Begin { thread }),
        END => Some(Event::End),
        WARM => Some(Event::Warm),
        _ => None,
    }
}
