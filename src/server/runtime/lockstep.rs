//! Lockstep calls.

use std::collections::BTreeMap;

use tonic::{Code, Status};

use super::checks::{self, find_node};
use super::error::{invalid, no_robot};
use super::published::History;
use super::stored_engine::StoredEngine;
use crate::dispatch::Engine;
use crate::layout::{NodeId, RobotId};
use crate::proto::{RobotPosition, StepRequest, StepResponse};
use crate::server::convert;

impl StoredEngine {
    pub fn step(&mut self, request: &StepRequest) -> Result<StepResponse, Status> {
        let next_tick = self.engine.now().0;
        if request.tick != next_tick {
            // A robot may have been removed since.
            let node_of = |name| {
                self.engine.find_robot(name).map(|robot| self.position(robot, self.engine.robot_node(robot)).node)
            };
            let same_positions =
                request.positions.iter().all(|listed| node_of(&listed.robot_id).is_none_or(|node| node == listed.node));
            let repeats = next_tick.checked_sub(1) == Some(request.tick);
            return self.step_answer.clone().filter(|_| repeats && same_positions).ok_or_else(|| {
                let cause = if repeats { "was already planned, from other positions" } else { "is out of order" };
                Status::failed_precondition(format!("tick: {} {cause}; the next tick is {next_tick}", request.tick))
            });
        }
        let positions = self.positions(&request.positions)?;
        let battery = |(place, position): (usize, &RobotPosition)| {
            checks::battery(position.battery_percent, || format!("positions[{place}].battery_percent"))
        };
        let batteries: Vec<_> = request.positions.iter().enumerate().map(battery).collect::<Result<_, _>>()?;
        // Before the batteries, since a refused step changes nothing.
        self.engine.check_positions(&positions).map_err(|error| invalid("positions", error))?;
        let earlier_events = self.engine.unstored_events().len();
        for (&(robot, _), percent) in positions.iter().zip(batteries) {
            percent.into_iter().for_each(|percent| self.engine.note_battery(robot, percent));
        }
        let timer = self.published.metrics.tick.start_timer();
        let next = self.engine.step(&positions).map_err(|error| invalid("positions", error))?;
        timer.observe_duration();
        let events = &self.engine.unstored_events()[earlier_events..];
        let changed: BTreeMap<_, _> = events.iter().map(|event| (event.task.key, &event.task)).collect();
        let answer = StepResponse {
            next: self.engine.robot_ids().zip(next).map(|(robot, node)| self.position(robot, node)).collect(),
            changed_tasks: changed.values().map(|task| convert::task(&self.engine.task_record(task))).collect(),
            open_tasks: self.engine.open_task_count() as u64,
            next_page_token: 0,
        };
        (self.step_answer, self.stepped) = (Some(answer.clone()), true);
        Ok(answer)
    }

    pub fn reset(&mut self) -> Vec<RobotPosition> {
        self.engine = Engine::new(&self.config.site, self.config.options.clone());
        (self.step_answer, self.stepped, self.wipe) = (None, false, true);
        // Before the commit, so that no watcher takes the new episode's events for the old one's.
        self.published
            .history
            .send_modify(|history| *history = History { episode: history.episode + 1, last_sequence: 0 });
        self.engine.robot_ids().map(|robot| self.position(robot, self.engine.robot_node(robot))).collect()
    }

    fn position(&self, robot: RobotId, node: NodeId) -> RobotPosition {
        RobotPosition {
            robot_id: self.engine.robot_name(robot).to_string(),
            node: self.engine.layout().graph.name(node).to_string(),
            battery_percent: None,
        }
    }

    fn positions(&self, listed: &[RobotPosition]) -> Result<Vec<(RobotId, NodeId)>, Status> {
        let resolve = |(place, position): (usize, &RobotPosition)| {
            let unknown =
                || no_robot(Code::InvalidArgument, &format!("positions[{place}].robot_id"), &position.robot_id);
            let robot = self.engine.find_robot(&position.robot_id).ok_or_else(unknown)?;
            Ok((robot, find_node(&self.engine.layout().graph, &position.node, || format!("positions[{place}].node"))?))
        };
        listed.iter().enumerate().map(resolve).collect()
    }
}
