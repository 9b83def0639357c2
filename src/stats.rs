//! A description of a map's shape.

/// How a map's entries lie in its levels, from [`stats`](crate::IcebergMap::stats).
///
/// The figures are exact while no other thread writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The home buckets, one of which is each key's first choice.
    pub frontyard: LevelStats,
    /// The buckets that take what a full home cannot.
    pub backyard: LevelStats,
    /// The lists that take what a full backyard cannot, and point to entries that were locked when a
    /// resize moved their home. This level's slots are the list nodes allocated so far.
    pub overflow: LevelStats,
    /// Shards in use.
    pub shards: usize,
    /// Heap bytes of the table, without any that the keys and values own.
    pub bytes: usize,
    /// The calls that have slept or suspended for a key since the map was made or compacted.
    /// If it rises quickly, some key is held for long, or by many.
    pub waits: usize,
}

/// The size of one level, in [`Stats`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LevelStats {
    /// Entries in this level, counting keys that a vacant entry has reserved.
    pub entries: usize,
    /// Entries that this level has room for.
    pub slots: usize,
}
