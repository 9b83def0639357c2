//! Why memory could not be reserved.

use std::alloc::Layout;
use std::fmt;

/// The error of [`try_reserve`](crate::IcebergMap::try_reserve). The map keeps every entry.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TryReserveError {
    /// The table would be larger than the address space.
    CapacityOverflow,
    /// The allocator refused a request.
    #[non_exhaustive]
    AllocError {
        /// What was asked for.
        layout: Layout,
    },
}

impl TryReserveError {
    /// Ends a call that the user asked to allocate.
    #[cold]
    #[track_caller]
    pub(crate) fn panic(self) -> ! {
        panic!("cannot reserve room in the map: {self}")
    }

    /// Ends a call that had to allocate along the way, as std's collections do.
    #[cold]
    pub(crate) fn abort(self) -> ! {
        match self {
            Self::CapacityOverflow => self.panic(),
            Self::AllocError { layout } => std::alloc::handle_alloc_error(layout),
        }
    }
}

impl fmt::Display for TryReserveError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CapacityOverflow => f.write_str("capacity overflow"),
            Self::AllocError { layout } => {
                write!(f, "memory allocation of {} bytes failed", layout.size())
            }
        }
    }
}

impl std::error::Error for TryReserveError {}
