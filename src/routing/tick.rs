//! Plan time.

use std::fmt;
use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tick(pub u64);

/// How far ahead a move is put while it cannot be made: beyond any real route, yet within the
/// 32 bits of relative time that a search uses.
const SOMEDAY: u32 = 1 << 30;

impl Tick {
    pub const ZERO: Tick = Tick(0);
    /// The end of a stay that has none. Leaves room for arithmetic.
    pub const NEVER: Tick = Tick(1 << 62);

    /// When a halted robot is assumed to move again. Its route, and every route that depends on
    /// it, keeps its place in the plan there, so the plan stays complete through a breakdown.
    pub fn someday(self) -> Tick {
        self + SOMEDAY
    }

    /// Times up to this one do not depend on a halted robot.
    pub fn foreseeable(self) -> Tick {
        self + SOMEDAY / 2
    }

    /// Ticks since `earlier`, cut to the range of `u32`.
    #[inline]
    pub fn since(self, earlier: Tick) -> u32 {
        self.0.saturating_sub(earlier.0).min(u64::from(u32::MAX)) as u32
    }
}

impl Add<u32> for Tick {
    type Output = Tick;

    #[inline]
    fn add(self, ticks: u32) -> Tick {
        Tick(self.0 + u64::from(ticks))
    }
}

impl Sub<u32> for Tick {
    type Output = Tick;

    /// Stops at zero.
    #[inline]
    fn sub(self, ticks: u32) -> Tick {
        Tick(self.0.saturating_sub(u64::from(ticks)))
    }
}

impl fmt::Display for Tick {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}
