//! Taking stored tasks over to a layout or fleet that the stored routes no longer fit, or from a backup.

use super::restore::stored_site;
use crate::dispatch::model::record::{FleetControls, RobotRecord, Saved, TaskRecord};
use crate::dispatch::model::{Command, Instruction, Ledger, Mode, Options, RestoreError, TaskState};
use crate::dispatch::state::FleetState;
use crate::layout::{RobotId, Site};

impl FleetState {
    /// Drops every route. Each robot is held where it was last seen until it reports, and is then
    /// routed from there. A task that the new site cannot finish fails with the reason. If a robot
    /// could be anywhere, the fleet is paused until an operator has looked.
    pub fn adopt(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let controls = saved.controls.clone().unwrap_or_default();
        let mut floor =
            FleetState::resumed(&stored_site(site, &controls, &saved.robots).unwrap_or(site.clone()), options, saved)?;
        floor.configured = site.robots.clone();

        let outdated = "this state is from a backup, or the database has lost commits: let every robot report, \
                        and cancel the tasks done since";
        let mut notices = Vec::from_iter(controls.outdated.then(|| outdated.into()));
        for record in &saved.robots {
            let (name, node) = (&record.name, &record.node);
            if let (true, Some(Command { instruction: Instruction::Handle { task, .. }, .. })) =
                (controls.outdated, record.ledger.unfinished.first())
            {
                notices.push(format!("robot {name} was at a stop of task {task}: see where that load is"));
            }
            match floor.stored_robot(name).ok().map(|id| floor.adopt_robot(id, record, controls.outdated)) {
                Some(Ok(())) => {}
                Some(Err(cause)) => {
                    notices.push(format!("robot {name}, last at {node}, cannot be placed ({cause}): let it report"))
                }
                None => notices
                    .push(format!("robot {name}, last at {node}, is no longer in the fleet: lift it off the floor")),
            }
            floor.retired_sequence = floor.retired_sequence.max(record.ledger.issued);
        }
        for record in &saved.open_tasks {
            let owner = saved.robots.iter().find(|robot| Some(&robot.name) == record.robot.as_ref());
            let handling = owner.is_some_and(|robot| robot.timing.granted < robot.ledger.unfinished.len());
            let committed = (handling && !controls.outdated) || record.progress.stops_done > 0;
            let mut kept = record.clone();
            if !committed {
                (kept.robot, kept.progress.state) = (None, TaskState::Pending);
            }
            match floor.task_from(&kept) {
                Ok(task) => {
                    task.robot.into_iter().for_each(|robot| floor.robot_mut(robot).task = Some(task.key));
                    if kept == *record { floor.tasks.put(task, &floor.clock()) } else { floor.publish(task) }
                }
                Err(cause) => {
                    let carrier = kept.robot.as_ref().and_then(|name| floor.stored_robot(name).ok());
                    floor.fail_stored(kept, carrier, &cause);
                }
            }
        }
        floor.restore_controls(&FleetControls { paused: controls.paused || !notices.is_empty(), ..controls });
        floor.effects.alerts.clear();
        floor.effects.notices = notices.into_iter().map(|notice| notice + ", then resume the fleet").collect();
        Ok(floor)
    }

    /// An error means that the new layout lacks a node where the robot may be.
    fn adopt_robot(&mut self, id: RobotId, record: &RobotRecord, is_outdated: bool) -> Result<(), RestoreError> {
        let (realtime, now) = (self.options.mode == Mode::Realtime, self.now);
        let (ledger, mut node) =
            (record.ledger.try_map_nodes(|name| self.stored_node(name)), self.stored_node(&record.node));
        let counts_only =
            Ledger { issued: record.ledger.issued, completed: record.ledger.completed, ..Ledger::default() };
        let robot = self.robot_mut(id);
        (robot.duty, robot.battery, robot.ever_connected) = (record.duty, record.battery, record.ever_connected);
        // Outdated commands may be long done, and must never be sent again.
        robot.ledger = ledger.clone().ok().filter(|_| !is_outdated).unwrap_or(counts_only);
        robot.load_stuck = record.load_stuck;
        // A simulated robot is where the last step sent it.
        if let (false, Some(&Command { instruction: Instruction::Move { to, .. }, due, .. })) =
            (realtime, robot.ledger.unfinished.first())
        {
            node = if due <= now { Ok(to) } else { node };
            robot.ledger.unfinished.clear();
        }
        let haven = robot.haven;
        if record.ever_connected || record.timing.visits_left != 1 || node != Ok(haven) {
            self.set_adrift(id, node.clone().unwrap_or(haven));
            self.robot_mut(id).trouble.silent = realtime;
        }
        node.and(ledger).map(drop)
    }

    /// The task may name nodes that no longer exist, so it stays a record.
    fn fail_stored(&mut self, mut record: TaskRecord, carrier: Option<RobotId>, cause: &RestoreError) {
        record.progress.state = TaskState::Failed;
        record.progress.reason = Some(format!("the layout or fleet changed: {cause}").into());
        self.last_event += 1;
        self.effects.dropped_tasks.push((self.last_event, record));
        if let Some(robot) = carrier.map(|robot| self.robot_mut(robot)) {
            robot.load_stuck = true;
            if robot.is_handling() {
                robot.ledger.unfinished.clear();
            }
        }
    }
}
