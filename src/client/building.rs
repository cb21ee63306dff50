//! What simulated robots know of their building: its lifts, and where they charge.

use std::collections::{HashMap, HashSet};

use crate::proto::{GetLayoutResponse, Move};

#[derive(Debug, Default)]
pub struct Building {
    lifts_by_cabin: HashMap<String, usize>,
    chargers: HashSet<String>,
    /// Whether any charger is open to every robot.
    shares_chargers: bool,
}

impl Building {
    pub fn new(layout: &GetLayoutResponse) -> Self {
        let lifts = layout.lifts.iter().zip(0..);
        let chargers = layout.nodes.iter().filter(|node| node.charger);
        Self {
            lifts_by_cabin: lifts
                .flat_map(|(lift, place)| lift.nodes.iter().map(move |node| (node.clone(), place)))
                .collect(),
            shares_chargers: chargers.clone().any(|node| node.takes_tasks),
            chargers: chargers.map(|node| node.id.clone()).collect(),
        }
    }

    pub fn is_ride(&self, lane: &Move) -> bool {
        self.lifts_by_cabin
            .get(&lane.from_node)
            .is_some_and(|lift| self.lifts_by_cabin.get(&lane.to_node) == Some(lift))
    }

    /// Whether the robot with this Haven charges while it stands there.
    pub fn charges_at(&self, node: &str, haven: &str) -> bool {
        self.chargers.contains(node) || (node == haven && !self.shares_chargers)
    }
}
