//! The world's store, which also checks each change that it is given.

use std::collections::BTreeMap;

use crate::dispatch::TaskState;
use crate::dispatch::record::{Facts, Name, RobotRecord, RouteRecord, Saved, TaskRecord};

#[derive(Debug, Default)]
pub struct Disk {
    saved: Saved,
    pub tasks: BTreeMap<Name, TaskRecord>,
    pub robots: BTreeMap<Name, RobotRecord>,
    routes: BTreeMap<Name, RouteRecord>,
}

impl Disk {
    pub fn write(&mut self, facts: Facts) {
        let has_events = !facts.events.is_empty();
        for (sequence, record) in facts.events {
            if matches!(record.progress.state, TaskState::Assigned | TaskState::PickedUp | TaskState::Delivered) {
                let is_due = self.states_before(&record).all(|state| state == TaskState::Delivered);
                assert!(is_due, "task {} has started before those that it is to follow", record.spec.id);
            }
            assert_eq!(sequence, self.saved.counters.last_event + 1, "events have no gaps");
            self.saved.counters.last_event = sequence;
            let before = self.tasks.insert(record.spec.id.clone(), record.clone());
            if let Some(before) = before {
                assert!(!before.progress.state.is_finished(), "a finished task stays finished");
                assert!(before.progress.stops_done == 0 || before.robot == record.robot, "a load stays with its robot");
            }
        }
        for task in self.tasks.values().filter(|task| has_events && !task.progress.state.is_finished()) {
            let is_doomed =
                self.states_before(task).any(|state| matches!(state, TaskState::Failed | TaskState::Cancelled));
            assert!(!is_doomed, "task {} waits for one that will never be delivered", task.spec.id);
        }
        if facts.whole_fleet {
            (self.robots, self.routes) = Default::default();
        }
        self.saved.counters = facts.counters;
        self.saved.controls = facts.controls.or(self.saved.controls.take());
        self.robots.extend(facts.robots.into_iter().map(|record| (record.name.clone(), record)));
        self.routes.extend(facts.routes.into_iter().map(|record| (record.robot.clone(), record)));
    }

    /// Those of the tasks that it is to follow.
    fn states_before(&self, task: &TaskRecord) -> impl Iterator<Item = TaskState> {
        task.spec.constraints.after.iter().filter_map(|id| Some(self.tasks.get(id)?.progress.state))
    }

    pub fn is_paused(&self) -> bool {
        self.saved.controls.as_ref().is_some_and(|controls| controls.paused)
    }

    pub fn is_recalled(&self) -> bool {
        self.saved.controls.as_ref().is_some_and(|controls| controls.recalled)
    }

    /// Of the device's last command, or 0.
    pub fn device_sequence(&self, name: &str) -> u64 {
        let mut records = self.saved.controls.iter().flat_map(|controls| &controls.devices);
        records.find(|record| *record.name == *name).map_or(0, |record| record.sequence)
    }

    /// Whether the robot's stored route has that node among those granted, which may be more than its commands reach.
    pub fn is_granted(&self, robot: &str, node: &Name) -> bool {
        let (timing, nodes) = (&self.robots[robot].timing, self.routes.get(robot).map_or(&[][..], |it| &it.nodes));
        nodes[nodes.len() - timing.visits_left..].iter().skip(1).take(timing.granted).any(|granted| granted == node)
    }

    pub fn read(&self) -> Saved {
        Saved {
            open_tasks: self.tasks.values().filter(|task| !task.progress.state.is_finished()).cloned().collect(),
            robots: self.robots.values().cloned().collect(),
            routes: self.routes.values().cloned().collect(),
            ..self.saved.clone()
        }
    }
}
