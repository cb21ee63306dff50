//! Taking stored tasks over to a layout or fleet that the stored routes no longer fit.

use super::floor::Floor;
use super::record::{RobotRecord, Saved, TaskRecord};
use super::robot::Ledger;
use super::{Engine, Mode, Options, RestoreError, TaskState};
use crate::layout::{RobotId, Site};

impl Engine {
    /// Drops every route. Each robot is held where it was last seen until it reports, and is then
    /// routed from there. A task that the new site cannot finish fails with the reason.
    pub fn adopt(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let mut floor = Floor::resumed(site, options, saved)?;
        let ids = floor.robots_by_name.clone();
        let known: Vec<_> = saved.robots.iter().filter_map(|record| Some((*ids.get(&record.name)?, record))).collect();
        for &(id, record) in &known {
            floor.adopt_robot(id, record);
        }
        for record in &saved.open_tasks {
            let owner = saved.robots.iter().find(|robot| Some(&robot.name) == record.robot.as_ref());
            let handling = owner.is_some_and(|robot| robot.timing.granted < robot.ledger.unfinished.len());
            let committed = handling || record.progress.stops_done > 0;
            let mut kept = record.clone();
            if !committed {
                (kept.robot, kept.progress.state) = (None, TaskState::Pending);
            }
            match floor.task_from(&kept, &ids) {
                Ok(task) => {
                    task.robot.into_iter().for_each(|robot| floor.robot_mut(robot).task = Some(task.key));
                    if kept == *record { floor.tasks.put(task, &floor.clock()) } else { floor.publish(task) }
                }
                Err(cause) => {
                    let carrier = kept.robot.as_ref().and_then(|name| ids.get(name).copied());
                    floor.fail_stored(kept, carrier, &cause);
                }
            }
        }
        for &(id, record) in known.iter().filter(|(_, record)| record.ever_connected || record.timing.visits_left != 1)
        {
            let node = floor.stored_node(&record.node).unwrap_or(floor.robot(id).haven);
            floor.set_adrift(id, node);
            floor.robot_mut(id).trouble.silent = floor.options.mode == Mode::Realtime;
        }
        floor.effects.alerts.clear();
        floor.restore_orders(&saved.orders.clone().unwrap_or_default());
        Ok(Self::around(floor))
    }
}

impl Floor {
    fn adopt_robot(&mut self, id: RobotId, record: &RobotRecord) {
        let counts_only =
            Ledger { issued: record.ledger.issued, completed: record.ledger.completed, ..Ledger::default() };
        let ledger = record.ledger.try_map_nodes(|name| self.stored_node(name)).unwrap_or(counts_only);
        let robot = self.robot_mut(id);
        (robot.duty, robot.battery) = (record.duty, record.battery);
        (robot.ledger, robot.ever_connected, robot.load_stuck) = (ledger, record.ever_connected, record.load_stuck);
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
