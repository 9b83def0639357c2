//! Fetching the cache lines of many keys at once.
//!
//! It goes level by level: all the buckets, then the slots that their tags point
//! to, and the same in the backyard. What it reads is only a hint, so it checks
//! no version. A prefetch that misses the TLB holds up the instructions behind
//! it, so addresses are gathered first and fetched in a loop that does nothing else.

use std::ptr;

use super::root::Root;
use crate::raw::cpu::{Bits, prefetch, prefetch_to_write};
use crate::raw::home::{Core, Route};
use crate::raw::table::position::Position;
use crate::raw::table::slot::Slot;
use crate::sync::MODELLED;

/// Keys that are prefetched together before any is used.
pub(crate) const CHUNK: usize = 32;

/// A table smaller than this is most likely in the cache already.
const CACHED_BYTES: usize = 1 << 20;

impl<S: Slot> Root<S> {
    /// Whether the table is so small that prefetching would only cost time.
    #[inline]
    pub(crate) fn fits_in_cache(&self) -> bool {
        let bytes = |core: &Core| core.current().capacity().saturating_mul(size_of::<S>() + 3);
        MODELLED || self.get().map_or(0, bytes) < CACHED_BYTES
    }

    /// Prepares to look up the keys with these hashes, of which there are at most a chunk.
    pub(crate) fn prefetch_lookups(&self, hashes: &[u64]) {
        self.prefetch::<false>(hashes);
    }

    /// Prepares to insert the keys with these hashes, of which there are at most a chunk.
    pub(crate) fn prefetch_inserts(&self, hashes: &[u64]) {
        self.prefetch::<true>(hashes);
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn prefetch<const INSERTS: bool>(&self, hashes: &[u64]) {
        let Some(core) = self.get() else { return };
        let fetch =
            |line: *const u8| if INSERTS { prefetch_to_write(line) } else { prefetch(line) };
        let mut keys: [Option<(Route<'_>, Position)>; CHUNK] = [None; CHUNK];
        for (key, &hash) in keys.iter_mut().zip(hashes) {
            let position = S::KIND.position(hash, core.seed);
            *key = core.route(position).map(|route| (route, position));
        }
        keys.iter().flatten().for_each(|(route, _)| fetch(ptr::from_ref(route.bucket()).cast()));

        let mut slots = [ptr::null::<u8>(); CHUNK];
        let mut spilled = Bits::default();
        for (index, (line, key)) in slots.iter_mut().zip(&keys).enumerate() {
            let Some((route, position)) = key else { continue };
            let tags = route.bucket().tags();
            let mut wanted = tags.matching(*position);
            if INSERTS && wanted.is_empty() {
                wanted = tags.vacant();
            }
            *line = match route.of_kind(S::KIND).nearest(wanted, *position) {
                Some(index) => route.of_kind(S::KIND).front_slot(index).pointer.as_ptr().cast(),
                None => {
                    spilled.0 |= u32::from(INSERTS || tags.may_have_spilled(*position)) << index;
                    ptr::from_ref(route.bucket()).cast()
                }
            };
        }
        let spilled = spilled.filter_map(|index| keys[index].as_ref());
        spilled
            .clone()
            .filter_map(|(route, _)| route.yard())
            .for_each(|yard| yard.prefetch_lanes(fetch));
        slots[..hashes.len()].iter().for_each(|line| fetch(*line));

        for (route, position) in spilled {
            let Some(yard) = route.yard() else { continue };
            let wanted = match INSERTS {
                true => yard.lanes().best_vacancy(S::KIND.preferred_lane(*position)),
                false => yard.lanes().matching(position.tag()).next(),
            };
            if let Some(number) = wanted {
                fetch(yard.lane(number).slot(S::KIND).pointer.as_ptr().cast());
            }
        }
    }
}
