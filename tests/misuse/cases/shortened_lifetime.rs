//! Whatever can write a key or a value is invariant in it, or it could store one that dangles.

use iceberg_map::{IcebergMap, IcebergSet, MappedRefMut, OccupiedEntry, RefMut, VacantEntry};

type Long = &'static str;

fn in_the_key(map: &IcebergMap<Long, u8>, short: String) {
    let map: &IcebergMap<&str, u8> = map;
    map.insert(&short, 1); //~ E0597
}

fn in_the_value(map: &IcebergMap<u8, Long>, short: String) {
    let map: &IcebergMap<u8, &str> = map;
    map.insert(1, &short); //~ E0597
}

fn in_a_set(set: &IcebergSet<Long>, short: String) {
    let set: &IcebergSet<&str> = set;
    set.insert(&short); //~ E0597
}

fn through_a_guard(guard: RefMut<u8, Long>, short: String) {
    let mut guard: RefMut<u8, &str> = guard;
    *guard = &short; //~ E0597
}

fn through_a_mapped_guard(guard: MappedRefMut<u8, Long>, short: String) {
    let mut guard: MappedRefMut<u8, &str> = guard;
    *guard = &short; //~ E0597
}

fn through_an_occupied_entry(entry: OccupiedEntry<u8, Long>, short: String) {
    let mut entry: OccupiedEntry<u8, &str> = entry;
    entry.insert(&short); //~ E0597
}

fn through_a_vacant_entry(entry: VacantEntry<u8, Long>, short: String) {
    let entry: VacantEntry<u8, &str> = entry;
    entry.insert(&short); //~ E0597
}

fn through_an_iterator(entries: iceberg_map::map::IterMut<u8, Long>, short: String) {
    let mut entries: iceberg_map::map::IterMut<u8, &str> = entries;
    *entries.next().unwrap() = &short; //~ E0597
}
