//! A collection crosses threads only if what it holds can, and a blocking guard never does.

use std::cell::Cell;
use std::hash::RandomState;
use std::rc::Rc;
use std::sync::MutexGuard;

use iceberg_map::map::{AnyThread, Drain, IntoIter, Iter, IterMut};
use iceberg_map::*;

/// `Sync`, but not `Send`. A shared map could hand one to another thread.
type Stuck = MutexGuard<'static, u8>;

fn send<T: Send>() {}
fn sync<T: Sync>() {}

fn collections() {
    send::<IcebergMap<Rc<u8>, u8>>(); //~ E0277 Rc<u8> sent
    send::<IcebergMap<u8, Rc<u8>>>(); //~ E0277 Rc<u8> sent
    send::<IcebergMap<u8, u8, Rc<RandomState>>>(); //~ E0277 Rc< sent
    send::<IcebergSet<Rc<u8>>>(); //~ E0277 Rc<u8> sent
    send::<IntoIter<u8, Rc<u8>>>(); //~ E0277 Rc<u8> sent
    sync::<IcebergMap<u8, Rc<u8>>>(); //~ E0277 Rc<u8>
    sync::<IcebergMap<Cell<u8>, u8>>(); //~ E0277 Cell<u8> shared
    sync::<IcebergMap<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    sync::<IcebergMap<u8, u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    sync::<IcebergMap<Stuck, u8>>(); //~ E0277 MutexGuard sent
    sync::<IcebergMap<u8, Stuck>>(); //~ E0277 MutexGuard sent
    sync::<IcebergSet<Cell<u8>>>(); //~ E0277 Cell<u8> shared
    sync::<OptimisticMap<u8, u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
}

fn blocking_guards() {
    send::<Ref<u8, u8>>(); //~ E0277 sent
    send::<RefMut<u8, u8>>(); //~ E0277 sent
    send::<MappedRef<u8, u8>>(); //~ E0277 sent
    send::<MappedRefMut<u8, u8>>(); //~ E0277 sent
    send::<OccupiedEntry<u8, u8>>(); //~ E0277 sent
    send::<VacantEntry<u8, u8>>(); //~ E0277 sent
    send::<set::Ref<u8>>(); //~ E0277 sent
    sync::<Ref<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    sync::<RefMut<Cell<u8>, u8>>(); //~ E0277 Cell<u8> shared
    sync::<OccupiedEntry<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
}

fn send_guards_and_iterators() {
    send::<(SendRef<u8, u8>, SendRefMut<u8, u8>, SendEntry<u8, u8>, Iter<u8, u8>)>();
    send::<SendRef<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    send::<SendRef<Cell<u8>, u8>>(); //~ E0277 Cell<u8> shared
    send::<SendRefMut<u8, Stuck>>(); //~ E0277 MutexGuard sent
    send::<SendRefMut<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    send::<MappedRefMut<u8, Rc<u8>, AnyThread>>(); //~ E0277 Rc<u8>
    send::<SendEntry<Stuck, u8>>(); //~ E0277 MutexGuard sent
    send::<Iter<u8, Cell<u8>>>(); //~ E0277 Cell<u8> shared
    send::<IterMut<u8, Stuck>>(); //~ E0277 MutexGuard sent
    send::<Drain<u8, Stuck>>(); //~ E0277 MutexGuard sent
}
