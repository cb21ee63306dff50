//! An operator who does anything at any time, for the fault simulation.

use super::world::World;
use crate::dispatch::{Action, Hindrance, Moment, Stop, TaskSpec};
use crate::layout::testing::any_vehicle;
use crate::layout::{NodeId, RobotSpec};

impl World {
    fn any_node(&mut self) -> NodeId {
        NodeId(self.rng.u32(..self.site.layout.graph.node_count() as u32))
    }

    fn task_nodes(&self) -> Vec<NodeId> {
        self.engine.support().nodes().iter().copied().filter(|&node| self.site.layout.allows_stopping(node)).collect()
    }

    /// A task between any two nodes, unless the Havens have left no node for one.
    pub fn submit_any(&mut self, number: u32, has_terms: bool) {
        let nodes = self.task_nodes();
        if nodes.is_empty() {
            return;
        }
        let [pickup, delivery] = [(); 2].map(|()| nodes[self.rng.usize(..nodes.len())]);
        let mut spec = TaskSpec::transport(&format!("t{number}"), pickup, delivery);
        spec.stops[self.rng.usize(..2)].dwell = self.rng.u32(..3);
        if has_terms {
            self.embellish(&mut spec);
        }
        if self.is_a_building {
            self.embellish_for_building(&mut spec);
        }
        self.submit_spec(spec);
    }

    /// Gives a plain task some of the terms and stops that a task can have.
    fn embellish(&mut self, spec: &mut TaskSpec) {
        let (now, nodes) = (self.now().0, self.task_nodes());
        let visit =
            Stop { node: nodes[self.rng.usize(..nodes.len())], action: Action::Visit, dwell: self.rng.u32(..3) };
        match self.rng.u8(..12) {
            0 => spec.constraints.priority = self.rng.i32(-3..4),
            1 => spec.constraints.deadline = Some(Moment::Tick(now + 50)),
            2 => spec.constraints.earliest_start = Some(Moment::Tick(now + 20)),
            3 => spec.constraints.robot = self.rng.choice(&self.site.robots).map(|robot_spec| robot_spec.name.clone()),
            4 => spec.constraints.capabilities = vec!["lift".into()],
            5 => spec.stops = vec![visit],
            6 | 7 => spec.stops.insert(self.rng.usize(..=2), visit),
            _ => {}
        }
    }

    /// One request, which may be refused, and may be lost to a crash.
    pub fn meddle(&mut self) {
        let (robot, node) = (self.rng.usize(..self.hall.bodies.len()), self.any_node());
        let lane = self.rng.choice(self.site.layout.graph.lanes_from(node)).map(|lane| (node, lane.node));
        let choice = self.rng.u8(..40);
        if self.hall.bodies[robot].node.is_none() {
            return self.put_on_floor(robot, node);
        }
        let id = self.id(robot);
        let refusable = match choice {
            0 => self.engine.set_closed(&[node], &[], true),
            1 => self.engine.set_closed(&[], lane.as_slice(), true),
            2 | 3 => self.engine.move_haven(id, node),
            4 => return self.lift_off(robot),
            5 | 6 => {
                let task = self.engine.state.task_key(id).or(self.engine.state.tasks().pending_keys().next());
                let put_down_at = self.rng.bool().then_some(node);
                task.map_or(Ok(()), |task| self.engine.cancel(task, put_down_at))
            }
            _ => Ok(()),
        };
        match choice {
            7 => self.engine.pause(id),
            8 => self.engine.drain(id),
            9 => self.engine.set_paused(true),
            10 => self.hall.bodies[robot].battery = Some(self.rng.u8(..=100)),
            11..=13 => self.hall.bodies[robot].window = self.rng.usize(..6),
            14..=16 => self.reopen_all(),
            17..=27 => self.engine.set_paused(false),
            28.. => self.engine.resume(id, false),
            _ => self.requests_granted += usize::from(refusable.is_ok()),
        }
        self.flush();
    }

    /// Lifts the robot, and its load, once the engine has agreed.
    pub fn lift_off(&mut self, robot: usize) {
        let id = self.id(robot);
        if self.engine.remove_robot(id).is_ok() {
            self.flush();
        }
        if self.engine.find_robot(&self.site.robots[robot].name).is_none() {
            self.reports.retain(|report| report.robot != self.site.robots[robot].name);
            self.hall.bodies[robot].lift_off();
            self.requests_granted += 1;
        }
    }

    pub fn put_on_floor(&mut self, robot: usize, haven: NodeId) {
        let name = self.site.robots[robot].name.clone();
        let vehicle = any_vehicle(&self.site.layout, &mut self.rng);
        let spec = RobotSpec { capabilities: vec!["lift".into()], vehicle, ..RobotSpec::plain(name.clone(), haven) };
        if self.engine.add_robot(spec).is_ok() {
            self.flush();
            self.hall.bodies[robot].vehicle = vehicle;
            self.hall.bodies[robot].node = self.engine.find_robot(&name).map(|_| haven);
            self.requests_granted += 1;
        }
    }

    fn reopen_all(&mut self) {
        let closures = self.engine.closures();
        let (nodes, lanes): (Vec<_>, Vec<_>) =
            (closures.nodes().iter().copied().collect(), closures.lanes().iter().copied().collect());
        self.engine.set_closed(&nodes, &lanes, false).unwrap();
    }

    /// Meets the conditions of the guarantee again, and cancels what no robot can serve.
    pub fn stop_meddling(&mut self) {
        self.reopen_all();
        self.engine.set_paused(false);
        for robot in self.hall.on_floor() {
            self.engine.resume(self.id(robot), false);
            self.hall.bodies[robot].battery = Some(100);
        }
        self.flush();
        let forecast = self.engine.forecast();
        for task in self
            .disk
            .read()
            .open_tasks
            .iter()
            .filter(|task| matches!(forecast.hindrance(task), Some(Hindrance::NoCapableRobot | Hindrance::NoLanes)))
        {
            // It may have failed with one that it was to follow.
            if self.engine.open_task(&task.spec.id).is_some() {
                self.engine.cancel(task.key, None).unwrap();
            }
        }
    }
}
