//! A scan's way from home to home, in a table that is in use.
//!
//! A scan cuts the positions into *segments*, one for each home that the table has at the start, and
//! keeps to those if the table changes size. So it meets each position once.
//!
//! It follows a `ScanOrder`. As people evict whatever comes first, where it starts matters too:
//!
//! - It *opens* at the fullest of a few homes, which evens out evictions of a few entries.
//! - It goes on from a *clock hand*, which goes round as entries are removed. Large evictions so take
//!   homes in turn, and none gets more than about twice its share.
//!
//! Both depend only on the table and its count of removals, so a map that has not changed keeps its
//! order. Lookups may help a resize along, so a scan first finishes any resize of each segment that
//! it meets.

use std::hash::{BuildHasher, Hash};

use super::order::ScanOrder;
use crate::raw::calls::root::Root;
use crate::raw::home::{Home, OptimisticRead, Route, Sites};
use crate::raw::lock::Loads;
use crate::raw::resize::{self, Rehash, rehash};
use crate::raw::state::Core;
use crate::raw::table::directory::Table;
use crate::raw::table::frontyard::Tags;
use crate::raw::table::geometry::{self, SHARD_HOMES};
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Position, Span, TagClass};
use crate::raw::table::slot::Slot;
use crate::sync::{Acquire, MODELLED, reached};

/// How many homes a scan compares to choose its opening.
const CANDIDATES: u64 = if MODELLED { 1 } else { 3 };

#[derive(Clone, Copy)]
pub(crate) struct Scan {
    order: ScanOrder,
    segment: usize,
    progress: Progress,
    /// How many segments come after the current one.
    left: usize,
    opening: Opening,
    /// The scan meets only entries whose tags are in this class.
    class: TagClass,
    /// The site at which the scan begins in each home.
    pub(in crate::raw) first_site: u8,
    /// Whether the scan finishes any resize of a segment before it enters that.
    settles: bool,
}

/// How far a scan has got in its current segment.
#[derive(Clone, Copy)]
enum Progress {
    Arrived,
    /// The segment is not exactly one home, and these positions are still to come.
    Partly(Span),
    Done,
}

#[derive(Clone, Copy, PartialEq)]
enum Opening {
    None,
    /// The scan is at its first segment, and these counts will place the clock hand.
    Here {
        removed: u64,
        len: usize,
    },
    /// The scan opened at this segment, and skips it when the order comes round to it.
    Past(usize),
}

/// A locked home, and the part of it that belongs to a scan's current segment.
pub(in crate::raw) struct Segment<'a> {
    pub home: Home<'a>,
    /// The positions that belong to the segment, or `None` if all of the home's do.
    part: Option<Span>,
    pub(super) class: TagClass,
}

impl<S: Slot> Root<S> {
    /// A scan in the order that users see.
    pub(crate) fn scan(&self, hasher: &impl BuildHasher) -> Scan
    where
        S::Key: Hash,
    {
        self.get().map_or(Scan::EMPTY, |core| Scan::scattered(core, rehash::<S, _>(hasher)))
    }

    /// A scan in the order of memory, for a call that users cannot stop or watch.
    pub(crate) fn straight_scan(&self, loads: Loads) -> Scan {
        // Keys that are being loaded are not in `len`.
        let core = self.get().filter(|_| loads == Loads::Await || self.len() > 0);
        core.map_or(Scan::EMPTY, |core| Scan::over(core).straight())
    }

    /// A scan of at least `segments` segments, to [`split`](Scan::split) among threads.
    #[cfg(feature = "rayon")]
    pub(crate) fn divisible_scan(&self, segments: usize) -> Scan {
        let Some(core) = self.get().filter(|_| self.len() > 0) else { return Scan::EMPTY };
        let mut scan = Scan::over(core);
        if scan.order.homes < segments {
            let order =
                ScanOrder { stride: geometry::stride(segments), ..ScanOrder::straight(segments) };
            (scan.order, scan.left) = (order, segments - 1);
        }
        let removed = core.stripes.total(crate::raw::state::Change::Removed);
        Scan { segment: Position::mix(removed, core.seed).home(scan.order.homes), ..scan }
    }
}

impl Scan {
    pub(super) const EMPTY: Self = Self {
        order: ScanOrder::straight(1),
        segment: 0,
        progress: Progress::Done,
        left: 0,
        opening: Opening::None,
        class: TagClass::ANY,
        first_site: 0,
        settles: true,
    };

    fn over(core: &Core) -> Self {
        let order = ScanOrder::strided(core.newest_table());
        Self { order, progress: Progress::Arrived, left: order.homes - 1, ..Self::EMPTY }
    }

    fn scattered(core: &Core, hash: &dyn Rehash) -> Self {
        let (removed, len) = core.stripes.removals_and_len();
        if len == 0 {
            return Self::EMPTY;
        }
        let order = ScanOrder::for_len(core.newest_table(), len);
        let scan =
            Self { order, progress: Progress::Arrived, left: order.homes - 1, ..Self::EMPTY };
        Self {
            segment: scan.fullest(core, removed, hash),
            opening: Opening::Here { removed, len },
            ..scan
        }
    }

    /// A scan for a sample, from the segment that `draw` picks. It leaves a resize alone.
    pub(super) fn at_random(core: &Core, draw: Position) -> Self {
        let scan = Self::over(core);
        Self {
            segment: draw.home(scan.order.homes),
            first_site: draw.0 as u8 % 32,
            settles: false,
            ..scan
        }
    }

    /// This scan, in the order of memory.
    pub(super) fn straight(self) -> Self {
        Self { order: ScanOrder::straight(self.order.homes), ..self }
    }

    /// This scan, for one class of entries.
    pub(super) fn of_class(self, class: TagClass) -> Self {
        Self { class, ..self }
    }

    /// Begins an optimistic read of the current segment, if that is a home of the current table.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn read_home<'a>(&self, core: &'a Core) -> Option<OptimisticRead<'a>> {
        let route = route_to(
            core.generation.load(Acquire),
            core.current(),
            self.order.homes,
            self.segment,
        )?;
        Some(OptimisticRead::of(core, route))
    }

    /// Skips the current segment, which must not be the last.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(super) fn pass(&mut self) {
        (self.segment, self.left) = (self.order.after(self.segment), self.left - 1);
    }

    #[inline]
    pub(in crate::raw) fn is_for_a_sample(&self) -> bool {
        !self.settles
    }

    pub(in crate::raw) fn homes(&self) -> usize {
        self.order.homes
    }

    /// The number of the segment that this scan met last.
    #[cfg(feature = "serde")]
    pub(in crate::raw) fn segment(&self) -> usize {
        self.segment
    }

    /// A scan of just one of this scan's segments.
    pub(in crate::raw) fn only(self, segment: usize) -> Self {
        Self { segment, progress: Progress::Arrived, left: 0, opening: Opening::None, ..self }
    }

    /// A scan of some positions of the segment that this scan met last.
    pub(in crate::raw) fn within(self, span: Span) -> Self {
        Self { progress: Progress::Partly(span), ..self.only(self.segment) }
    }

    pub(in crate::raw) fn is_over(&self) -> bool {
        self.left == 0 && matches!(self.progress, Progress::Done)
    }

    /// One of `parts` runs of a divisible scan, which has at least that many segments or none.
    #[cfg(feature = "rayon")]
    pub(crate) fn split(self, part: usize, parts: usize) -> Self {
        let steps = self.order.part(part, parts);
        Self {
            segment: self.order.strides_on(self.segment, steps.start),
            left: steps.len().saturating_sub(1),
            ..self
        }
    }

    /// The fullest of a few segments, which `salt` picks.
    fn fullest(&self, core: &Core, salt: u64, hash: &dyn Rehash) -> usize {
        let mut draw = Position::mix(salt, core.seed);
        let mut best = (0, draw.home(self.order.homes));
        for _ in (0..CANDIDATES).filter(|_| CANDIDATES > 1) {
            let segment = draw.home(self.order.homes);
            let fullness = self.fullness(core, segment, hash);
            best = if fullness > best.0 { (fullness, segment) } else { best };
            draw = Position(draw.0.rotate_left(21));
        }
        best.1
    }

    /// A hint of how many entries a segment has. All homes that have spilled count alike.
    fn fullness(&self, core: &Core, segment: usize, hash: &dyn Rehash) -> usize {
        self.settle(core, segment, hash);
        let Some(route) = route_to(0, core.newest_table(), self.order.homes, segment) else {
            return 0;
        };
        let mut tags = route.bucket().tags();
        if self.settles && tags.has_spilled() && !tags.vacant().is_empty() {
            tags = Self::tidied(core, Position::first_of(segment, self.order.homes));
        }
        if tags.has_spilled() { geometry::SLOTS + 1 } else { tags.occupied().len() }
    }

    /// Tidies a home, as a cursor would, and returns its tags. The next scan then finds it equally
    /// full, and so has the same order.
    #[cold]
    fn tidied(core: &Core, position: Position) -> Tags {
        let mut home = core.lock_home(position);
        home.tidy();
        home.tags()
    }

    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn settle(&self, core: &Core, segment: usize, hash: &dyn Rehash) {
        if self.settles {
            resize::settle(core, || Span::of_home(segment, self.order.homes), hash);
        }
    }

    /// The segment at which a scan goes on after its opening.
    ///
    /// Homes that are emptied in turn have twice the mean number of entries when their turn comes,
    /// so the hand goes round in twice `len` removals. `len` is rounded, or the hand would jump
    /// with each change in `len`.
    fn clock_hand(&self, removed: u64, len: usize) -> usize {
        let rough_bits = len.ilog2().saturating_sub(3);
        let round = 2 * (len >> rough_bits << rough_bits) as u128;
        self.order.strides_on(
            0,
            (u128::from(removed) % round * self.order.homes as u128 / round) as usize,
        )
    }

    /// Goes to the next segment, or returns false if there is none.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn advance(&mut self, core: &Core, hash: &dyn Rehash) -> bool {
        let Some(left) = self.left.checked_sub(1) else { return false };
        let mut next = self.order.after(self.segment);
        if let Opening::Here { removed, len } = self.opening {
            // In a map that is being emptied, the hand may be in a long run of empty homes.
            let clock_hand = self.clock_hand(removed, len);
            next = if self.fullness(core, clock_hand, hash) > 0 { clock_hand } else { next };
            self.opening = Opening::Past(self.segment);
        }
        if self.opening == Opening::Past(next) {
            next = self.order.after(next);
        }
        (self.segment, self.progress, self.left) = (next, Progress::Arrived, left);
        true
    }

    /// Shows `enter` each home that may have entries, until that returns `Some`. This may run the
    /// user's `Hash`. If that or `enter` panics, the scan stays where it was.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn find<'a, R>(
        &mut self,
        core: &'a Core,
        hash: &dyn Rehash,
        mut enter: impl FnMut(Segment<'a>) -> Option<R>,
    ) -> Option<R> {
        loop {
            if matches!(self.progress, Progress::Done) && !self.advance(core, hash) {
                return None;
            }
            let found = match self.progress {
                Progress::Partly(rest) => self.enter_part(core, rest, &mut enter),
                _ => {
                    let Some(home) = self.lock_whole_segment(core, hash) else { continue };
                    let found = enter(Segment { home, part: None, class: self.class });
                    self.progress = Progress::Done;
                    found
                }
            };
            if found.is_some() {
                return found;
            }
        }
    }

    /// Shows `enter` the first home of `rest`, for a segment that is not exactly one home.
    #[cold]
    fn enter_part<'a, R>(
        &mut self,
        core: &'a Core,
        rest: Span,
        enter: &mut impl FnMut(Segment<'a>) -> Option<R>,
    ) -> Option<R> {
        let home = core.lock_home(rest.first);
        let span = Span { last: home.reach(rest.first).min(rest.last), ..rest };
        let part = (span != home.route.span()).then_some(span);
        let found = enter(Segment { home, part, class: self.class });
        self.progress = rest.after(span.last).map_or(Progress::Done, Progress::Partly);
        found
    }

    /// Locks the current segment if it is one home of the current table, and not empty. Otherwise
    /// it updates `progress`, for the caller to go on from.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn lock_whole_segment<'a>(&mut self, core: &'a Core, hash: &dyn Rehash) -> Option<Home<'a>> {
        self.settle(core, self.segment, hash);
        if let Some(home) = self.read_home(core) {
            if !home.route.bucket().tags().may_have_any(self.class) && home.is_unchanged() {
                reached("empty home passed");
                self.progress = Progress::Done;
                self.skip_empty(core, usize::MAX, hash);
                return None;
            }
            if let Some(locked) = core.lock_route(home.route) {
                self.look_ahead(&home.route);
                return Some(locked);
            }
        }
        self.progress = Progress::Partly(Span::of_home(self.segment, self.order.homes));
        None
    }

    /// Skips up to `most` empty segments with no lock, and returns how many. A sparse table is
    /// mostly those, so the loop is kept to a few instructions, and checks the generation once.
    #[inline(never)]
    pub(super) fn skip_empty(&mut self, core: &Core, most: usize, hash: &dyn Rehash) -> usize {
        let (generation, table) = (core.generation.load(Acquire), core.current());
        let (mut ahead, mut passed) = (*self, 0);
        // While the table has a next one, each segment's resize must be finished first, so none is
        // skipped.
        while passed < most && table.next().is_none() {
            if matches!(ahead.progress, Progress::Done) && !ahead.advance(core, hash) {
                break;
            }
            let (Progress::Arrived, Some(route)) =
                (ahead.progress, route_to(0, table, self.order.homes, ahead.segment))
            else {
                break;
            };
            let row = &route.shard.frontyard()[route.local_home()..];
            let longest = ahead.segments_in_a_row().min(most - passed);
            let run = row.iter().take(longest).take_while(|bucket| bucket.is_empty()).count();
            let Some(onward) = run.checked_sub(1) else { break };
            (ahead.segment, ahead.left, ahead.progress) =
                (ahead.segment + onward, ahead.left - onward, Progress::Done);
            passed += run;
        }
        if core.generation.load(Acquire) != generation {
            return 0;
        }
        *self = ahead;
        passed
    }

    /// How many segments, from the current one on, the scan will meet in the order of memory.
    fn segments_in_a_row(&self) -> usize {
        let block = if self.order.stride == 1 { SHARD_HOMES } else { self.order.block };
        // `advance` deals with the opening, so a row ends before that.
        let to_opening = match self.opening {
            Opening::Here { .. } => 1,
            Opening::Past(opening) => opening.wrapping_sub(self.segment),
            Opening::None => usize::MAX,
        };
        (block - (self.segment & (block - 1))).min(to_opening).min(self.left + 1)
    }

    /// Prefetches the homes that come soon, except at the opening, which may be all that the caller
    /// wants.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    fn look_ahead(&self, here: &Route<'_>) {
        if MODELLED || !self.settles || matches!(self.opening, Opening::Here { .. }) {
            return;
        }
        self.order.look_ahead(here.table, self.segment);
    }
}

/// The route to a segment, if it is a home of `table`.
#[cfg_attr(not(iceberg_map_debug), inline(always))]
fn route_to(generation: u64, table: &Table, segments: usize, segment: usize) -> Option<Route<'_>> {
    (table.homes == segments).then(|| Route::to(generation, table, segment))?
}

impl<'a> Segment<'a> {
    /// Whether the segment has every entry of the home.
    pub fn is_whole(&self) -> bool {
        self.part.is_none()
    }

    pub fn span(&self) -> Span {
        self.part.unwrap_or_else(|| self.home.route.span())
    }

    /// The segment's entries in the frontyard and the backyard. It hashes their keys only if the
    /// home also has positions outside the segment.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub fn sites(&self, hash: &dyn Rehash) -> Sites {
        let sites = self.home.sites(self.class);
        self.part.map_or(sites, |part| Self::within(&self.home, sites, part, hash))
    }

    #[cold]
    fn within(home: &Home<'a>, sites: Sites, part: Span, hash: &dyn Rehash) -> Sites {
        reached("cursor filtered by hash");
        let mut kept = sites;
        for number in sites {
            let slot = home.slot(home.route.site(number));
            // SAFETY: the slot has an entry of the home, which is locked.
            if !part.contains(home.core.position(unsafe { hash.hash(slot.pointer) })) {
                kept.remove(number);
            }
        }
        kept
    }

    /// The segment's entries in the overflow list.
    pub fn nodes(&self) -> impl Iterator<Item = &'a Node> + use<'a> {
        let (part, class) = (self.part.unwrap_or(Span::ALL), self.class);
        self.home
            .nodes()
            .filter(move |node| part.contains(node.position()) && class.has(node.position().tag()))
    }
}
