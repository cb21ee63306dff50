//! The way from one node of an order to the next.

use std::sync::Arc;

use super::Point;
use crate::layout::{Heading, Track, geometry};
use crate::sim::body::NO_DISTANCE;

pub fn distance(from: Point, to: Point) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

#[derive(Debug, Clone)]
pub struct Lane {
    pub from: Arc<str>,
    pub to: Arc<str>,
    /// Two points or more.
    shape: Vec<Point>,
    /// Its length may differ from that of the shape, as in a lift.
    pub track: Track,
}

impl Lane {
    pub fn new([from, to]: [Arc<str>; 2], shape: Vec<Point>, length: Option<f64>, speed_limit: Option<f64>) -> Self {
        let length = length.filter(|&length| length > 0.0).unwrap_or_else(|| geometry::length(&shape));
        Self { from, to, track: Track::along(&shape, length, speed_limit), shape }
    }

    /// Whether there is nothing to drive, as between two nodes at one place.
    pub fn is_empty(&self) -> bool {
        self.track.length < NO_DISTANCE
    }

    pub fn start(&self) -> Point {
        self.shape[0]
    }

    pub fn end(&self) -> Point {
        self.shape[self.shape.len() - 1]
    }

    /// What is left of it for a vehicle that stands on it or near it.
    pub fn rest_from(&self, point: Point) -> Self {
        let whole = geometry::length(&self.shape);
        if distance(point, self.start()) < NO_DISTANCE || whole < NO_DISTANCE {
            return self.clone();
        }
        let gaps = self.shape.windows(2).map(|piece| geometry::distance(piece, point)).enumerate();
        let nearest = gaps.min_by(|one, other| one.1.total_cmp(&other.1)).map_or(0, |(index, _)| index);
        let shape = [&[point], &self.shape[nearest + 1..]].concat();
        let length = (self.track.length * geometry::length(&shape) / whole).max(NO_DISTANCE);
        Self::new([self.from.clone(), self.to.clone()], shape, Some(length), self.track.speed_limit)
    }

    /// Where a vehicle is and how it faces, with these metres of the track left.
    pub fn pose(&self, metres_left: f64) -> (Point, Heading) {
        let mut left = metres_left / self.track.length * geometry::length(&self.shape);
        for piece in self.shape.windows(2).rev() {
            let length = distance(piece[0], piece[1]);
            if left < length {
                let point = [0, 1].map(|axis| piece[1][axis] + (piece[0][axis] - piece[1][axis]) * left / length);
                return (point, Heading::from_to(piece[0], piece[1]));
            }
            left -= length;
        }
        (self.start(), self.track.start)
    }
}
