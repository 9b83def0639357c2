//! A model of `IcebergMap`'s table, which can count the cache lines that the real one hides.
//!
//! An [experiment](super::experiments::iceberg_lookups) holds it to the real map.

use super::{Entry, NoRoom, Scheme, Trace, place, random_functions};
use iceberg_map::IcebergMap;
use iceberg_map::hash::Wee;

// The arrays of a trace. Each yard has one for its tags, and the next for its slots.
const FRONTYARD: usize = 0;
const BACKYARD: usize = 2;
const LIST_HEADS: usize = 4;

/// The proportions of an Iceberg table.
#[derive(Clone, Copy)]
pub struct Geometry {
    /// Slots in a frontyard bucket.
    pub home_slots: usize,
    /// Slots in a backyard bucket.
    pub back_slots: usize,
    /// The backyard's share of all slots.
    pub backyard_share: f64,
    /// The load at which the table would grow.
    pub highest_load: f64,
}

impl Geometry {
    /// The library's own, read from `stats`, which shows all but the size of a backyard bucket.
    pub fn of_the_library() -> Self {
        let [one_home, large] = [1, 1 << 16].map(IcebergMap::<u64, u64>::with_capacity);
        let stats = large.stats();
        let slots = (stats.frontyard.slots + stats.backyard.slots) as f64;
        Self {
            home_slots: one_home.stats().frontyard.slots,
            back_slots: 16,
            backyard_share: stats.backyard.slots as f64 / slots,
            highest_load: large.capacity() as f64 / slots,
        }
    }
}

#[derive(Clone, Copy)]
struct Tagged {
    home: usize,
    tag: u8,
    entry: Entry,
}

/// A bucket, by its yard and its number there. A home's overflow list counts as one.
type Site = (usize, usize);

/// A frontyard, a two-choice backyard and overflow lists. Each bucket has a cache line of tags,
/// and a home's line also has a filter of the tags that it has spilled.
///
/// It refuses a key where the real map would grow, and brings no entry home after a removal.
pub struct IcebergModel {
    geometry: Geometry,
    /// Indexed by half a yard's array number.
    yards: [Vec<Vec<Tagged>>; 3],
    filters: Vec<u32>,
    /// For the home, the tag, and a home's two backyard buckets.
    hashers: Vec<Wee>,
    room: usize,
}

impl IcebergModel {
    /// An empty table with about `slots` slots in its two yards.
    pub fn new(slots: usize, geometry: Geometry, seed: u64) -> Self {
        let buckets = |share: f64, size: usize| {
            let count = (slots as f64 * share / size as f64).round().max(1.0);
            vec![Vec::new(); count as usize]
        };
        let homes = buckets(1.0 - geometry.backyard_share, geometry.home_slots);
        Self {
            geometry,
            filters: vec![0; homes.len()],
            yards: [homes.clone(), buckets(geometry.backyard_share, geometry.back_slots), homes],
            hashers: random_functions(4, seed),
            room: (slots as f64 * geometry.highest_load) as usize,
        }
    }

    fn home_and_tag(&self, key: u64) -> (usize, u8) {
        let tag = place(&self.hashers[1], key, 255) as u8 + 1;
        (place(&self.hashers[0], key, self.filters.len()), tag)
    }

    fn choices(&self, home: usize) -> [Site; 2] {
        let buckets = self.yards[BACKYARD / 2].len();
        [2, 3].map(|choice| (BACKYARD, place(&self.hashers[choice], home as u64, buckets)))
    }

    fn bucket(&self, (yard, number): Site) -> &[Tagged] {
        &self.yards[yard / 2][number]
    }

    fn bucket_mut(&mut self, (yard, number): Site) -> &mut Vec<Tagged> {
        &mut self.yards[yard / 2][number]
    }

    fn find(&self, key: u64, trace: &mut Trace) -> Option<(Site, usize)> {
        let (home, tag) = self.home_and_tag(key);
        let mut search = |site @ (yard, number): Site, size: usize| {
            trace.probe_tags(yard, number);
            let slot = self.bucket(site).iter().enumerate().position(|(slot, stored)| {
                (stored.home, stored.tag) == (home, tag) && {
                    trace.probe_slot(yard + 1, number * size + slot);
                    stored.entry.key == key
                }
            });
            Some((site, slot?))
        };
        let at_home = search((FRONTYARD, home), self.geometry.home_slots);
        if at_home.is_some() || self.filters[home] & filter_bit(tag) == 0 {
            return at_home;
        }
        let mut choices = self.choices(home).into_iter();
        choices.find_map(|site| search(site, self.geometry.back_slots)).or_else(|| {
            let node = self.bucket((LIST_HEADS, home)).iter().position(|stored| {
                trace.read(LIST_HEADS, home * size_of::<usize>());
                trace.probe_node();
                stored.entry.key == key
            });
            Some(((LIST_HEADS, home), node?))
        })
    }
}

fn filter_bit(tag: u8) -> u32 {
    1 << (tag % 32)
}

impl Scheme for IcebergModel {
    fn insert(&mut self, key: u64, value: u64) -> Result<Option<u64>, NoRoom> {
        if let Some((site, slot)) = self.find(key, &mut Trace::default()) {
            return Ok(Some(self.bucket_mut(site)[slot].entry.overwrite(value)));
        }
        self.room = self.room.checked_sub(1).ok_or(NoRoom)?;
        let (home, tag) = self.home_and_tag(key);
        let mut site = (FRONTYARD, home);
        if self.bucket(site).len() == self.geometry.home_slots {
            self.filters[home] |= filter_bit(tag);
            let choices = self.choices(home).into_iter();
            site = choices
                .min_by_key(|&choice| self.bucket(choice).len())
                .filter(|&emptier| self.bucket(emptier).len() < self.geometry.back_slots)
                .unwrap_or((LIST_HEADS, home));
        }
        self.bucket_mut(site).push(Tagged { home, tag, entry: Entry { key, value } });
        Ok(None)
    }

    fn lookup(&self, key: u64, trace: &mut Trace) -> Option<u64> {
        self.find(key, trace).map(|(site, slot)| self.bucket(site)[slot].entry.value)
    }

    fn remove(&mut self, key: u64) -> Option<u64> {
        let (site, slot) = self.find(key, &mut Trace::default())?;
        self.room += 1;
        Some(self.bucket_mut(site).swap_remove(slot).entry.value)
    }
}
