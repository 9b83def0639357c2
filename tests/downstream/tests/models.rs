//! A user's two-thread model of `get` against each family of calls. Loom gives a thread 32 KiB.
#![cfg(loom)]

use std::sync::Arc;

use downstream::{Map, below_frames, large};

/// The stack that the map must leave to the model's own frames.
const OWN_FRAMES: usize = 6 << 10;

fn check(family: fn(&Map)) {
    let mut model = loom::model::Builder::new();
    (model.preemption_bound, model.max_branches) = (Some(1), 10_000);
    model.check(move || {
        let map = Arc::new(Map::new());
        map.insert(large(0), large(0));
        let shared = map.clone();
        let other = loom::thread::spawn(move || below_frames::<OWN_FRAMES>(|| family(&shared)));
        below_frames::<OWN_FRAMES>(|| drop(map.get(&large(0))));
        other.join().unwrap();
    });
}

macro_rules! model {
    ($family:ident) => {
        #[test]
        fn $family() {
            check(downstream::$family);
        }
    };
}

downstream::each_family!(model);
