//! Which dock of a station serves a task.

use std::sync::Arc;

use crate::dispatch::model::{DockChoices, Stop, Task, TaskKey, TaskSpec, calls};
use crate::dispatch::state::{FleetState, Searcher};
use crate::layout::{Direction, NodeId, RobotId, Sweep, UNREACHABLE};
use crate::routing::Tick;
use crate::tuning::building::DOCK_CHANGE_TICKS;

impl FleetState {
    /// Whether the robot may take this new task, and has a way through its stops, with any of their docks.
    pub fn can_do(&self, robot: RobotId, task: &Task) -> bool {
        let (own, spec) = (self.robot(robot), &task.spec);
        let fits = |stops: &[Stop]| self.can_serve(robot, stops) && self.has_a_way(robot, stops);
        spec.constraints.admit(&own.name, &own.capabilities)
            && !self.is_out_of_range(robot, task.key)
            && DockChoices::of(&self.layout, &self.support, spec, 0).any_fits(&spec.stops, fits)
    }

    /// `stops` are the task's own, but for their docks. If any has changed, the task's robot needs a new route.
    pub(in crate::dispatch::state) fn set_docks(&mut self, key: TaskKey, stops: &[Stop]) {
        let Some(task) = self.tasks().get(key).filter(|task| task.spec.stops != stops).cloned() else { return };
        task.robot.into_iter().for_each(|owner| self.outdate_route(owner));
        let spec = Arc::new(TaskSpec { stops: stops.to_vec(), ..TaskSpec::clone(&task.spec) });
        self.publish(Task { spec, ..task });
    }

    /// Which nodes the robot can get to while the stopped robots stay where they are.
    fn nodes_in_reach(&self, robot: RobotId) -> Vec<bool> {
        let passable = |node| {
            self.passable().allows(robot, node)
                && !self.occupants_around(node).iter().any(|&other| self.is_halted(other))
        };
        let mut sweep = Sweep::default();
        let ticks = sweep.run(self.open_graph_of(robot), &[self.anchor(robot)], Direction::Forward, passable);
        self.graph().nodes().map(|node| ticks[node.index()] != UNREACHABLE && passable(node)).collect()
    }

    /// The first tick from `arrival` on at which other robots leave the node free for `dwell` ticks.
    fn free_from(&self, robot: RobotId, node: NodeId, arrival: Tick, dwell: u32) -> Tick {
        let others = self.schedule().table().holds(node).iter().filter(|hold| hold.robot != robot);
        others.fold(arrival, |free, hold| if hold.start <= free + dwell { free.max(hold.end + 1) } else { free })
    }
}

impl Searcher<'_> {
    /// The task's stops, with the docks at which this robot would be done soonest. Empty if there is no such task.
    pub fn docked_stops(&mut self, robot: RobotId, key: TaskKey) -> Vec<Stop> {
        let Some(task) = self.tasks().get(key) else { return Vec::new() };
        if task.spec.constraints.stations.is_empty() || task.cut_short.is_some() || task.original.is_some() {
            return task.spec.stops.clone();
        }
        let first = task.progress.stops_done + usize::from(task.robot.is_some_and(|owner| self.is_handling(owner)));
        let choices = DockChoices::of(&self.layout, &self.support, &task.spec, first);
        // A robot that is stuck is itself among the obstacles.
        let in_reach = self.is_blocked(robot).then(|| self.nodes_in_reach(robot));
        let fits = |state: &FleetState, stops: &[Stop]| {
            let has_a_way = match &in_reach {
                Some(in_reach) => stops[first..].iter().all(|stop| in_reach[stop.node.index()]),
                None => state.has_a_way(robot, &stops[first..]),
            };
            has_a_way && state.support.ranges().cover(state.haven(robot), calls(stops, first))
        };
        let current = task.spec.stops.clone();
        let Some(mut best) =
            std::iter::once(current.clone()).chain(choices.others(&current)).find(|stops| fits(self, stops))
        else {
            return current;
        };
        let mut soonest = self.finish_time(robot, &best[first..]);
        for (place, dock) in choices.0.iter().flat_map(|(place, docks)| docks.iter().map(move |&dock| (*place, dock))) {
            let mut stops = best.clone();
            stops[place].node = dock;
            let finish = Some(&stops)
                .filter(|stops| **stops != best && fits(self, stops))
                .map(|stops| self.finish_time(robot, &stops[first..]));
            if let Some(finish) = finish.filter(|finish| finish.0 + DOCK_CHANGE_TICKS <= soonest.0) {
                (best, soonest) = (stops, finish);
            }
        }
        best
    }

    /// On an empty floor, but for the waits at the stops themselves.
    fn finish_time(&mut self, robot: RobotId, stops: &[Stop]) -> Tick {
        let (mut from, mut time) = (self.anchor(robot), self.route(robot).ready(self.now));
        for leg in self.legs_to_stops(robot, stops) {
            time = self.free_from(robot, leg.goal, time + leg.row.from(from), leg.dwell) + leg.dwell;
            from = leg.goal;
        }
        time
    }
}
