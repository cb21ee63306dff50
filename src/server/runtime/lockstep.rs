//! Lockstep mode: a simulator says where its robots are, and is told where they go.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::checks::{self, find_node};
use super::error::{ErrorKind, ServiceError, foreign_page_token, invalid, no_robot};
use super::handle::Runtime;
use super::published::History;
use super::stored_engine::StoredEngine;
use crate::dispatch::record::{Name, TaskRecord};
use crate::dispatch::{Engine, Mode};
use crate::layout::{NodeId, RobotId};
use crate::server::telemetry::audit::{Actor, AuditEntry};

pub struct Step {
    pub tick: u64,
    pub positions: Vec<ReportedPosition>,
    /// It asks for a later page of the last answer, and so must never plan a step.
    pub is_later_page: bool,
}

pub struct ReportedPosition {
    pub robot: String,
    pub node: String,
    pub battery_percent: Option<u32>,
}

pub struct Position {
    pub robot: Name,
    pub node: Name,
}

pub struct StepOutcome {
    pub next: Vec<Position>,
    pub changed_tasks: Vec<TaskRecord>,
    pub open_tasks: u64,
}

/// A [`StepOutcome`] as the transport has encoded it. The runtime stores and repeats it, and never reads it.
pub type StepAnswer = Arc<[u8]>;
type Encode = fn(StepOutcome) -> Vec<u8>;

impl Runtime {
    /// Plans the step, or repeats the last answer if it is the last step again.
    pub async fn step(&self, step: Step, encode: Encode) -> Result<StepAnswer, ServiceError> {
        self.require(Mode::Lockstep)?;
        self.call(move |stored| stored.step(&step, encode)).await
    }

    /// Starts a new episode, and returns where the robots stand.
    pub async fn reset(&self, by: Actor) -> Result<Vec<Position>, ServiceError> {
        self.require(Mode::Lockstep)?;
        let entry = AuditEntry::new(by, "reset the simulation".into());
        self.change(|stored| Ok((stored.reset(), Some(entry)))).await
    }
}

/// For a request that names the last step, whose answer cannot be given again.
pub fn already_planned(tick: u64) -> ServiceError {
    let next_tick = tick.saturating_add(1);
    ServiceError::failed_precondition(format!(
        "tick: {tick} was already planned, from other positions; the next tick is {next_tick}"
    ))
}

impl StoredEngine {
    fn step(&mut self, step: &Step, encode: Encode) -> Result<StepAnswer, ServiceError> {
        let next_tick = self.engine.now().0;
        if next_tick.checked_sub(1) == Some(step.tick) {
            return self.repeat_step(step);
        }
        if step.tick != next_tick {
            let message = format!("tick: {} is out of order; the next tick is {next_tick}", step.tick);
            return Err(ServiceError::failed_precondition(message));
        }
        if step.is_later_page {
            return Err(foreign_page_token());
        }
        let answer = StepAnswer::from(encode(self.plan_step(&step.positions)?));
        self.step_answer = Some(answer.clone());
        self.stepped = true;
        Ok(answer)
    }

    fn repeat_step(&self, step: &Step) -> Result<StepAnswer, ServiceError> {
        let engine = &self.engine;
        let is_unchanged = |reported: &ReportedPosition| match engine.find_robot(&reported.robot) {
            Some(robot) => **engine.layout().graph.name(engine.robot_node(robot)) == *reported.node,
            // It may have been removed since.
            None => true,
        };
        match &self.step_answer {
            Some(answer) if step.positions.iter().all(is_unchanged) => Ok(answer.clone()),
            _ => Err(already_planned(step.tick)),
        }
    }

    fn plan_step(&mut self, reported: &[ReportedPosition]) -> Result<StepOutcome, ServiceError> {
        let engine = &mut self.engine;
        let positions = resolve(engine, reported)?;
        let mut batteries = Vec::new();
        for (place, position) in reported.iter().enumerate() {
            let field = || format!("positions[{place}].battery_percent");
            batteries.push(checks::battery(position.battery_percent, field)?);
        }
        // Before the batteries are noted, since a refused step changes nothing.
        engine.check_positions(&positions).map_err(|error| invalid("positions", error))?;
        let earlier_events = engine.unstored_events().len();
        for (&(robot, _), battery) in positions.iter().zip(batteries) {
            if let Some(percent) = battery {
                engine.note_battery(robot, percent);
            }
        }
        let timer = self.published.metrics.tick.start_timer();
        let next = engine.step(&positions).map_err(|error| invalid("positions", error))?;
        timer.observe_duration();
        let events = &engine.unstored_events()[earlier_events..];
        let changed: BTreeMap<_, _> = events.iter().map(|event| (event.task.key, &event.task)).collect();
        Ok(StepOutcome {
            next: engine.robot_ids().zip(next).map(|(robot, node)| position(engine, robot, node)).collect(),
            changed_tasks: changed.values().map(|task| engine.task_record(task)).collect(),
            open_tasks: engine.open_task_count() as u64,
        })
    }

    fn reset(&mut self) -> Vec<Position> {
        self.engine = Engine::new(&self.settings.site, self.settings.options.clone());
        self.step_answer = None;
        self.stepped = false;
        self.wipe = true;
        // Before the commit, so that no watcher takes the new episode's events for the old one's.
        self.published
            .history
            .send_modify(|history| *history = History { episode: history.episode + 1, last_sequence: 0 });
        let engine = &self.engine;
        engine.robot_ids().map(|robot| position(engine, robot, engine.robot_node(robot))).collect()
    }
}

fn position(engine: &Engine, robot: RobotId, node: NodeId) -> Position {
    Position { robot: engine.robot_name(robot).clone(), node: engine.layout().graph.name(node).clone() }
}

fn resolve(engine: &Engine, reported: &[ReportedPosition]) -> Result<Vec<(RobotId, NodeId)>, ServiceError> {
    let mut positions = Vec::new();
    for (place, position) in reported.iter().enumerate() {
        let unknown = || no_robot(ErrorKind::InvalidArgument, &format!("positions[{place}].robot_id"), &position.robot);
        let robot = engine.find_robot(&position.robot).ok_or_else(unknown)?;
        let node = find_node(&engine.layout().graph, &position.node, || format!("positions[{place}].node"))?;
        positions.push((robot, node));
    }
    Ok(positions)
}
