//! The time of single calls on one thread, in cache and out of it.

use std::cell::LazyCell;

use benches::contender::{Contender, Job, Map};
use benches::keys::{self, Key};
use clap::ValueEnum;
use criterion::{Criterion, criterion_group, criterion_main};

/// Registers each call for one contender at one size.
struct Calls<'a> {
    criterion: &'a mut Criterion,
    contender: Contender,
    present: &'a [u64],
    absent: &'a [u64],
}

impl Job<u64> for Calls<'_> {
    type Output = ();

    fn run<M: Map<u64>>(self) {
        let Self { criterion, contender, present, absent } = self;
        // Lazy, so that a filtered run grows only the maps that it times.
        let map = LazyCell::new(|| {
            let map = M::new();
            for &key in present {
                assert_eq!(map.insert(key, key.value()), None);
            }
            map
        });
        // Insertion order would walk the heap in sequence for a map that boxes its entries.
        let mut shuffled = present.to_vec();
        shuffled.sort_unstable();

        let id = |call| format!("{call}/{}/{contender}", present.len());
        time(criterion, &id("hit"), &map, &shuffled, |map, key| {
            assert_eq!(map.get(&key), Some(key.value()));
        });
        time(criterion, &id("miss"), &map, absent, |map, key| {
            assert_eq!(map.get(&key), None);
        });
        time(criterion, &id("overwrite"), &map, &shuffled, |map, key| {
            assert_eq!(map.insert(key, key.value()), Some(key.value()));
        });
        time(criterion, &id("insert_remove"), &map, absent, |map, key| {
            assert_eq!(map.insert(key, key.value()), None);
            assert_eq!(map.remove(&key), Some(key.value()));
        });
    }
}

/// Times `call` on each key in turn, going on from one sample to the next.
fn time<M>(
    criterion: &mut Criterion,
    id: &str,
    map: &LazyCell<M, impl FnOnce() -> M>,
    keys: &[u64],
    call: impl Fn(&M, u64),
) {
    let mut keys = keys.iter().copied().cycle();
    criterion.bench_function(id, |bencher| {
        let map = LazyCell::force(map);
        bencher.iter(|| call(map, keys.next().expect("a cycle never ends")));
    });
}

fn single_calls(criterion: &mut Criterion) {
    for size in [20_000, 1_000_000] {
        let keys = keys::first(2 * size);
        let (present, absent) = keys.split_at(size);
        // leapfrog is a peer only in the speed and memory tables.
        for &contender in
            Contender::value_variants().iter().filter(|&&map| map != Contender::Leapfrog)
        {
            contender.run(Calls { criterion, contender, present, absent });
        }
    }
}

criterion_group! {
    name = all;
    config = Criterion::default()
        .warm_up_time(std::time::Duration::from_millis(500))
        .measurement_time(std::time::Duration::from_secs(2));
    targets = single_calls
}
criterion_main!(all);
