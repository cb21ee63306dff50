//! Taking stored tasks over to a layout or fleet that the stored routes no longer fit, or from a backup.

use super::stored_fleet::{configured_site, stored_site};
use crate::dispatch::model::record::{
    ChargingRecord, FleetControls, LedgerRecord, Name, RobotRecord, Saved, TaskRecord,
};
use crate::dispatch::model::{Command, Instruction, Mode, Options, RestoreError, Stop, TaskState, Trouble};
use crate::dispatch::state::FleetState;
use crate::dispatch::state::blockages::Standing;
use crate::dispatch::state::execution::Ledger;
use crate::layout::{NodeId, RobotId, Site};

const OUTDATED_NOTICE: &str = "this state is from a backup, or the database has lost commits: let every robot report, \
                               and cancel the tasks done since";

/// What becomes of one stored robot.
struct Adopted {
    standing: Standing,
    /// Where it is held until it reports. `None` if it has never left its Haven.
    displaced_at: Option<NodeId>,
    /// Set if the new layout lacks a node where it may be.
    misfit: Option<RestoreError>,
}

impl FleetState {
    /// Drops every route. Each robot is held where it was last seen until it reports, and is then
    /// routed from there. A task that the new site cannot finish fails with the reason. If a robot
    /// could be anywhere, the fleet is paused until an operator has looked.
    pub fn adopt(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let controls = saved.controls.clone().unwrap_or_default();
        let adopted = match stored_site(site, &controls, &saved.robots) {
            Err(RestoreError::Misfit(_)) => configured_site(site, &controls, &saved.robots),
            stored => stored,
        };
        let mut state = Self::resumed(&adopted?, options, saved)?;
        state.set_configured_fleet(&site.robots);
        let notices = state.adopt_robots(&saved.robots, controls.outdated);
        for record in &saved.open_tasks {
            let owner = saved.robots.iter().find(|robot| Some(&robot.name) == record.robot.as_ref());
            let is_handling = owner.is_some_and(|robot| robot.timing.granted < robot.ledger.unfinished.len());
            state.adopt_task(record, is_handling && !controls.outdated);
        }
        for (_, dropped) in state.effects.dropped_tasks.clone() {
            state.release_followers(dropped.spec.id, TaskState::Failed);
        }
        state.restore_controls(&FleetControls { paused: controls.paused || !notices.is_empty(), ..controls });
        state.effects.alerts.clear();
        state.effects.notices = notices.into_iter().map(|notice| notice + ", then resume the fleet").collect();
        Ok(state)
    }

    /// Returns what the operator must see to.
    fn adopt_robots(&mut self, records: &[RobotRecord], is_outdated: bool) -> Vec<String> {
        let mut notices = if is_outdated { vec![OUTDATED_NOTICE.to_owned()] } else { Vec::new() };
        let (mut standings, mut displaced) = (Vec::new(), Vec::new());
        for record in records {
            let (name, node) = (&record.name, &record.node);
            if let Some(Command { instruction: Instruction::Handle { task, .. }, .. }) =
                record.ledger.unfinished.first()
                && is_outdated
            {
                notices.push(format!("robot {name} was at a stop of task {task}: see where that load is"));
            }
            self.retire_sequence(record.ledger.issued);
            let Some(robot) = self.find_robot(name) else {
                notices.push(format!("robot {name}, last at {node}, is no longer in the fleet: lift it off the floor"));
                continue;
            };
            let adopted = self.adopt_robot(robot, record, is_outdated);
            if let Some(cause) = adopted.misfit {
                notices.push(format!("robot {name}, last at {node}, cannot be placed ({cause}): let it report"));
            }
            standings.push((robot, adopted.standing));
            if let Some(node) = adopted.displaced_at {
                displaced.push((robot, node));
            }
        }
        self.set_standings(standings);
        displaced.into_iter().for_each(|(robot, node)| self.displace(robot, node));
        notices
    }

    fn adopt_robot(&mut self, robot: RobotId, record: &RobotRecord, is_outdated: bool) -> Adopted {
        let (haven, is_realtime) = (self.haven(robot), self.options.mode == Mode::Realtime);
        let stored = self.ledger_from(record, haven);
        // Outdated commands may be long done, and must never be sent again.
        let (mut ledger, suspected) = stored.clone().ok().filter(|_| !is_outdated).unwrap_or_else(|| {
            let LedgerRecord { issued, completed, .. } = record.ledger;
            let fresh = self.ledger(robot).clone();
            (Ledger { issued, completed, ever_connected: record.ever_connected, ..fresh }, Vec::new())
        });
        let mut node = self.stored_node(&record.node);
        // A simulated robot is where the last step sent it.
        if let Some(&Command { instruction: Instruction::Move { to, .. }, due, .. }) = ledger.unfinished.first()
            && !is_realtime
        {
            if due <= self.now {
                node = Ok(to);
            }
            ledger.unfinished.clear();
        }
        self.restore_ledger(robot, ledger);
        self.restore_duty(robot, record.duty, record.battery);
        self.restore_charging(robot, &ChargingRecord { charger: None, ..record.charging.clone() });
        self.set_stuck_load(robot, record.load_stuck);
        let may_have_left = record.ever_connected || record.timing.visits_left != 1 || node != Ok(haven);
        let trouble = Trouble { silent: may_have_left && is_realtime, ..Trouble::default() };
        Adopted {
            standing: Standing { trouble, paused: record.duty.paused, suspected, ..Standing::parked(haven) },
            displaced_at: may_have_left.then(|| node.clone().unwrap_or(haven)),
            misfit: node.and(stored).err(),
        }
    }

    /// A task stays with its robot only if that may have its load.
    fn adopt_task(&mut self, stored: &TaskRecord, is_being_handled: bool) {
        let mut record = stored.clone();
        if !is_being_handled && record.progress.stops_done == 0 {
            record.robot = None;
            record.progress.state = TaskState::Pending;
        }
        self.move_to_usable_docks(&mut record, is_being_handled);
        match self.task_from(&record) {
            Ok(task) => self.restore_task(task, record != *stored),
            Err(cause) => {
                if let Some(carrier) = record.robot.as_ref().and_then(|name| self.find_robot(name)) {
                    self.set_stuck_load(carrier, true);
                    self.drop_handling(carrier);
                }
                record.progress.state = TaskState::Failed;
                record.progress.reason = Some(format!("the layout or fleet changed: {cause}").into());
                self.publish_record(record);
            }
        }
    }

    /// A dock that the new site has lost gives way to another of its station.
    fn move_to_usable_docks(&self, record: &mut TaskRecord, is_being_handled: bool) {
        let takes_tasks = |node: &NodeId| self.check_stop(*node).is_ok();
        let first = record.progress.stops_done + usize::from(is_being_handled);
        for (&place, station) in record.spec.constraints.stations.range(first..) {
            let is_lost = |stop: &&mut Stop<Name>| !self.graph().find(&stop.node).as_ref().is_some_and(takes_tasks);
            let dock = self.layout.station(station).and_then(|station| station.nodes.iter().copied().find(takes_tasks));
            if let Some((stop, dock)) = record.spec.stops.get_mut(place).filter(is_lost).zip(dock) {
                stop.node = self.graph().name(dock).clone();
            }
        }
    }
}
