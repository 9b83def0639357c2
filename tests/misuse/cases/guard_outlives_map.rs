//! A guard, an entry, an iterator or a future borrows its map.

use iceberg_map::{IcebergMap, OptimisticMap};

macro_rules! outliving {
    ($map:ident, $borrower:expr, $end:expr) => {{
        let mut $map = IcebergMap::<u8, u8>::new();
        let borrower = $borrower;
        $end;
        drop(borrower);
    }};
}

fn dropped() {
    outliving!(map, map.get(&1), drop(map)); //~ E0505
    outliving!(map, map.get_mut(&1), drop(map)); //~ E0505
    outliving!(map, map.get(&1).unwrap().map(|value| value), drop(map)); //~ E0505
    outliving!(map, map.entry(1), drop(map)); //~ E0505
    outliving!(map, map.entry(1).or_default(), drop(map)); //~ E0505
    outliving!(map, map.get_disjoint_mut([&1]), drop(map)); //~ E0505
    outliving!(map, map.get_async(&1), drop(map)); //~ E0505
    outliving!(map, map.iter(), drop(map)); //~ E0505
    outliving!(map, map.iter_mut().next(), drop(map)); //~ E0505
    outliving!(map, map.drain(), drop(map)); //~ E0505
}

fn compacted() {
    outliving!(map, map.get(&1), map.compact()); //~ E0502
    outliving!(map, map.iter(), map.compact()); //~ E0502
}

fn a_guard_that_is_only_dropped_late() {
    let _guard;
    let map = IcebergMap::<u8, u8>::new();
    _guard = map.get(&1); //~ E0597
}

fn a_value_whose_destructor_would_read_what_has_gone() {
    struct Reader<'a>(&'a String);
    impl Drop for Reader<'_> {
        fn drop(&mut self) {}
    }
    let map = IcebergMap::new();
    let text = String::new();
    map.insert(1, Reader(&text)); //~ E0597
}

fn an_optimistic_map_shrunk_under_its_readers(map: &OptimisticMap<u8, u8>) {
    map.shrink_to_fit(); //~ E0596
}
