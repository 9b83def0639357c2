//! A scan that copies one home at a time, under its lock.
//!
//! If there is no memory for a home's copies, it takes them singly, in order of their keys' bytes. That
//! order needs no buffer, and holds however the entries move meanwhile.

use std::hash::{BuildHasher, Hash};

use bytemuck::{Pod, bytes_of};

use super::{RawOptimistic, entry_at};
use crate::raw::home::Site;
use crate::raw::lock::Loads;
use crate::raw::resize::rehash;
use crate::raw::scan::sample::Sample;
use crate::raw::scan::segments::Scan;
use crate::raw::table::position::Position;
use crate::raw::table::slot::Slot;
use crate::raw::table::words::Words;

/// Stands for the site of an entry that is in a list, or whose site was not noted.
const NO_SITE: u8 = u8::MAX;

/// A scan that yields copies of entries. It borrows nothing and holds no lock, so it can be kept
/// beside its map.
pub(crate) struct Copies<K, V> {
    scan: Scan,
    /// The last home's entries that are still to come, with the numbers of their sites.
    entries: Vec<(K, V, u8)>,
    /// A position of the home that `entries` came from.
    position: Position,
    /// The number of the site of the entry yielded last.
    site: u8,
    /// A scan of the segment that `entries` had no room for, and the key yielded last from there.
    unbuffered: Option<(Scan, Option<K>)>,
}

impl<K: Pod + Hash, V: Pod> Copies<K, V> {
    #[inline]
    pub(crate) fn new(scan: Scan) -> Self {
        Self {
            scan,
            entries: Vec::new(),
            position: Position::FIRST,
            site: NO_SITE,
            unbuffered: None,
        }
    }

    #[inline]
    pub(crate) fn next(
        &mut self,
        map: &RawOptimistic<K, V>,
        hasher: &impl BuildHasher,
    ) -> Option<(K, V)> {
        while self.entries.is_empty() {
            if self.unbuffered.is_none() {
                self.copy_next_home(map, hasher)?;
            } else if let entry @ Some(_) = self.next_unbuffered(map, hasher) {
                return entry;
            }
        }
        let (key, value, site) = self.entries.pop()?;
        self.site = site;
        Some((key, value))
    }

    fn copy_next_home(
        &mut self,
        map: &RawOptimistic<K, V>,
        hasher: &impl BuildHasher,
    ) -> Option<()> {
        let (entries, rehash) = (&mut self.entries, rehash::<Words<K, V>, _>(hasher));
        let mut unbuffered = None;
        self.position = self.scan.find(map.root.get()?, rehash, |segment| {
            let (home, sites) = (&segment.home, segment.sites(rehash));
            let route = home.route.of_kind(Words::<K, V>::KIND);
            let copy = |site: Site<'_>, number: u8| {
                // SAFETY: the slot belongs to this `RawOptimistic<K, V>`.
                let (key, value) = unsafe { entry_at(route.slot(site)) };
                (key, value, number)
            };
            if entries.try_reserve(sites.len() + segment.nodes().count()).is_err() {
                unbuffered = Some(segment.span());
                return Some(home.route.position());
            }
            for number in sites {
                entries.push(copy(route.site(number), number as u8));
            }
            for node in segment.nodes() {
                entries.push(copy(Site::Listed(node), NO_SITE));
            }
            (!entries.is_empty()).then(|| home.route.position())
        })?;
        if let Some(span) = unbuffered {
            self.unbuffered = Some((self.scan.within(span), None));
        } else if self.scan.is_for_a_sample() {
            // Entries are popped from the end, so rotate the first one at or after `first_site` to
            // there.
            let before = entries.iter().take_while(|entry| entry.2 < self.scan.first_site).count();
            let turn = (before + 1) % entries.len();
            entries.rotate_left(turn);
        }
        Some(())
    }

    /// The unbuffered segment's entry with the least key after the last, by their bytes.
    #[cold]
    fn next_unbuffered(
        &mut self,
        map: &RawOptimistic<K, V>,
        hasher: &impl BuildHasher,
    ) -> Option<(K, V)> {
        let ((mut scan, last), mut least) = (self.unbuffered?, None::<(K, V)>);
        let rehash = rehash::<Words<K, V>, _>(hasher);
        scan.find(map.root.get()?, rehash, |segment| {
            let route = &segment.home.route;
            let in_buckets = segment.sites(rehash).map(|number| route.site(number));
            for site in in_buckets.chain(segment.nodes().map(Site::Listed)) {
                // SAFETY: the slot belongs to this `RawOptimistic<K, V>`.
                let entry = unsafe { entry_at::<K, V>(route.slot(site)) };
                if last.as_ref().is_none_or(|last| bytes_of(last) < bytes_of(&entry.0))
                    && least.as_ref().is_none_or(|least| bytes_of(&entry.0) < bytes_of(&least.0))
                {
                    least = Some(entry);
                }
            }
            None::<()>
        });
        self.site = NO_SITE;
        self.unbuffered = self.unbuffered.zip(least).map(|((scan, _), (key, _))| (scan, Some(key)));
        least
    }

    /// Removes the entry yielded last, if its site still has the same bytes.
    #[inline]
    pub(crate) fn remove_if_unchanged(&self, map: &RawOptimistic<K, V>, entry: &(K, V)) -> bool {
        let Some(core) = map.root.get().filter(|_| self.site != NO_SITE) else { return false };
        let seen = core.read_before_write(Words::<K, V>::KIND, self.position);
        let Some(mut home) = seen.and_then(|(home, _)| home.lock_at_once()) else {
            return false;
        };
        if !home.has_site(self.site.into()) {
            return false;
        }
        let site = home.route.site(self.site.into());
        // SAFETY: the slot belongs to this `RawOptimistic<K, V>`.
        let (key, value) = unsafe { entry_at::<K, V>(home.slot(site)) };
        let is_same =
            bytes_of(&key) == bytes_of(&entry.0) && bytes_of(&value) == bytes_of(&entry.1);
        if is_same {
            home.remove(site);
        }
        is_same
    }
}

impl<K: Pod + Hash, V: Pod> RawOptimistic<K, V> {
    /// Copies an entry of `sample`, if that takes no lock.
    #[inline]
    pub(crate) fn pick(&self, sample: &mut Sample) -> Option<(K, V)> {
        sample.pick(self.root.get()?, |home, slot| {
            // SAFETY: the slot belongs to this `RawOptimistic<K, V>`.
            Some(unsafe { entry_at(slot) }).filter(|_| home.is_unchanged())
        })
    }

    /// A copy of the entries that a scan meets.
    pub(crate) fn duplicate(&self, hasher: &impl BuildHasher) -> Self {
        let (mut scan, rehash) =
            (self.root.straight_scan(Loads::Ignore), rehash::<Words<K, V>, _>(hasher));
        let mut root = self.root.blank_copy(&scan);
        if let Some((core, mut table_copy)) = self.root.get().zip(root.table_copy()) {
            scan.find(core, rehash, |segment| {
                let route = segment.home.route.of_kind(Words::<K, V>::KIND);
                // SAFETY: both maps' slots are `Words<K, V>`, and the segment keeps its home locked.
                unsafe {
                    let mut home_copy = table_copy.copy_of_home(route);
                    for site in segment.sites(rehash).map(|number| route.site(number)) {
                        home_copy.add::<Words<K, V>>(site, entry_at(route.slot(site)), hasher);
                    }
                    drop(home_copy);
                    for node in segment.nodes() {
                        table_copy.add_at::<Words<K, V>>(
                            node.position(),
                            entry_at(node.slot(route.kind)),
                            true,
                        );
                    }
                }
                None::<()>
            });
            table_copy.finish(rehash);
        }
        Self { root }
    }
}
