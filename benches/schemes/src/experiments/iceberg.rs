//! The real `IcebergMap` against the Poisson estimates, and against its model.
//!
//! Each map draws a seed of its own, so these tolerances are six standard deviations or more.

use super::Prediction::{AtMost, Between, Exactly, WithinPercent};
use super::frontyard::churn;
use super::{Prediction, Section};
use crate::measure::{Scale, fill, key};
use crate::{Geometry, IcebergModel, Scheme, Trace, theory};
use benches::statistics::median;
use iceberg_map::{Equivalent, IcebergMap};
use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::ptr;

type Map = IcebergMap<u64, u64, foldhash::quality::RandomState>;

fn presized(capacity: usize) -> Map {
    Map::with_capacity_and_hasher(capacity, Default::default())
}

fn large(scale: Scale) -> Map {
    presized(4 * scale.slots * scale.seeds as usize)
}

fn insert(map: &Map, numbers: Range<usize>) {
    for key in numbers.map(key) {
        assert_eq!(map.insert(key, key), None);
    }
}

fn slots(map: &Map) -> usize {
    let stats = map.stats();
    stats.frontyard.slots + stats.backyard.slots
}

/// The share of entries in each level, as a presized map fills and then under churn.
pub fn iceberg_levels(scale: Scale) -> Section {
    let mut section = Section::new(
        "Levels of the real `IcebergMap`",
        "One presized map; load counts the slots of both yards. The range is the Poisson share, give \
         or take six standard deviations. A removal brings a spilled entry home, so churn should \
         keep that share and not reach Erlang's. The overflow's 1% is a design aim, not a theorem.",
    );
    let map = large(scale);
    let home_slots = Geometry::of_the_library().home_slots;
    let homes = map.stats().frontyard.slots / home_slots;
    let mut compare = |subject: &str| {
        let (stats, keys) = (map.stats(), map.len());
        let [front, back, listed] =
            [stats.frontyard, stats.backyard, stats.overflow].map(|level| level.entries);
        assert_eq!(front + back + listed, keys, "the levels do not add up");
        let percent = |entries: usize| 100.0 * entries as f64 / keys as f64;
        let predicted = spilled_percent(homes, home_slots, keys);
        section.compare(subject, "% outside the frontyard", predicted, percent(back + listed));
        section.compare(subject, "% in the overflow", AtMost(1.0), percent(listed));
    };

    let capacity = map.capacity();
    for percent in [65, 80, 90, 100] {
        insert(&map, map.len()..capacity * percent / 100);
        compare(&format!("Load {:.2}", map.len() as f64 / slots(&map) as f64));
    }
    // The map may grow at any insert that finds it at capacity, and churn removes first.
    churn(capacity, 0, |old, new| {
        assert!(map.remove(&old).is_some() && map.insert(new, new).is_none());
    });
    let erlang = 100.0 * theory::erlang_loss(home_slots, capacity as f64 / homes as f64);
    compare(&format!("Full, after churn (Erlang: {erlang:.1}%)"));
    section
}

/// The variance is that of independent buckets, which a fixed number of keys only lowers.
fn spilled_percent(homes: usize, home_slots: usize, keys: usize) -> Prediction {
    let mean = keys as f64 / homes as f64;
    let share = theory::spill_share(home_slots, mean);
    let deviation = (homes as f64 * theory::spill_variance(home_slots, mean)).sqrt() / keys as f64;
    Between(100.0 * (share - 6.0 * deviation), 100.0 * (share + 6.0 * deviation))
}

/// How many inserts a presized map takes before one leaves the frontyard.
pub fn iceberg_first_spills(scale: Scale) -> Section {
    let mut section = Section::new(
        "First spill from the real `IcebergMap`",
        "The median over fresh maps, beside the `n` at which `P(X <= b)^m` is one half.",
    );
    let home_slots = Geometry::of_the_library().home_slots;
    for capacity in [scale.slots / 8, scale.slots] {
        let homes = presized(capacity).stats().frontyard.slots / home_slots;
        // `stats` reads every home, so it is asked only after each step.
        let step = homes.div_ceil(16);
        let first_spill = |_| {
            let map = presized(capacity);
            while map.stats().frontyard.entries == map.len() {
                insert(&map, map.len()..map.len() + step);
            }
            map.len() as f64 - (step - 1) as f64 / 2.0
        };
        section.compare(
            &format!("{homes} buckets of {home_slots}"),
            "median inserts",
            WithinPercent(theory::median_first_spill(homes, home_slots), 6.0),
            median((0..100 * scale.seeds).map(first_spill)),
        );
    }
    section
}

/// A key to look up, which counts the stored keys that it is compared with.
struct Counted<'a>(u64, &'a Cell<usize>);

impl Hash for Counted<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Equivalent<u64> for Counted<'_> {
    fn equivalent(&self, stored: &u64) -> bool {
        self.1.set(self.1.get() + 1);
        self.0 == *stored
    }
}

/// What the real map lets a caller count, beside the model that the plots show.
pub fn iceberg_lookups(scale: Scale) -> Section {
    let mut section = Section::new(
        "The real `IcebergMap` beside its model",
        "The prediction is the model that the plots show, at nine tenths of its capacity. The real \
         map's comparisons are counted in `Equivalent`, and its moves by each value's address. It \
         repeats a search that its fast path cannot settle, so it compares slightly more.",
    );
    let map = large(scale);
    let keys = map.capacity() * 9 / 10;
    let mut model = IcebergModel::new(slots(&map), Geometry::of_the_library(), 0);
    fill(&mut model, 0..keys).expect("the model has the map's capacity");

    let address = |number| ptr::from_ref(map.get(&key(number)).expect("it is stored").value());
    let insert_one = |number| {
        insert(&map, number..number + 1);
        address(number)
    };
    let first_addresses: Vec<_> = (0..keys).map(insert_one).collect();
    let moved = (0..keys).filter(|&number| address(number) != first_addresses[number]).count();
    let subject = format!("Load {:.2}", keys as f64 / slots(&map) as f64);
    section.compare(&subject, "entries moved", Exactly(model.moves() as f64), moved as f64);

    for (kind, numbers, percent) in [("hit", 0..keys, 3.0), ("miss", keys..2 * keys, 20.0)] {
        let (real, mut modelled) = (Cell::new(0), 0);
        for key in numbers.map(key) {
            let mut trace = Trace::default();
            let found = map.get(&Counted(key, &real)).map(|value| *value);
            assert_eq!(found, model.lookup(key, &mut trace));
            modelled += trace.keys_compared();
        }
        let predicted = WithinPercent(modelled as f64 / keys as f64, percent);
        let quantity = format!("keys compared in a {kind}");
        section.compare(&subject, &quantity, predicted, real.get() as f64 / keys as f64);
    }
    section
}
