//! Keys and values that must each be dropped exactly once.

use std::borrow::Borrow;
use std::cell::RefCell;
use std::hash::{Hash, Hasher};

thread_local! {
    /// Whether each one that this execution has made is alive. Loom runs all its threads on one.
    static ALIVE: RefCell<Vec<bool>> = const { RefCell::new(Vec::new()) };
}

pub struct Tracked {
    number: u64,
    serial: usize,
}

impl From<u64> for Tracked {
    fn from(number: u64) -> Self {
        ALIVE.with_borrow_mut(|alive| {
            alive.push(true);
            Self { number, serial: alive.len() - 1 }
        })
    }
}

impl Tracked {
    pub fn get(&self) -> u64 {
        let alive = ALIVE.with_borrow(|alive| alive.get(self.serial) == Some(&true));
        assert!(alive, "a key or value was used after its drop, or never made");
        self.number
    }

    /// Adds `amount`, and returns the number from before.
    pub fn add(&mut self, amount: u64) -> u64 {
        self.number += amount;
        self.get() - amount
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        self.get().into()
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.get();
        }
        ALIVE.with_borrow_mut(|alive| alive.get_mut(self.serial).map(std::mem::take));
    }
}

pub fn assert_all_dropped() {
    assert!(!ALIVE.take().contains(&true), "a key or value was never dropped");
}

impl Borrow<u64> for Tracked {
    fn borrow(&self) -> &u64 {
        self.get();
        &self.number
    }
}

impl Hash for Tracked {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.get().hash(hasher);
    }
}

impl PartialEq for Tracked {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl Eq for Tracked {}
