//! Choosing entries at random, each about as likely as the next, and none twice.
//!
//! A sample follows a `Scan` from a random segment. While it can, it *picks*: it tries one random
//! site of each home, with no bucket lock and no pin. It does not come back to those homes, so it
//! cannot meet an entry twice. It goes through the other segments once for each class of tags,
//! which also takes from a home in proportion to what is there.

use super::evict::lot;
use super::segments::Scan;
use crate::raw::calls::root::Root;
use crate::raw::home::{OptimisticRead, Sites};
use crate::raw::lock::Flag;
use crate::raw::resize;
use crate::raw::state::Core;
use crate::raw::table::geometry::{LANES, SLOTS};
use crate::raw::table::position::{Position, TagClass};
use crate::raw::table::slot::{Slot, SlotRef};
use crate::sync::{MODELLED, reached};

/// The sites among which a pick chooses: the frontyard's, and a home's first few in the backyard.
const PICKED_SITES: usize = SLOTS + LANES.div_ceil(2);

/// The most entries that a pick leaves behind in its home, not counting the overflow list.
const IN_BUCKETS: usize = SLOTS + 2 * LANES;

/// With more classes, a scan would meet mostly homes that have nothing for it.
const MOST_CLASSES: usize = 16;

pub(crate) struct Sample {
    /// The segments that no pick has used.
    scan: Scan,
    /// How many more segments picks may use, and still leave enough entries in the others.
    picks: usize,
    draw: Position,
    /// How many bits of a tag make its class.
    class_width: u32,
    classes_done: u8,
}

impl<S: Slot> Root<S> {
    /// A sample whose first `count` entries are chosen fairly.
    pub(crate) fn sample(&self, count: usize) -> Sample {
        Sample::new(self.get(), count)
    }
}

impl Sample {
    fn new(core: Option<&Core>, count: usize) -> Self {
        let Some((core, len)) = core.map(|core| (core, core.stripes.len())).filter(|it| it.1 > 0)
        else {
            let (scan, draw) = (Scan::EMPTY, Position::FIRST);
            return Sample { scan, picks: 0, draw, class_width: 0, classes_done: 0 };
        };
        // In a sparse table a random site would favour the entries that follow the widest gaps.
        let is_sparse = !MODELLED && len < core.current().homes * (SLOTS / 4);
        let first_entry = |position: Position, most: usize| {
            let mut slots = core.route(position)?.bucket().tags().occupied();
            Some((position, slots.nth(lot(position, most)).unwrap_or(SLOTS)))
        };
        let drawn = is_sparse.then(|| core.draw(len, first_entry)).flatten();
        let draw =
            drawn.map_or_else(|| core.position(resize::draw(core)), |(position, _)| position);
        let mut scan = Scan::at_random(core, draw);
        scan.first_site = drawn.map_or(scan.first_site, |(_, index)| index as u8);
        // In a sparse table most picks would miss, and no pick takes from a list.
        let listed = core.pool.nodes.in_use();
        let picks_suit = len >= scan.homes() * (SLOTS / 4) && listed <= len / 32;
        let spare = if picks_suit { (len - listed).saturating_sub(count) / IN_BUCKETS } else { 0 };
        let class_width = len.ilog2().saturating_sub(count.max(scan.homes()).ilog2());
        // In one fixed order, a run of full homes would end samples before they reach the next,
        // which would fill in turn. So samples that take little from each home choose between two
        // orders at random.
        let is_straight = class_width >= 3 && draw.spare_bits() % 2 == 1;
        Sample {
            scan: if is_straight { scan.straight() } else { scan },
            picks: spare.min(scan.homes() - 1),
            draw,
            class_width: if drawn.is_some() { 0 } else { class_width.min(MOST_CLASSES.ilog2()) },
            classes_done: 0,
        }
    }

    /// Has `read` take one entry, given its home and its slot. `None` means that picks are over,
    /// and that [`Self::next_scan`] has the rest.
    #[cfg_attr(not(iceberg_map_debug), inline(always))]
    pub(in crate::raw) fn pick<'a, T>(
        &mut self,
        core: &'a Core,
        read: impl Fn(&OptimisticRead<'a>, SlotRef<'a>) -> Option<T>,
    ) -> Option<T> {
        while self.picks > 0 {
            let Some(home) = self.scan.read_home(core) else { break };
            self.draw = Position(self.draw.0.wrapping_mul(0xD134_2543_DE82_EF95).wrapping_add(1));
            // A home with a list gives an entry for certain, or evictions would let it fill.
            let sites = if home.seen.has(Flag::Listed) { SLOTS } else { PICKED_SITES };
            let (route, number) = (home.route, self.draw.home(sites));
            let slot = match number.checked_sub(SLOTS) {
                None => (route.bucket().tag(number) != 0).then(|| route.front_slot(number)),
                Some(_) if !route.bucket().tags().has_spilled() => None,
                Some(nth) => Sites::in_backyard(&route, TagClass::ANY)
                    .nth(nth)
                    .map(|it| route.slot(route.site(it))),
            };
            let found = match slot {
                Some(slot) => read(&home, slot).map(Some),
                None => home.is_unchanged().then_some(None),
            };
            let Some(found) = found else { break };
            self.scan.pass();
            self.picks -= 1;
            if found.is_some() {
                reached("entry picked");
                return found;
            }
        }
        self.picks = 0;
        None
    }

    /// The next of the scans that together meet each entry of the segments that are left.
    pub(crate) fn next_scan(&mut self) -> Option<Scan> {
        let first = self.draw.second_tag();
        let class = TagClass::all(self.class_width, first).nth(self.classes_done.into())?;
        (self.picks, self.classes_done) = (0, self.classes_done + 1);
        Some(self.scan.of_class(class))
    }
}
