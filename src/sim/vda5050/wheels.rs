//! A body on the floor: where it truly is, whatever its vehicle reports.

use std::collections::VecDeque;
use std::sync::Arc;

use super::Point;
use super::lane::{Lane, distance};
use super::settings::{Settings, Start};
use crate::layout::{Heading, VehicleType};
use crate::sim::body::{Body, Event, NO_DISTANCE, Step};

/// The nodes that a vehicle takes up. It is on a node once it is within its tolerance of it, arriving or at rest.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Place {
    On(Arc<str>),
    /// The ends of its lane, in the order in which it first drove it. A temporary node in between changes nothing.
    Between([Arc<str>; 2]),
    /// It was put down by hand, away from any node.
    Astray,
}

impl Place {
    pub fn nodes(&self) -> &[Arc<str>] {
        match self {
            Place::On(node) => std::slice::from_ref(node),
            Place::Between(ends) => ends,
            Place::Astray => &[],
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pose {
    pub point: Point,
    pub heading: Heading,
    pub speed: f64,
}

#[derive(Debug)]
pub struct Wheels {
    vehicle: VehicleType,
    pace: f64,
    body: Body,
    is_loaded: bool,
    /// One for each of the body's steps.
    lanes: VecDeque<Lane>,
    /// While it brakes, the metres by which it will stop short of the last lane's end.
    braking: Option<f64>,
    /// Where it last stood, or passed a node.
    point: Point,
    /// The node that it is on or the two that it is between, with their points.
    ends: Vec<(Arc<str>, Point)>,
}

impl Wheels {
    pub fn new(settings: &Settings, start: &Start) -> Self {
        Self {
            vehicle: settings.vehicle.clone(),
            pace: settings.pace,
            body: Body::new(settings.vehicle.clone(), settings.pace, start.heading),
            is_loaded: false,
            lanes: VecDeque::new(),
            braking: None,
            point: start.point,
            ends: start.node.iter().map(|node| (node.clone(), start.point)).collect(),
        }
    }

    /// How many it has been given and not finished.
    pub fn lanes(&self) -> usize {
        self.lanes.len()
    }

    /// Turning counts too.
    pub fn is_driving(&self) -> bool {
        !self.lanes.is_empty()
    }

    pub fn is_braking(&self) -> bool {
        self.braking.is_some()
    }

    pub fn set_loaded(&mut self, is_loaded: bool) {
        self.is_loaded = is_loaded;
        self.body.set_loaded(is_loaded);
    }

    /// It must not be braking. From rest, it drives what is left of the lane from where it stands.
    pub fn drive(&mut self, lane: &Lane, now: f64) {
        let lane = if self.is_driving() { lane.clone() } else { lane.rest_from(self.point) };
        self.body.push(Step::Drive(lane.track), now);
        self.lanes.push_back(lane);
    }

    pub fn brake(&mut self, now: f64, only_on_a_node: bool) {
        let (lanes, short) = self.body.brake(now, only_on_a_node);
        self.lanes.truncate(lanes);
        self.braking = self.is_driving().then_some(short);
    }

    /// Stops dead.
    pub fn halt(&mut self, now: f64) {
        let Pose { point, heading, .. } = self.pose(now);
        self.stand(point, heading);
    }

    /// A lift has taken it to this node. It must be at rest.
    pub fn ride_to(&mut self, node: Arc<str>) {
        self.ends = vec![(node, self.point)];
    }

    /// It has not moved, but goes by other coordinates from now on. It must be at rest.
    pub fn relocate(&mut self, point: Point, heading: Heading) {
        for (_, end) in &mut self.ends {
            *end = [0, 1].map(|axis| end[axis] + point[axis] - self.point[axis]);
        }
        self.stand(point, heading);
    }

    fn stand(&mut self, point: Point, heading: Heading) {
        self.body = Body::new(self.vehicle.clone(), self.pace, heading);
        self.body.set_loaded(self.is_loaded);
        self.lanes.clear();
        self.braking = None;
        self.point = point;
    }

    /// Goes on to the end of its first lane, and returns whether it has got there by `now`.
    pub fn advance(&mut self, now: f64) -> bool {
        while let Some(event) = self.body.advance(now) {
            let short = self.short_of_first_end();
            let Some(lane) = self.lanes.front() else { break };
            match event {
                Event::SetOut if self.ends.iter().any(|(node, _)| *node == lane.to) => {}
                Event::SetOut => {
                    if self.ends.len() != 1 {
                        self.ends = vec![(lane.from.clone(), lane.start())];
                    }
                    self.ends.push((lane.to.clone(), lane.end()));
                }
                Event::Finished if short > 0.0 => {
                    let (point, heading) = lane.pose(short);
                    self.stand(point, heading);
                }
                Event::Finished => {
                    self.point = lane.end();
                    self.ends = vec![(lane.to.clone(), self.point)];
                    self.lanes.pop_front();
                    self.braking = self.braking.filter(|_| self.is_driving());
                    return true;
                }
            }
        }
        false
    }

    fn short_of_first_end(&self) -> f64 {
        self.braking.filter(|_| self.lanes.len() == 1).unwrap_or(0.0)
    }

    pub fn next_change(&self) -> Option<f64> {
        self.body.next_change()
    }

    /// A time from which it is within these metres of its first lane's end, if it is on its way there.
    pub fn time_within(&self, metres: f64) -> Option<f64> {
        self.body.time_within(Some(metres - self.short_of_first_end()).filter(|&metres| metres > 0.0)?)
    }

    pub fn pose(&self, now: f64) -> Pose {
        let Some((lane, (left, speed))) = self.lanes.front().zip(self.body.progress(now)) else {
            return Pose { point: self.point, heading: self.body.heading(), speed: 0.0 };
        };
        let (point, heading) = lane.pose(left + self.short_of_first_end());
        Pose { point, heading, speed }
    }

    pub fn place(&self, now: f64, tolerance: f64) -> Place {
        let [first, second] = match &self.ends[..] {
            [] => return Place::Astray,
            [(node, _)] => return Place::On(node.clone()),
            [first, second, ..] => [first, second],
        };
        let point = self.pose(now).point;
        let is_near = |end: &(Arc<str>, Point)| distance(point, end.1) <= tolerance + NO_DISTANCE;
        let is_staying = |end: &(Arc<str>, Point)| {
            // It may be turning for another lane.
            self.lanes.front().is_none_or(|lane| lane.to == end.0 || (lane.to != first.0 && lane.to != second.0))
        };
        match [first, second].into_iter().find(|end| is_near(end) && is_staying(end)) {
            // The ends of a lift's lane are at one point.
            Some((node, _)) if !(is_near(first) && is_near(second)) => Place::On(node.clone()),
            _ => Place::Between([first.0.clone(), second.0.clone()]),
        }
    }
}
