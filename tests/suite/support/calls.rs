//! Every call on one key, with what a sequential map would do. A test that
//! loops over [`Call::ALL`] covers a new call as soon as it is listed here.

use iceberg_map::{Entry, TryResult};

use super::threads::block_on;
use super::{Item, Map};

/// What a call does to its key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    /// Nothing, and it takes no lock.
    Peek,
    Read,
    /// Sets the value of a key that is present.
    Update,
    Insert,
    /// Inserts if the key is absent, and write-locks it if not.
    Fill,
    /// Inserts if the key is absent, and read-locks it if not.
    Load,
    Remove,
    /// Removes, and waits for a reservation.
    Evict,
}

impl Effect {
    /// The key's value after a call that was given `value`.
    pub fn after(self, before: Option<u64>, value: u64) -> Option<u64> {
        match self {
            Self::Peek | Self::Read => before,
            Self::Update => before.and(Some(value)),
            Self::Insert => Some(value),
            Self::Fill | Self::Load => before.or(Some(value)),
            Self::Remove | Self::Evict => None,
        }
    }
}

/// What a call does when its key is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Waiting {
    Blocks,
    GivesUp,
    Suspends,
}

/// What a call told of its key's earlier state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Seen {
    Value(Option<u64>),
    Presence(bool),
    Nothing,
    Locked,
}

impl Seen {
    pub fn agrees_with(self, before: Option<u64>) -> bool {
        match self {
            Self::Value(value) => value == before,
            Self::Presence(present) => present == before.is_some(),
            Self::Nothing => true,
            Self::Locked => false,
        }
    }
}

macro_rules! calls {
    ($($name:ident: $effect:ident $waiting:ident,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Call { $($name),+ }

        impl Call {
            pub const ALL: &[Self] = &[$(Self::$name),+];

            pub fn effect(self) -> Effect {
                match self { $(Self::$name => Effect::$effect),+ }
            }

            pub fn waiting(self) -> Waiting {
                match self { $(Self::$name => Waiting::$waiting),+ }
            }
        }
    };
}

calls! {
    ContainsKey: Peek Blocks,
    Get: Read Blocks,
    View: Read Blocks,
    GetBatch: Read Blocks,
    TryGet: Read GivesUp,
    GetAsync: Read Suspends,
    GetMut: Update Blocks,
    Alter: Update Blocks,
    GetDisjointMut: Update Blocks,
    TryGetMut: Update GivesUp,
    GetMutAsync: Update Suspends,
    Insert: Insert Blocks,
    InsertBatch: Insert Blocks,
    Extend: Insert Blocks,
    EntryMatch: Insert Blocks,
    EntryInsert: Insert Blocks,
    AndModify: Insert Blocks,
    TryEntry: Insert GivesUp,
    InsertAsync: Insert Suspends,
    EntryAsync: Insert Suspends,
    OrInsert: Fill Blocks,
    OrInsertWith: Fill Blocks,
    OrInsertWithKey: Fill Blocks,
    OrTryInsertWith: Fill Blocks,
    EntryRef: Fill Blocks,
    GetOrInsertWith: Load Blocks,
    GetOrInsertWithAsync: Load Suspends,
    Remove: Remove Blocks,
    RemoveIf: Remove Blocks,
    RemoveAsync: Remove Suspends,
    EntryRemove: Evict Blocks,
    Invalidate: Evict Blocks,
    InvalidateAsync: Evict Suspends,
}

impl Call {
    pub fn with_effect(effects: &[Effect]) -> Vec<Self> {
        Self::ALL.iter().copied().filter(|call| effects.contains(&call.effect())).collect()
    }

    pub fn random(random: &mut fastrand::Rng) -> Self {
        Self::ALL[random.usize(..Self::ALL.len())]
    }

    /// Makes the call. `value` differs from any that the key has had.
    pub fn apply<T: Item>(self, mut map: &Map<T>, key: T, value: T) -> Seen {
        let (own_key, fresh) = (key.number(), value.number());
        let unless_fresh = |found: &T| Some(found.number()).filter(|found| *found != fresh);
        let removed = |(key, value): (T, T)| {
            assert_eq!(key.number(), own_key);
            value.number()
        };
        let mut before = None;
        Seen::Value(match self {
            Self::ContainsKey => return Seen::Presence(map.contains_key(&key)),
            Self::Get => map.get(&key).map(|entry| entry.number()),
            Self::View => map.view(&key, |_, found| found.visit()),
            Self::GetBatch => {
                map.get_batch(&[key], |_, found| before = found.map(T::visit));
                before
            }
            Self::TryGet => return tried(map.try_get(&key), |entry| entry.number()),
            Self::GetAsync => block_on(map.get_async(&key)).map(|entry| entry.number()),
            Self::GetMut => map.get_mut(&key).map(|mut entry| swap(&mut *entry, value)),
            Self::Alter => {
                map.alter(&key, |_, old| {
                    before = Some(old.visit());
                    drop(old);
                    value
                });
                before
            }
            Self::GetDisjointMut => {
                let [entry] = map.get_disjoint_mut([&key]);
                entry.map(|mut entry| swap(&mut *entry, value))
            }
            Self::TryGetMut => {
                return tried(map.try_get_mut(&key), |mut entry| swap(&mut *entry, value));
            }
            Self::GetMutAsync => {
                block_on(map.get_mut_async(&key)).map(|mut entry| swap(&mut *entry, value))
            }
            Self::Insert => map.insert(key, value).map(|old| old.number()),
            Self::InsertBatch => {
                map.insert_batch([(key, value)]);
                return Seen::Nothing;
            }
            Self::Extend => {
                map.extend([(key, value)]);
                return Seen::Nothing;
            }
            Self::EntryMatch => set(map.entry(key), value),
            Self::EntryInsert => {
                assert_eq!(map.entry(key).insert(value).number(), fresh);
                return Seen::Nothing;
            }
            Self::AndModify => {
                let change = |found: &mut T| before = Some(swap(found, value.clone()));
                map.entry(key).and_modify(change).or_insert(value);
                before
            }
            Self::TryEntry => match map.try_entry(key) {
                Some(entry) => set(entry, value),
                None => return Seen::Locked,
            },
            Self::InsertAsync => block_on(map.insert_async(key, value)).map(|old| old.number()),
            Self::EntryAsync => set(block_on(map.entry_async(key)), value),
            Self::OrInsert => unless_fresh(&map.entry(key).or_insert(value)),
            Self::OrInsertWith => unless_fresh(&map.entry(key).or_insert_with(|| made(value))),
            Self::OrInsertWithKey => unless_fresh(&map.entry(key).or_insert_with_key(|key| {
                assert_eq!(key.visit(), own_key);
                value
            })),
            Self::OrTryInsertWith => unless_fresh(
                &map.entry(key).or_try_insert_with(|| Ok::<_, ()>(made(value))).unwrap(),
            ),
            Self::EntryRef => unless_fresh(&map.entry_ref(&key).or_insert(value)),
            Self::GetOrInsertWith => unless_fresh(&map.get_or_insert_with(key, || made(value))),
            Self::GetOrInsertWithAsync => {
                unless_fresh(&block_on(map.get_or_insert_with_async(key, || async { made(value) })))
            }
            Self::Remove => map.remove(&key).map(removed),
            Self::RemoveIf => map.remove_if(&key, |key, _| key.visit() == own_key).map(removed),
            Self::RemoveAsync => block_on(map.remove_async(&key)).map(removed),
            Self::Invalidate => map.invalidate(&key).map(removed),
            Self::InvalidateAsync => block_on(map.invalidate_async(&key)).map(removed),
            Self::EntryRemove => match map.entry(key) {
                Entry::Occupied(entry) => Some(entry.remove().number()),
                Entry::Vacant(_) => None,
            },
        })
    }

    /// Makes the call, checks what it saw against `state`, and brings that up to date.
    #[track_caller]
    pub fn check(self, map: &Map, key: u64, value: u64, state: &mut Option<u64>) {
        let seen = self.apply(map, key, value);
        // Another thread's lookup can lock a key for a moment.
        if seen != Seen::Locked {
            assert!(seen.agrees_with(*state), "{self:?} of {key} saw {seen:?}, not {state:?}");
            *state = self.effect().after(*state, value);
        }
    }
}

fn made<T: Item>(value: T) -> T {
    value.visit();
    value
}

fn swap<T: Item>(place: &mut T, value: T) -> u64 {
    value.visit();
    std::mem::replace(place, value).number()
}

fn tried<G>(result: TryResult<G>, use_guard: impl FnOnce(G) -> u64) -> Seen {
    if result.is_locked() { Seen::Locked } else { Seen::Value(result.try_unwrap().map(use_guard)) }
}

fn set<T: Item, O: iceberg_map::map::Owner>(entry: Entry<'_, T, T, O>, value: T) -> Option<u64> {
    match entry {
        Entry::Occupied(mut entry) => Some(entry.insert(value).number()),
        Entry::Vacant(entry) => {
            entry.insert(value);
            None
        }
    }
}
