//! Every way to hold a key: guards, entries, iterators and closures.

use super::calls::Effect;
use super::threads::block_on;
use super::{Item, Map};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lock {
    Read,
    Write,
    /// Of a key that is absent.
    Reservation,
}

impl Lock {
    /// Whether a call with `effect` has to wait for it.
    pub fn stops(self, effect: Effect) -> bool {
        use Effect::*;
        match self {
            Self::Read => !matches!(effect, Peek | Read | Load),
            Self::Write => effect != Peek,
            Self::Reservation => matches!(effect, Insert | Fill | Load | Evict),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Guard,
    SendGuard,
    Closure,
}

macro_rules! holds {
    ($($name:ident: $lock:ident $form:ident,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Hold { $($name),+ }

        impl Hold {
            pub const ALL: &[Self] = &[$(Self::$name),+];

            pub fn lock(self) -> Lock {
                match self { $(Self::$name => Lock::$lock),+ }
            }

            pub fn form(self) -> Form {
                match self { $(Self::$name => Form::$form),+ }
            }
        }
    };
}

holds! {
    Get: Read Guard,
    TryGet: Read Guard,
    Mapped: Read Guard,
    Downgraded: Read Guard,
    GetOrInsertWith: Read Guard,
    Iter: Read Guard,
    Sample: Read Guard,
    GetAsync: Read SendGuard,
    Cloned: Read SendGuard,
    View: Read Closure,
    GetBatch: Read Closure,
    GetMut: Write Guard,
    TryGetMut: Write Guard,
    MappedMut: Write Guard,
    Occupied: Write Guard,
    GetDisjointMut: Write Guard,
    IterMut: Write Guard,
    GetMutAsync: Write SendGuard,
    OccupiedAsync: Write SendGuard,
    Alter: Write Closure,
    RemoveIf: Write Closure,
    AndModify: Write Closure,
    Retain: Write Closure,
    ExtractIf: Write Closure,
    Vacant: Reservation Guard,
    VacantRef: Reservation Guard,
    TryVacant: Reservation Guard,
    VacantAsync: Reservation SendGuard,
    Initialiser: Reservation Closure,
    Loader: Reservation Closure,
}

/// Something that is only kept, and dropped.
pub trait Kept {}

impl<T> Kept for T {}

impl Hold {
    pub fn all(wanted: impl Fn(Self) -> bool) -> Vec<Self> {
        Self::ALL.iter().copied().filter(|hold| wanted(*hold)).collect()
    }

    /// Whichever of two keys it can hold.
    pub fn pick(self, present: u64, absent: u64) -> u64 {
        if self.lock() == Lock::Reservation { absent } else { present }
    }

    /// Takes a guard, and keeps any iterator that it came from.
    pub fn take<'a, T: Item>(self, map: &'a Map<T>, key: T) -> Box<dyn Kept + 'a> {
        fn stop_at<'a, I: Iterator + 'a>(
            mut entries: I,
            wanted: impl FnMut(&I::Item) -> bool,
        ) -> Box<dyn Kept + 'a> {
            Box::new((entries.find(wanted).unwrap(), entries))
        }
        match self {
            Self::Get => Box::new(map.get(&key).unwrap()),
            Self::TryGet => Box::new(map.try_get(&key).unwrap()),
            Self::Mapped => Box::new(map.get(&key).unwrap().map(|value| value)),
            Self::Downgraded => Box::new(map.get_mut(&key).unwrap().downgrade()),
            Self::GetOrInsertWith => Box::new(map.get_or_insert_with(key, || unreachable!())),
            Self::Iter => stop_at(map.iter(), |entry| *entry.key() == key),
            Self::Sample => stop_at(map.sample(usize::MAX), |entry| *entry.key() == key),
            Self::GetAsync => Box::new(block_on(map.get_async(&key)).unwrap()),
            Self::Cloned => Box::new(Clone::clone(&block_on(map.get_async(&key)).unwrap())),
            Self::GetMut => Box::new(map.get_mut(&key).unwrap()),
            Self::TryGetMut => Box::new(map.try_get_mut(&key).unwrap()),
            Self::MappedMut => Box::new(map.get_mut(&key).unwrap().map(|value| value)),
            Self::Occupied | Self::Vacant => Box::new(map.entry(key)),
            Self::GetDisjointMut => Box::new(map.get_disjoint_mut([&key])),
            Self::IterMut => stop_at(map.iter_mut(), |entry| *entry.key() == key),
            Self::GetMutAsync => Box::new(block_on(map.get_mut_async(&key)).unwrap()),
            Self::OccupiedAsync | Self::VacantAsync => Box::new(block_on(map.entry_async(key))),
            Self::VacantRef => Box::new(map.entry_ref(&key)),
            Self::TryVacant => Box::new(map.try_entry(key).unwrap()),
            _ => panic!("{self:?} is a closure"),
        }
    }

    /// Runs `body` while `key` is held, and leaves the key as it was. Only
    /// [`Hold::Loader`] cannot: it gives its key itself as the value.
    pub fn during<R>(self, map: &Map, key: u64, body: impl FnOnce() -> R) -> R {
        let (mut body, mut result) = (Some(body), None);
        self.run(map, key, &mut || result = Some(body.take().expect("it ran twice")()));
        result.expect("it never ran")
    }

    /// The value of `key` after [`during`](Self::during) in a [`filled`](super::filled) map.
    pub fn leaves(self, key: u64) -> Option<u64> {
        (self.lock() != Lock::Reservation || self == Self::Loader).then_some(key)
    }

    fn run(self, map: &Map, key: u64, body: &mut dyn FnMut()) {
        let mut at = |visited: &u64| {
            if *visited == key {
                body();
            }
            false
        };
        match self {
            Self::View => assert!(map.view(&key, |key, _| at(key)).is_some()),
            Self::GetBatch => map.get_batch(&[key], |_, _| body()),
            Self::Alter => map.alter(&key, |_, value| {
                body();
                value
            }),
            Self::RemoveIf => assert!(map.remove_if(&key, |key, _| at(key)).is_none()),
            Self::AndModify => drop(map.entry(key).and_modify(|_| body())),
            Self::Retain => map.retain(|key, _| !at(key)),
            Self::ExtractIf => assert!(map.extract_if(|key, _| at(key)).next().is_none()),
            Self::Initialiser => {
                assert!(map.entry(key).or_try_insert_with(|| Err(at(&key))).is_err())
            }
            Self::Loader => drop(map.get_or_insert_with(key, || {
                body();
                key
            })),
            _ => {
                let _guard = self.take(map, key);
                body();
            }
        }
    }
}
