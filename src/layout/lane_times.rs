//! From a file's lanes, in metres or cells, to the graph's lanes in ticks and their tracks.

use std::time::Duration;

use super::model::{DEFAULT_SPEED, MAX_LANE_TICKS, ModelLane};
use super::{GraphBuilder, NodeId, SiteModel, Track, geometry};

pub(super) struct Yardstick {
    pub tick: Duration,
    /// That of the default type.
    pub speed: Option<f64>,
    /// In metres. Without it, a grid's lanes take one tick.
    pub cell_size: Option<f64>,
}

impl SiteModel {
    /// Moves the lanes into the builder. With `needs_tracks`, returns a track for each, in the order of the graph's lanes.
    pub(super) fn add_lanes_to_graph(
        &mut self,
        yardstick: &Yardstick,
        needs_tracks: bool,
    ) -> Result<Vec<Track>, String> {
        let mut tracks: Vec<((NodeId, NodeId, u32), Track)> = Vec::new();
        for lane in std::mem::take(&mut self.lanes) {
            let ticks = self.ticks(&lane, yardstick)?;
            let add = if lane.two_way { GraphBuilder::add_two_way_lane } else { GraphBuilder::add_lane };
            add(&mut self.builder, lane.from, lane.to, ticks);
            if needs_tracks && lane.from != lane.to {
                let [there, back] = self.tracks(&lane, yardstick);
                tracks.push(((lane.from, lane.to, ticks), there));
                tracks.extend(lane.two_way.then_some(((lane.to, lane.from, ticks), back)));
            }
        }
        // As in the graph, only the fastest of parallel lanes counts.
        tracks.sort_by_key(|(lane, _)| *lane);
        tracks.dedup_by_key(|((from, to, _), _)| (*from, *to));
        Ok(tracks.into_iter().map(|(_, track)| track).collect())
    }

    fn metres(&self, lane: &ModelLane, yardstick: &Yardstick) -> f64 {
        let stated = lane.course.as_ref().and_then(|course| course.length);
        stated.unwrap_or_else(|| geometry::length(&self.shape(lane))) * yardstick.cell_size.unwrap_or(1.0)
    }

    fn ticks(&self, lane: &ModelLane, yardstick: &Yardstick) -> Result<u32, String> {
        let course = lane.course.as_deref();
        if let Some(ticks) = course.and_then(|course| course.ticks) {
            return Ok(ticks);
        }
        if course.is_none() && self.is_grid && yardstick.cell_size.is_none() {
            return Ok(1);
        }
        let length = self.metres(lane, yardstick);
        let limits = course.and_then(|course| course.speed).into_iter().chain(yardstick.speed);
        let seconds = length / limits.reduce(f64::min).unwrap_or(DEFAULT_SPEED);
        let ticks = (seconds / yardstick.tick.as_secs_f64()).round();
        if ticks <= f64::from(MAX_LANE_TICKS) {
            return Ok(ticks as u32);
        }
        let (from, to) = (self.builder.name(lane.from), self.builder.name(lane.to));
        Err(format!(
            "the lane from {from} to {to} is {length:.0} m long and takes {seconds:.0} s, more than the limit of \
             {MAX_LANE_TICKS} ticks: check its units, or set a longer tick"
        ))
    }

    /// There and back. A stated number of ticks counts as the speed limit that gives it.
    fn tracks(&self, lane: &ModelLane, yardstick: &Yardstick) -> [Track; 2] {
        // A lane between two levels may have no length at all.
        const SHORTEST_METRES: f64 = 1e-3;
        let length = self.metres(lane, yardstick).max(SHORTEST_METRES);
        let speed_limit = lane.course.as_ref().and_then(|course| match course.ticks {
            Some(ticks) => Some(length / (f64::from(ticks.max(1)) * yardstick.tick.as_secs_f64())),
            None => course.speed,
        });
        let unit = yardstick.cell_size.unwrap_or(1.0);
        let mut shape: Vec<_> = self.shape(lane).into_iter().map(|point| point.map(|at| at * unit)).collect();
        let there = Track::along(&shape, length, speed_limit);
        shape.reverse();
        [there, Track::along(&shape, length, speed_limit)]
    }
}
