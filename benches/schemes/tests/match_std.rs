//! Every scheme answers as std's `HashMap` does, through seeded traffic that fills and drains it.

use benches::keys::Random;
use iceberg_map::hash::Wee;
use rand::{RngExt, SeedableRng};
use schemes::{
    Chaining, Cuckoo, CuckooLayout, DirectAddressing, DynamicFks, Fks, Frontyard, Geometry,
    IcebergModel, Jump, JumpProbing, LinearProbing, NoRoom, RobinHood, Scheme, Trace,
};
use std::collections::HashMap;

const SLOTS: usize = 32;
/// More keys than slots, so that bounded tables fill.
const KEYS: usize = 48;
const PHASE_STEPS: usize = 150;

/// The table may refuse a new key only while it holds `sure_capacity` keys or more.
fn assert_matches_std<T: Scheme>(sure_capacity: usize, build: impl Fn(u64) -> T) {
    for seed in 0..6 {
        let (mut table, mut model) = (build(seed), HashMap::new());
        let mut random = Random::seed_from_u64(seed);
        for step in 0..4 * PHASE_STEPS {
            let insert_chance = [0.9, 0.3][step / PHASE_STEPS % 2];
            let (key, value) = (random.random_range(0..KEYS as u64), random.random());
            let context = format!("seed {seed}, step {step}, key {key}");
            if random.random::<f64>() >= insert_chance {
                assert_eq!(table.remove(key), model.remove(&key), "{context}");
            } else if let Ok(old) = table.insert(key, value) {
                assert_eq!(old, model.insert(key, value), "{context}");
            } else {
                assert!(
                    model.len() >= sure_capacity && !model.contains_key(&key),
                    "refused: {context}"
                );
            }
            let checked = if step % 10 == 0 { 0..KEYS as u64 } else { key..key + 1 };
            for key in checked {
                let found = table.lookup(key, &mut Trace::default());
                assert_eq!(found, model.get(&key).copied(), "lookup of {key} after {context}");
            }
        }
    }
}

macro_rules! matches_std {
    ($($name:ident: $sure_capacity:expr, $build:expr;)+) => {$(
        #[test]
        fn $name() {
            assert_matches_std($sure_capacity, $build);
        }
    )+};
}

matches_std! {
    direct_addressing: KEYS, |_| DirectAddressing::new(KEYS);
    chaining: KEYS, |seed| Chaining::new(SLOTS, 1, seed);
    two_choice_chaining: KEYS, |seed| Chaining::new(SLOTS, 2, seed);
    four_choice_chaining: KEYS, |seed| Chaining::new(SLOTS, 4, seed);
    linear_probing: SLOTS, |seed| LinearProbing::new(SLOTS, Wee::with_seed(seed));
    quadratic_probing: SLOTS, |seed| JumpProbing::new(SLOTS, Jump::Quadratic, seed);
    double_hashing: SLOTS, |seed| JumpProbing::new(SLOTS, Jump::DoubleHashing, seed);
    robin_hood: SLOTS, |seed| RobinHood::new(SLOTS, seed);
    cuckoo_in_one_table: SLOTS / 3, |seed| Cuckoo::new(SLOTS, CuckooLayout::ONE_TABLE, seed);
    cuckoo_in_two_tables: SLOTS / 3, |seed| Cuckoo::new(SLOTS, CuckooLayout::TWO_TABLES, seed);
    cuckoo_with_a_stash: SLOTS / 2, |seed| Cuckoo::new(SLOTS, CuckooLayout::STASH, seed);
    cuckoo_with_three_hashes: SLOTS * 2 / 3, |seed| impatient(CuckooLayout::THREE_HASHES, seed);
    cuckoo_with_buckets: SLOTS * 3 / 4, |seed| impatient(CuckooLayout::BUCKETS_OF_FOUR, seed);
    fks: KEYS, |seed| Fks::build([], seed);
    dynamic_fks: KEYS, DynamicFks::new;
    frontyard_and_backyard: KEYS, |seed| Frontyard::new(SLOTS / 4, 4, seed);
    iceberg_model: SLOTS, |seed| IcebergModel::new(SLOTS, CRAMPED, seed);
}

/// Small and full enough to use all three levels.
const CRAMPED: Geometry =
    Geometry { home_slots: 4, back_slots: 2, backyard_share: 0.25, highest_load: 1.0 };

/// This traffic makes many inserts fail, so they had better fail soon.
fn impatient(layout: CuckooLayout, seed: u64) -> Cuckoo {
    Cuckoo::new(SLOTS, CuckooLayout { patience: 6, ..layout }, seed)
}

#[test]
fn direct_addressing_refuses_keys_outside_its_universe() {
    let mut table = DirectAddressing::new(4);
    assert_eq!(table.insert(4, 0), Err(NoRoom));
    assert_eq!(table.lookup(u64::MAX, &mut Trace::default()), None);
    assert_eq!(table.remove(4), None);
}

#[test]
fn fks_keeps_the_last_value_of_a_repeated_key() {
    let table = Fks::build([(1, 10), (2, 20), (1, 30)], 0);
    assert_eq!(table.lookup(1, &mut Trace::default()), Some(30));
}

#[test]
#[should_panic(expected = "a power of two, not 12")]
fn jump_probing_names_a_size_that_it_cannot_cover() {
    JumpProbing::new(12, Jump::Quadratic, 0);
}
