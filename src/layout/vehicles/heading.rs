//! Which way a robot faces.

use serde::{Deserialize, Serialize};

const STEPS_PER_CIRCLE: f64 = 65_536.0;

/// An angle from the layout's x axis towards its y axis. It is a whole number, so that runs repeat exactly.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Heading(u16);

impl Heading {
    /// Any number of degrees; whole circles fall away.
    pub fn from_degrees(degrees: f64) -> Self {
        Self((degrees.rem_euclid(360.0) / 360.0 * STEPS_PER_CIRCLE).round() as u32 as u16)
    }

    pub fn from_to(from: [f64; 2], to: [f64; 2]) -> Self {
        Self::from_degrees((to[1] - from[1]).atan2(to[0] - from[0]).to_degrees())
    }

    /// From 0 to below 360.
    pub fn degrees(self) -> f64 {
        f64::from(self.0) * 360.0 / STEPS_PER_CIRCLE
    }

    /// The shorter way round, from 0 to 180.
    #[inline]
    pub fn degrees_to(self, other: Self) -> f64 {
        Self((other.0.wrapping_sub(self.0) as i16).unsigned_abs()).degrees()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_goes_the_shorter_way_round() {
        let turn = |from, to| Heading::from_degrees(from).degrees_to(Heading::from_degrees(to));
        assert_eq!(
            [turn(0.0, 90.0), turn(0.0, 270.0), turn(-45.0, 405.0), turn(90.0, 270.0)],
            [90.0, 90.0, 90.0, 180.0]
        );
        assert_eq!(Heading::from_to([2.0, 2.0], [2.0, 1.0]).degrees(), 270.0);
    }
}
