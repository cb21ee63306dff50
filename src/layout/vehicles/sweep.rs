//! The least time from every node to one goal, for a vehicle that loses time at corners.

use std::sync::Arc;

use super::Motion;
use crate::layout::{Graph, NodeId};

/// Longer times are cut to this, which leaves them valid as lower bounds.
const LONGEST: u32 = u16::MAX as u32 - 1;

/// Dijkstra's algorithm backward over lanes, since what a node costs depends on the lanes in and out.
#[derive(Debug)]
pub struct MotionSweep {
    motion: Arc<Motion>,
    /// The open lanes into each node, back to back, and where each node's begin.
    entries: Vec<Entry>,
    first_entries: Vec<u32>,
    /// By lane number: from departing on it to standing at the goal.
    ticks: Vec<u32>,
    /// The lanes to look at, by their ticks.
    buckets: Vec<Vec<Entry>>,
}

#[derive(Debug, Clone, Copy)]
struct Entry {
    lane: u32,
    from: NodeId,
}

impl MotionSweep {
    pub fn new(graph: &Graph, motion: Arc<Motion>) -> Self {
        let lanes = graph.nodes().flat_map(|from| graph.lanes_from(from).iter().map(move |lane| (from, lane.node)));
        let numbered = (0..).zip(lanes).map(|(lane, (from, to))| (to, Entry { lane, from }));
        let mut open: Vec<_> = numbered.filter(|(_, entry)| motion.lane(entry.lane as usize).is_open).collect();
        open.sort_unstable_by_key(|(to, entry)| (*to, entry.lane));
        let first_entry = |node| open.partition_point(|(to, _)| to.index() < node) as u32;
        Self {
            first_entries: (0..=graph.node_count()).map(first_entry).collect(),
            entries: open.into_iter().map(|(_, entry)| entry).collect(),
            ticks: vec![0; graph.lane_count()],
            buckets: Vec::new(),
            motion,
        }
    }

    /// Fills `row` with the ticks from standstill to standstill, for a robot that starts out facing the best way.
    /// Ways do not pass through `avoided` nodes. `u16::MAX` stands for no way.
    pub fn run(&mut self, goal: NodeId, avoided: &[bool], row: &mut [u16]) {
        row.fill(u16::MAX);
        row[goal.index()] = 0;
        self.ticks.fill(u32::MAX);
        for entry in self.entries_of(goal) {
            let entry = self.entries[entry];
            self.reach(entry, self.motion.lane(entry.lane as usize).ticks(false));
        }
        let mut ticks = 0;
        while let Some(bucket) = self.buckets.get_mut(ticks as usize) {
            match bucket.pop() {
                Some(entry) if self.ticks[entry.lane as usize] == ticks => self.go_back(entry, ticks, avoided, row),
                Some(_) => {}
                None => ticks += 1,
            }
        }
    }

    fn go_back(&mut self, Entry { lane, from }: Entry, ticks: u32, avoided: &[bool], row: &mut [u16]) {
        let onward = *self.motion.lane(lane as usize);
        row[from.index()] = row[from.index()].min((ticks + onward.ramp).min(LONGEST) as u16);
        if avoided[from.index()] {
            return;
        }
        for entry in self.entries_of(from) {
            let entry = self.entries[entry];
            if self.ticks[entry.lane as usize] > ticks {
                let before = self.motion.lane(entry.lane as usize);
                let until_departing = match self.motion.start(before.pose_at_end(true), &onward) {
                    Some(start) => before.ticks(true) + start.delay,
                    None => before.ticks(false) + self.motion.start_standing(Some(before.end), &onward).delay,
                };
                self.reach(entry, ticks + until_departing);
            }
        }
    }

    fn entries_of(&self, node: NodeId) -> std::ops::Range<usize> {
        self.first_entries[node.index()] as usize..self.first_entries[node.index() + 1] as usize
    }

    fn reach(&mut self, entry: Entry, ticks: u32) {
        let ticks = ticks.min(LONGEST);
        if ticks < self.ticks[entry.lane as usize] {
            self.ticks[entry.lane as usize] = ticks;
            if self.buckets.len() <= ticks as usize {
                self.buckets.resize_with(ticks as usize + 1, Vec::new);
            }
            self.buckets[ticks as usize].push(entry);
        }
    }
}
