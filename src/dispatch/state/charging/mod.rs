//! Shared chargers: whose turn it is, which chargers have failed, and how far each battery goes.
//!
//! A robot with a *turn* has a route that stays on its charger for a while, and then leads to its Haven as any other does.

mod failures;
mod range;

use std::collections::{BTreeMap, BTreeSet};

use self::range::Gauge;
use super::put_entry;
use crate::dispatch::model::record::ChargingRecord;
use crate::dispatch::model::{Action, Stop, TaskKey};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

pub use range::Range;

#[derive(Debug, Clone, Copy)]
struct Turn {
    charger: NodeId,
    /// For how long the robot has stood on it since its battery last rose.
    fruitless_ticks: u32,
    /// Its battery when it first stood there, or when that last rose.
    best: Option<u8>,
    /// While it stands there, its battery on arriving or when it last rose, and the lowest since.
    levels: Option<[u8; 2]>,
}

#[derive(Debug, Clone, Default)]
struct Battery {
    turn: Option<Turn>,
    /// The percentage that it must reach for a task, if that is why it charges.
    needed: Option<u8>,
    /// Where it has stopped rising, if it has been seen to stop short of what a task needed.
    top: Option<u8>,
    gauge: Gauge,
    /// Where it has failed to charge since it last did, and when it may try there again.
    failed_at: BTreeMap<NodeId, Tick>,
}

#[derive(Debug, Default)]
pub(super) struct Charging {
    /// Per robot.
    batteries: Vec<Battery>,
    users: BTreeMap<NodeId, RobotId>,
    /// The chargers that have failed, and when each is tried again.
    failed: BTreeMap<NodeId, Tick>,
    /// The robot that has been sent to charge for a task. One is enough.
    charging_for: BTreeMap<TaskKey, RobotId>,
    /// The robots that leave a task alone for now, since their batteries would not last through it.
    out_of_range: BTreeSet<(TaskKey, RobotId)>,
}

impl FleetState {
    /// The charger at which the robot has its turn.
    #[inline]
    pub fn charger_of(&self, robot: RobotId) -> Option<NodeId> {
        self.battery(robot).turn.map(|turn| turn.charger)
    }

    /// Whose turn it is there.
    pub fn charger_user(&self, charger: NodeId) -> Option<RobotId> {
        self.charging.users.get(&charger).copied()
    }

    pub fn is_any_charger_in_use(&self) -> bool {
        !self.charging.users.is_empty()
    }

    /// The robot has its turn, and stands on the charger.
    pub fn is_on_its_charger(&self, robot: RobotId) -> bool {
        self.charger_of(robot) == Some(self.node(robot)) && self.ledger(robot).unfinished.is_empty()
    }

    /// The layout's chargers that the robot can get to and leave: its own Haven, or those that all robots share.
    pub fn chargers_for(&self, robot: RobotId) -> impl Iterator<Item = NodeId> {
        let is_shared =
            move |node| self.layout.takes_tasks(&self.support, node) && self.can_serve(robot, &[visit_to(node)]);
        self.layout.chargers.iter().copied().filter(move |&node| node == self.haven(robot) || is_shared(node))
    }

    /// Whether its lanes and the obstacles leave the robot a way to the charger and home.
    pub fn can_reach_charger(&self, robot: RobotId, charger: NodeId) -> bool {
        let stops = [visit_to(charger)];
        charger == self.haven(robot) || (self.can_serve(robot, &stops) && self.has_a_way(robot, &stops))
    }

    pub(super) fn needed_charge(&self, robot: RobotId) -> Option<u8> {
        self.battery(robot).needed
    }

    /// The caller commits a route that stays there.
    pub(super) fn begin_turn(&mut self, robot: RobotId, charger: NodeId) {
        self.end_turn(robot);
        self.battery_mut(robot).turn = Some(Turn { charger, fruitless_ticks: 0, best: None, levels: None });
        self.charging.users.insert(charger, robot);
        self.effects.building_changed = true;
    }

    /// Its route stays reserved until a better one is found.
    pub(super) fn end_turn(&mut self, robot: RobotId) {
        if let Some(charger) = self.charger_of(robot) {
            self.battery_mut(robot).turn = None;
            self.charging.users.remove(&charger);
            self.effects.building_changed = true;
            self.outdate_route(robot);
        }
    }

    /// The robot has charged enough to work again.
    pub(super) fn end_charging(&mut self, robot: RobotId) {
        let layout = self.layout.clone();
        let battery = self.battery_mut(robot);
        battery.needed = None;
        battery.failed_at.retain(|&node, _| layout.is_charger(node));
        self.charging.charging_for.retain(|_, charging| *charging != robot);
        self.end_turn(robot);
        self.change_duty(robot, |duty| duty.charging = false);
    }

    /// For a robot that joins the fleet.
    pub(super) fn start_charging_afresh(&mut self, robot: RobotId) {
        put_entry(&mut self.charging.batteries, robot, Battery::default());
    }

    pub(super) fn charging_record(&self, robot: RobotId) -> ChargingRecord {
        let Battery { needed, gauge, .. } = self.battery(robot);
        let charger = self.charger_of(robot).map(|charger| self.graph().name(charger).clone());
        ChargingRecord { charger, needed: *needed, drain: gauge.drain() }
    }

    /// A turn at a node that the layout has lost lapses.
    pub(super) fn restore_charging(&mut self, robot: RobotId, record: &ChargingRecord) {
        let needed = record.needed.map(|percent| percent.min(100));
        *self.battery_mut(robot) = Battery { needed, gauge: Gauge::with_drain(record.drain), ..Battery::default() };
        match record
            .charger
            .as_ref()
            .map(|name| self.graph().find(name).filter(|&node| self.charger_user(node).is_none()))
        {
            Some(Some(charger)) => self.begin_turn(robot, charger),
            Some(None) => self.outdate_route(robot),
            None => {}
        }
    }

    #[inline]
    fn battery(&self, robot: RobotId) -> &Battery {
        &self.charging.batteries[robot.index()]
    }

    fn battery_mut(&mut self, robot: RobotId) -> &mut Battery {
        self.mark_changed(robot);
        &mut self.charging.batteries[robot.index()]
    }
}

fn visit_to(node: NodeId) -> Stop {
    Stop { node, action: Action::Visit, dwell: 0 }
}
