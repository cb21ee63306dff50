//! A warehouse system and an operator, who make one call at a time and repeat it until it is answered.

use std::collections::VecDeque;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::warehouse::Warehouse;
use crate::dispatch::TaskSpec;
use crate::dispatch::record::{Name, RobotRecord};
use crate::dispatch::tests::bodies::Body;
use crate::layout::testing::scatter;
use crate::layout::{NodeId, RobotSpec};
use crate::server::runtime::error::{ErrorKind, ServiceError};
use crate::server::runtime::{RobotAction, Runtime, Ways};
use crate::server::telemetry::audit::Actor;

#[derive(Debug, Clone)]
pub enum Call {
    Submit(TaskSpec),
    Cancel(Name, Option<NodeId>),
    Add(RobotSpec),
    Remove(Name),
    MoveHaven(Name, NodeId),
    Pause(Name),
    Resume {
        robot: Name,
        unloaded: bool,
    },
    Close(NodeId),
    ReopenAll,
    SetPaused(bool),
    /// Ending a recall ends a pause too.
    SetRecalled(bool),
}

#[derive(Debug, Clone)]
#[expect(clippy::large_enum_variant, reason = "nearly every step is a call")]
enum Step {
    Call(Call),
    /// Waits until all robots stand, then carries them to their Havens, or else anywhere.
    Rearrange {
        to_havens: bool,
    },
    RestartAfterRestore,
    AwaitReports,
}

#[derive(Default)]
pub struct Operator {
    steps: VecDeque<Step>,
    answer: Option<BoxFuture<'static, Result<(), ServiceError>>>,
    /// Why the latest call was refused, if it was.
    pub refusal: Option<ServiceError>,
    pub fleet_changes: usize,
    pub rearrangements: usize,
}

impl Operator {
    pub fn is_idle(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn call(&mut self, call: Call) {
        self.steps.push_back(Step::Call(call));
    }

    /// As the runbook has it: with the fleet paused, which resumes once every robot has reported.
    pub fn rearrange(&mut self, to_havens: bool, restores: bool) {
        self.call(Call::SetPaused(true));
        self.steps.push_back(Step::Rearrange { to_havens });
        self.steps.extend(restores.then_some(Step::RestartAfterRestore));
        self.steps.push_back(Step::AwaitReports);
        self.call(Call::SetPaused(false));
    }

    pub fn act(&mut self, warehouse: &mut Warehouse) {
        let is_done = match self.steps.front().cloned() {
            None => false,
            Some(Step::Call(call)) => self.try_call(warehouse, call),
            Some(Step::Rearrange { to_havens }) => self.try_rearranging(warehouse, to_havens),
            Some(Step::RestartAfterRestore) => {
                (0..warehouse.instances.len()).for_each(|number| warehouse.kill(number));
                warehouse.database.lock().lease_until = tokio::time::Instant::now();
                warehouse.start_instance(0, true);
                warehouse.instances[0].is_some()
            }
            Some(Step::AwaitReports) => {
                warehouse.is_rearranged = !all_robots_are_accounted_for(warehouse);
                !warehouse.is_rearranged
            }
        };
        if is_done {
            self.steps.pop_front();
        }
    }

    fn try_call(&mut self, warehouse: &mut Warehouse, call: Call) -> bool {
        if self.answer.is_none() {
            let number = warehouse.rng.usize(..warehouse.instances.len());
            let Some(instance) = &warehouse.instances[number] else { return false };
            self.answer = Some(carry_out(instance.runtime.clone(), call.clone()).boxed());
        }
        let Some(outcome) = self.answer.as_mut().and_then(FutureExt::now_or_never) else { return false };
        self.answer = None;
        match (&outcome, call) {
            (Ok(()), Call::Submit(spec)) => {
                assert!(warehouse.database.lock().disk.tasks.contains_key(&spec.id), "an acknowledged task is lost");
            }
            (Ok(()), Call::SetPaused(paused)) => assert_eq!(warehouse.database.lock().disk.is_paused(), paused),
            (Ok(()), Call::SetRecalled(recalled)) => assert_eq!(warehouse.database.lock().disk.is_recalled(), recalled),
            (Ok(()), Call::Add(_) | Call::Remove(_) | Call::MoveHaven(..)) => self.fleet_changes += 1,
            _ => {}
        }
        self.refusal = outcome.err();
        self.refusal.as_ref().is_none_or(|error| error.kind != ErrorKind::Unavailable)
    }

    fn try_rearranging(&mut self, warehouse: &mut Warehouse, to_havens: bool) -> bool {
        if !all_robots(warehouse, |_, record| record.ledger.unfinished.is_empty()) {
            return false;
        }
        let (robots, layout) = (warehouse.hall.on_floor(), &warehouse.config.site.layout);
        let haven = |&robot: &usize| {
            layout.graph.find(&warehouse.database.lock().disk.robots[&warehouse.hall.bodies[robot].name].haven)
        };
        let nodes = match to_havens {
            true => robots.iter().map(haven).collect(),
            false => scatter(layout, robots.len(), &mut warehouse.rng),
        };
        for (robot, node) in robots.into_iter().zip(nodes.unwrap_or_default()) {
            warehouse.hall.bodies[robot].node = Some(node);
        }
        warehouse.is_rearranged = true;
        self.rearrangements += 1;
        true
    }
}

/// Whether this holds of every robot on the floor and its stored record.
pub fn all_robots(warehouse: &Warehouse, holds: impl Fn(&Body, &RobotRecord) -> bool) -> bool {
    let contents = warehouse.database.lock();
    warehouse.hall.bodies.iter().all(|body| contents.disk.robots.get(&body.name).is_none_or(|it| holds(body, it)))
}

/// One that was put on a node of its own granted transit counts as early, so the store goes on naming the node before.
fn all_robots_are_accounted_for(warehouse: &Warehouse) -> bool {
    let (contents, graph) = (warehouse.database.lock(), &warehouse.config.site.layout.graph);
    warehouse.hall.bodies.iter().all(|body| {
        let Some(record) = contents.disk.robots.get(&body.name) else { return true };
        let node = body.node.map(|node| graph.name(node));
        node.is_some_and(|node| *node == record.node || contents.disk.is_granted(&body.name, node))
    })
}

async fn carry_out(runtime: Runtime, call: Call) -> Result<(), ServiceError> {
    let by = Actor { name: "operator".into(), address: [127, 0, 0, 1].into(), is_operator: true };
    let ways = |nodes| Ways { nodes, lanes: Vec::new() };
    match call {
        Call::Submit(spec) => runtime.submit_tasks(by, vec![spec], 0).await.map(drop),
        Call::Cancel(id, put_down_at) => runtime.cancel_task(by, id.to_string(), put_down_at).await.map(drop),
        Call::Add(spec) => runtime.add_robot(by, spec).await.map(drop),
        Call::Remove(name) => runtime.act_on_robot(by, name.to_string(), RobotAction::Remove).await.map(drop),
        Call::MoveHaven(name, node) => {
            runtime.act_on_robot(by, name.to_string(), RobotAction::MoveHaven(node)).await.map(drop)
        }
        Call::Pause(name) => runtime.act_on_robot(by, name.to_string(), RobotAction::Pause).await.map(drop),
        Call::Resume { robot, unloaded } => {
            runtime.act_on_robot(by, robot.to_string(), RobotAction::Resume { unloaded }).await.map(drop)
        }
        Call::Close(node) => runtime.close_ways(by, ways(vec![node])).await.map(drop),
        Call::ReopenAll => runtime.reopen_ways(by, ways(runtime.graph().nodes().collect())).await.map(drop),
        Call::SetPaused(true) => runtime.pause_fleet(by).await,
        Call::SetPaused(false) => runtime.resume_fleet(by, true).await.map(drop),
        Call::SetRecalled(true) => runtime.recall_fleet(by).await.map(drop),
        Call::SetRecalled(false) => runtime.resume_fleet(by, false).await.map(drop),
    }
}
