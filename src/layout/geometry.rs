//! Finding the nodes and lanes that cross, or lie too close, for two robots to use them at once.

use std::collections::BTreeMap;

use rstar::primitives::{GeomWithData, Line};
use rstar::{AABB, PointDistance, RTree, RTreeObject};

use super::{Cause, Place, Zone};

/// Distances that differ by less are equal, whatever the rounding of the coordinates.
const TOLERANCE: f64 = 1e-6;
pub const MAX_ZONES: usize = 2_000_000;
/// Pairs of pieces compared, in all and for each piece: seconds of work, and far more than a real floor needs.
const BASE_COMPARISONS: usize = 20_000_000;
const COMPARISONS_PER_PIECE: usize = 100;

/// A node, or a straight part of a lane.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Piece {
    pub place: Place,
    /// A lane between two levels is on both.
    pub levels: [u16; 2],
    pub ends: [[f64; 2]; 2],
}

/// A zone for each pair that needs one. `None` if there are too many.
pub fn find_zones(pieces: &[Piece], robot_size: f64) -> Option<Vec<Zone>> {
    let reach = (robot_size - TOLERANCE).max(TOLERANCE);
    let lines = pieces.iter().map(|piece| Line::new(piece.ends[0], piece.ends[1]));
    let index = RTree::bulk_load(lines.zip(pieces).map(|(line, piece)| GeomWithData::new(line, piece)).collect());
    let mut comparisons_left = BASE_COMPARISONS + COMPARISONS_PER_PIECE * pieces.len();
    // With whether the two cross.
    let mut pairs: BTreeMap<[Place; 2], bool> = BTreeMap::new();
    for own in &index {
        let (low, high) = (own.envelope().lower(), own.envelope().upper());
        let around = AABB::from_corners(low.map(|at| at - reach), high.map(|at| at + reach));
        for other in index.locate_in_envelope_intersecting(around) {
            comparisons_left = comparisons_left.checked_sub(1).filter(|_| pairs.len() <= 4 * MAX_ZONES)?;
            let (first, second) = (own.data, other.data);
            // A robot on a lane holds both of its ends, so places with a node in common are dealt with.
            if first.place >= second.place
                || meet(first.place.ends(), second.place.ends())
                || !meet(first.levels, second.levels)
            {
                continue;
            }
            let crosses = straddles(first.ends, second.ends) && straddles(second.ends, first.ends);
            let near = |line: &Line<[f64; 2]>, ends: [[f64; 2]; 2]| {
                ends.iter().any(|end| distance_squared(line, end) < reach * reach)
            };
            if crosses || near(own.geom(), second.ends) || near(other.geom(), first.ends) {
                *pairs.entry([first.place, second.place]).or_default() |= crosses;
            }
        }
    }
    let needed = pairs.iter().filter(|&(&pair, &crosses)| crosses || !is_implied(pair, &pairs));
    let zone = |(pair, &crosses): (&[Place; 2], &bool)| Zone {
        cause: if crosses { Cause::Crossing } else { Cause::TooClose },
        places: pair.to_vec(),
    };
    Some(needed.map(zone).collect::<Vec<_>>()).filter(|zones| zones.len() <= MAX_ZONES)
}

fn meet<T: PartialEq>(first: [T; 2], second: [T; 2]) -> bool {
    first.iter().any(|one| second.contains(one))
}

/// The library divides by a line's length.
fn distance_squared(line: &Line<[f64; 2]>, point: &[f64; 2]) -> f64 {
    if line.length_2() < TOLERANCE * TOLERANCE { line.from.distance_2(point) } else { line.distance_2(point) }
}

/// Whether the two points lie on different sides of the line.
fn straddles([from, to]: [[f64; 2]; 2], points: [[f64; 2]; 2]) -> bool {
    let side = |at: [f64; 2]| (to[0] - from[0]) * (at[1] - from[1]) - (to[1] - from[1]) * (at[0] - from[0]);
    side(points[0]) * side(points[1]) < 0.0
}

/// Whether the end of a lane in the pair already excludes the other place.
fn is_implied([first, second]: [Place; 2], pairs: &BTreeMap<[Place; 2], bool>) -> bool {
    let by_an_end = |lane: Place, other: Place| {
        let excludes = |end: Place| pairs.contains_key(&[end.min(other), end.max(other)]);
        lane.as_node().is_none() && lane.ends().map(Place::Node).into_iter().any(excludes)
    };
    by_an_end(first, second) || by_an_end(second, first)
}

/// From a point to the nearest part of a line of two or more points.
pub fn distance(line: &[[f64; 2]], point: [f64; 2]) -> f64 {
    let squares = line.windows(2).map(|ends| distance_squared(&Line::new(ends[0], ends[1]), &point));
    squares.fold(f64::INFINITY, f64::min).sqrt()
}

pub fn length(line: &[[f64; 2]]) -> f64 {
    line.windows(2).map(|pair| pair[0].distance_2(&pair[1]).sqrt()).sum()
}

/// Points along a NURBS curve, by de Boor's algorithm. Each control point is x, y and a weight.
/// `None` if the knots do not fit the rest.
pub fn sample_curve(degree: usize, knots: &[f64], controls: &[[f64; 3]]) -> Option<Vec<[f64; 2]>> {
    const STEPS_PER_SPAN: usize = 12;
    const HIGHEST_DEGREE: usize = 15;
    if !(1..=HIGHEST_DEGREE).contains(&degree) || knots.len() != controls.len() + degree + 1 || !knots.is_sorted() {
        return None;
    }
    let steps = if degree == 1 { 1 } else { STEPS_PER_SPAN };
    let mut points = Vec::new();
    for span in (degree..controls.len()).filter(|&span| knots[span] < knots[span + 1]) {
        for step in usize::from(!points.is_empty())..=steps {
            let at = knots[span] + (knots[span + 1] - knots[span]) * step as f64 / steps as f64;
            let mut mix: Vec<_> = controls[span - degree..=span].iter().map(|[x, y, w]| [x * w, y * w, *w]).collect();
            for round in 1..=degree {
                for index in (round..=degree).rev() {
                    let (low, high) = (knots[span + index - degree], knots[span + 1 + index - round]);
                    let share = (at - low) / (high - low);
                    mix[index] = [0, 1, 2].map(|axis| (1.0 - share) * mix[index - 1][axis] + share * mix[index][axis]);
                }
            }
            // To the millimetre, which keeps a site file readable.
            points.push([0, 1].map(|axis| (mix[degree][axis] / mix[degree][2] * 1e3).round() / 1e3));
        }
    }
    let sound = !points.is_empty() && controls.iter().all(|control| control[2] > 0.0);
    Some(points).filter(|points| sound && points.as_flattened().iter().all(|at| at.is_finite()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rational_curve_of_degree_two_is_a_circle() {
        let controls = [[10.0, 0.0, 1.0], [10.0, 10.0, 0.5f64.sqrt()], [0.0, 10.0, 1.0]];
        let arc = sample_curve(2, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0], &controls).unwrap();
        assert!(arc.iter().all(|[x, y]| (x.hypot(*y) - 10.0).abs() < 1e-3));
        assert!((length(&arc) - 5.0 * std::f64::consts::PI).abs() < 0.02);
        assert_eq!(sample_curve(3, &[0.0, 1.0, 2.0], &controls), None);
    }
}
