//! An owned guard lends no longer, and to no more threads, than is safe.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;

use iceberg_map::{IcebergMap, OwnedRef, OwnedRefMut};

fn send(_: impl Send) {}

fn sending_a_guard_of_a_cell(guard: OwnedRef<u8, Cell<u8>>) {
    send(guard); //~ E0277 Cell
}

fn sending_a_guard_that_may_drop_a_counted_hasher(guard: OwnedRefMut<u8, u8, Rc<u8>>) {
    send(guard); //~ E0277 Rc
}

fn reference_outlives_the_guard(guard: OwnedRef<u8, u8>) {
    let value = guard.value();
    drop(guard); //~ E0505
    send(value);
}

fn shortening_the_value<'a>(guard: OwnedRefMut<u8, &'static str>) -> OwnedRefMut<u8, &'a str> {
    guard //~ lifetime
}

fn outliving_what_the_value_borrows() {
    let guard;
    {
        let text = String::new();
        let map = Arc::new(IcebergMap::from([(1, text.as_str())])); //~ E0597
        guard = map.get(&1).unwrap().into_owned(&map);
    }
    drop(guard);
}

fn writing_through_a_read_guard(mut guard: OwnedRef<u8, u8>) {
    *guard = 1; //~ E0594
}
