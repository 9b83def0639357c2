//! A read-only view and `into_send` lend no longer, and to no more threads, than is safe.

use std::cell::Cell;
use std::rc::Rc;

use iceberg_map::{IcebergMap, ReadOnlyView};

fn send(_: impl Send) {}

fn sharing_a_view_of_cells(view: &ReadOnlyView<u8, Cell<u8>>) {
    send(view); //~ E0277 Cell
    send(view.iter()); //~ E0277 Cell
}

fn moving_a_view_of_counted_keys(view: ReadOnlyView<Rc<u8>, u8>) {
    send(view); //~ E0277 Rc
}

fn thawing_under_a_reference(view: ReadOnlyView<u8, u8>) {
    let value = view.get(&1);
    view.into_inner().clear(); //~ E0505
    send(value);
}

fn freezing_under_a_guard(map: IcebergMap<u8, u8>) {
    let guard = map.get_mut(&1);
    send(map.into_read_only()); //~ E0505
    drop(guard);
}

fn sending_a_guard_of_a_cell(map: &IcebergMap<u8, Cell<u8>>) {
    send(map.get(&1).unwrap().into_send()); //~ E0277 Cell
}

fn sending_a_guard_of_a_counted_value(map: &IcebergMap<u8, Rc<u8>>) {
    send(map.get_mut(&1).unwrap().into_send()); //~ E0277 Rc
}
