//! Taking a `Cursor` through the list nodes of one segment, with no allocation.
//!
//! The cursor pins the nodes that the segment has at first, which keeps their entries in them wherever
//! their home moves. It finds them again by position and serial number: a later node has a higher one.

use super::segments::Segment;
use crate::raw::home::Home;
use crate::raw::state::Core;
use crate::raw::table::overflow::Node;
use crate::raw::table::position::{Position, Span, TagClass};

pub(super) struct PinnedNodes {
    span: Span,
    class: TagClass,
    /// The highest serial number among the pinned nodes.
    newest: u64,
    /// The least position and serial number that may be still to come.
    onward: Option<(Position, u64)>,
}

impl PinnedNodes {
    /// Pins the nodes of a segment, if it has any.
    #[cold]
    pub(super) fn of(segment: &Segment<'_>) -> Option<Self> {
        let newest = segment.nodes().inspect(|node| node.pin()).map(Node::serial).max()?;
        let span = segment.span();
        Some(Self { span, class: segment.class, newest, onward: Some((span.first, 0)) })
    }

    pub(super) fn is_over(&self) -> bool {
        self.onward.is_none()
    }

    /// The next node, with its home locked. It stays the next until [`Self::pass`] is called.
    pub(super) fn next<'a>(&mut self, core: &'a Core) -> Option<(Home<'a>, &'a Node)> {
        let rank = |node: &&Node| (node.position(), node.serial());
        loop {
            let onward = self.onward?;
            let (home, part) = self.lock_from(core, onward.0);
            let next = self.among(&home, part).filter(|node| rank(node) >= onward).min_by_key(rank);
            self.onward =
                next.as_ref().map(rank).or(self.span.after(part.last).map(|it| (it.first, 0)));
            if let Some(node) = next {
                return Some((home, node));
            }
        }
    }

    /// Goes past the node that [`Self::next`] gave last.
    pub(super) fn pass(&mut self) {
        self.onward = self.onward.map(|(position, serial)| (position, serial + 1));
    }

    #[cold]
    pub(super) fn unpin(self, core: &Core) {
        let mut rest = Some(self.span);
        while let Some(Span { first, .. }) = rest {
            let (home, part) = self.lock_from(core, first);
            self.among(&home, part).for_each(Node::unpin);
            rest = self.span.after(part.last);
        }
    }

    /// Locks the home of `first`, and returns it with its part of the segment from `first` on.
    fn lock_from<'a>(&self, core: &'a Core, first: Position) -> (Home<'a>, Span) {
        let home = core.lock_home(first);
        let last = home.reach(first).min(self.span.last);
        (home, Span { first, last })
    }

    fn among<'a>(&self, home: &Home<'a>, part: Span) -> impl Iterator<Item = &'a Node> + use<'a> {
        let (class, newest) = (self.class, self.newest);
        home.nodes().filter(move |node| {
            part.contains(node.position())
                && class.has(node.position().tag())
                && node.serial() <= newest
        })
    }
}
