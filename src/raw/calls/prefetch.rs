//! Fetching a key's cache lines ahead of its call.
//!
//! The hash alone gives the addresses of a key's bucket and of its likeliest slots, so both can be
//! fetched with no wait for the tags. A prefetch cannot fault, so a stale route does no harm.

use super::root::Root;
use crate::raw::state::Core;
use crate::raw::table::slot::Slot;
use crate::sync::MODELLED;

/// A table smaller than this is most likely in the cache already.
const CACHED_BYTES: usize = 1 << 20;

impl<S: Slot> Root<S> {
    /// Whether the table is so small that prefetching would only cost time.
    #[inline]
    pub(crate) fn fits_in_cache(&self) -> bool {
        let bytes = |core: &Core| core.current().capacity().saturating_mul(size_of::<S>() + 3);
        MODELLED || self.get().map_or(0, bytes) < CACHED_BYTES
    }

    /// Starts to fetch what a call on the key with this hash is likely to need.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(crate) fn prefetch(&self, hash: u64) {
        let Some(core) = self.get() else { return };
        let position = S::KIND.position(hash, core.seed);
        if let Some(route) = core.route(position) {
            route.of_kind(S::KIND).prefetch_ahead(position);
        }
    }
}
