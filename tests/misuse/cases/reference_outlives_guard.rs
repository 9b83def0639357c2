//! Nothing that a guard or a closure lends lasts longer than the lock.

use iceberg_map::{Entry, IcebergMap, IcebergSet};

type Map = IcebergMap<String, String>;

fn target(map: &Map) -> &String {
    &map.get("a").unwrap() //~ E0515
}

fn key(map: &Map) -> &String {
    map.get("a").unwrap().key() //~ E0515
}

fn value(map: &Map) -> &String {
    map.get("a").unwrap().value() //~ E0515
}

fn pair(map: &Map) -> (&String, &String) {
    map.get("a").unwrap().pair() //~ E0515
}

fn value_mut(map: &Map) -> &mut String {
    map.get_mut("a").unwrap().value_mut() //~ E0515
}

fn pair_mut(map: &Map) -> (&String, &mut String) {
    map.get_mut("a").unwrap().pair_mut() //~ E0515
}

fn mapped(map: &Map) -> &str {
    map.get("a").unwrap().map(String::as_str).value() //~ E0515
}

fn entry_key(map: &Map) -> &String {
    map.entry(String::new()).key() //~ E0515
}

fn iterated(map: &Map) -> Vec<&String> {
    map.iter().map(|entry| entry.value()).collect() //~ E0515
}

fn set_key(set: &IcebergSet<String>) -> &String {
    set.get("a").unwrap().key() //~ E0515
}

fn across_a_downgrade(map: &Map) {
    let mut guard = map.get_mut("a").unwrap();
    let value = guard.value_mut();
    let _shared = guard.downgrade(); //~ E0505
    value.clear();
}

fn across_a_removal(map: &Map) {
    let Entry::Occupied(entry) = map.entry(String::new()) else { return };
    let value = entry.get();
    entry.remove(); //~ E0505
    value.len();
}

fn out_of_a_closure(map: &Map) {
    let mut kept = Vec::new();
    map.view("a", |_, value| kept.push(value)); //~ E0521
    map.remove_if("a", |key, _| kept.push(key) == ()); //~ E0521
    map.retain(|_, value| kept.push(value) == ()); //~ E0521
    map.get_batch(&[], |_, value| kept.extend(value)); //~ E0521
    map.get("a").unwrap().map(|value| (kept.push(value), value).1); //~ E0521
}
