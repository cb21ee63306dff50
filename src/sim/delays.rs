//! Robots that are late: each move may stall before it happens.

use fastrand::Rng;

use crate::layout::{Graph, NodeId, RobotId};

pub struct Delays {
    probability: f64,
    longest: u32,
    rng: Rng,
    /// Per robot, the ticks that its present move still stalls; `None` before the draw.
    stalls: Vec<Option<u32>>,
    tick: u64,
    /// Per node, when a robot last stood there, and which.
    last_stood: Vec<Option<(u64, usize)>>,
}

impl Delays {
    pub fn new(probability: f64, longest: u32, robots: usize, seed: u64) -> Self {
        Self {
            probability,
            longest,
            rng: Rng::with_seed(!seed),
            stalls: vec![None; robots],
            tick: 0,
            last_stood: Vec::new(),
        }
    }

    /// For how many ticks one move stalls.
    pub fn draw(&mut self) -> u32 {
        if self.rng.f64() < self.probability { self.rng.u32(1..=self.longest) } else { 0 }
    }

    /// Keeps stalled robots where they are, and returns them.
    pub fn hold_back(&mut self, graph: &Graph, at: &[NodeId], next: &mut [NodeId]) -> Vec<(RobotId, NodeId)> {
        let mut late = Vec::new();
        if self.probability == 0.0 {
            return late;
        }
        self.last_stood.resize(graph.node_count(), None);
        for (robot, node) in at.iter().enumerate() {
            self.last_stood[node.index()] = Some((self.tick, robot));
        }
        self.tick += 1;
        for robot in (0..at.len()).filter(|&robot| next[robot] != at[robot]) {
            let stall = self.stalls[robot].unwrap_or_else(|| self.draw());
            self.stalls[robot] = stall.checked_sub(1);
            // On a longer lane it had set out before the robot ahead stalled, and has had to wait on the way.
            let lane_ticks = u64::from(graph.lane_ticks(at[robot], next[robot]).unwrap_or(1));
            if self.last_stood[next[robot].index()]
                .is_some_and(|(tick, other)| other != robot && tick + lane_ticks > self.tick)
            {
                self.stalls[robot].get_or_insert(0);
            }
            if self.stalls[robot].is_some() {
                late.push((RobotId(robot as u32), at[robot]));
            }
        }
        // Without clearance, whoever follows directly behind a stalled robot has to stop too.
        let mut done = 0;
        while let Some(&(robot, node)) = late.get(done) {
            next[robot.index()] = node;
            let follower =
                (0..at.len()).find(|&other| next[other] == node && at[other] != node && self.stalls[other].is_none());
            if let Some(follower) = follower {
                self.stalls[follower] = Some(0);
                late.push((RobotId(follower as u32), at[follower]));
            }
            done += 1;
        }
        late
    }
}
