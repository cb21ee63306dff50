//! A lane's true shape, as far as driving it takes time.

use super::Heading;

/// A vehicle drives through a bend of up to this many degrees at a node. For a sharper one it stops, and turns on the spot.
pub const SHARPEST_BEND_DEGREES: f64 = 15.0;

/// One direction of a lane.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Track {
    /// In metres.
    pub length: f64,
    /// In metres per second.
    pub speed_limit: Option<f64>,
    /// As a robot faces when it sets out, and when it arrives.
    pub start: Heading,
    pub end: Heading,
    /// How many metres its start lies along its own line. Lanes in a row have this in common, so their times can be
    /// rounded without the errors adding up.
    pub offset: f64,
}

impl Track {
    /// `shape` is its points in metres, from start to end. `length` may differ from that of the shape.
    pub fn along(shape: &[[f64; 2]], length: f64, speed_limit: Option<f64>) -> Self {
        let mut pieces =
            shape.windows(2).filter(|ends| ends[0] != ends[1]).map(|ends| Heading::from_to(ends[0], ends[1]));
        let start = pieces.next().unwrap_or_default();
        let end = pieces.next_back().unwrap_or(start);
        let (sine, cosine) = start.degrees().to_radians().sin_cos();
        let offset = shape.first().map_or(0.0, |[x, y]| x * cosine + y * sine);
        Self { length, speed_limit, start, end, offset }
    }
}

/// Whether a robot that faces one way must stop before it can drive another.
#[inline]
pub fn is_corner(facing: Heading, onward: Heading) -> bool {
    facing.degrees_to(onward) > SHARPEST_BEND_DEGREES
}
