//! Route searches for robots, alone and in groups.

use crate::dispatch::model::Stop;
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::{Leg, Query, Surroundings, Tail, Tick};

const SWEPT_NODES_PER_EXPANSION: u64 = 48;

impl FleetState {
    pub fn leg_to(&mut self, goal: NodeId) -> Leg {
        Leg { goal, row: self.distances.to(&self.layout.graph, goal), is_stop: false, dwell: 0 }
    }

    pub fn leg_to_stop(&mut self, stop: &Stop) -> Leg {
        Leg { is_stop: true, dwell: stop.dwell, ..self.leg_to(stop.node) }
    }

    /// All planning so far, in expansions or work that takes about as long.
    pub fn work_done(&self) -> u64 {
        self.search.effort.expanded
            + self.other_work
            + self.schedule.holds_made
            + self.distances.nodes_swept() / SWEPT_NODES_PER_EXPANSION
    }

    /// A leg to each stop, then one to the robot's Haven.
    pub fn legs(&mut self, robot: RobotId, stops: &[Stop]) -> Vec<Leg> {
        let mut legs = Vec::with_capacity(stops.len() + 2);
        legs.extend(stops.iter().map(|stop| self.leg_to_stop(stop)));
        legs.push(self.leg_to(self.robot(robot).haven));
        legs
    }

    /// The stops of the robot's task that have not been commanded yet.
    pub fn stops_ahead(&self, robot: RobotId) -> &[Stop] {
        let stops = self.task_of(robot).map_or(&[][..], |task| task.stops_left());
        stops.get(usize::from(self.robot(robot).is_handling())..).unwrap_or_default()
    }

    /// A search from the robot's anchor to its Haven, which makes the last stop as early as it can be.
    pub fn query<'a>(&self, robot: RobotId, legs: &'a [Leg]) -> Query<'a> {
        let route = self.route(robot);
        let start = route.anchor().map_or(self.robot(robot).node, |anchor| anchor.node);
        let timed_legs = legs.iter().rposition(|leg| leg.is_stop).map_or(legs.len(), |last| last + 1);
        Query { timed_legs, deadline: self.now.foreseeable(), ..Query::new(robot, start, route.ready(self.now), legs) }
    }

    pub fn run_search(&mut self, query: &Query) -> Option<Tail> {
        let around = Surroundings {
            graph: &self.layout.graph,
            table: self.schedule.table(),
            restrictions: &self.access,
            firm_until: None,
        };
        self.search.run(around, query)
    }

    /// One search through all stops to the Haven. On an unobstructed floor it cannot fail for a
    /// robot that holds a route, since the robot can go home and wait until the floor is clear.
    pub fn plan_through(&mut self, robot: RobotId, stops: &[Stop]) -> Option<Tail> {
        let legs = self.legs(robot, stops);
        let query = self.query(robot, &legs);
        self.run_search(&query)
    }

    /// Whether obstacles leave the robot a way through `stops` and home.
    pub fn has_a_way(&mut self, robot: RobotId, stops: &[Stop]) -> bool {
        let (start, haven) = (self.query(robot, &[]).start, self.robot(robot).haven);
        self.obstacles.leave_a_way(&self.layout.graph, &self.access, start, stops, haven)
    }

    /// Withdraws the group's tails and plans them anew, in order. Returns the old tails; or, with
    /// everything as it was, the place in the group of the robot for which `plan` found nothing.
    pub fn replan_together(
        &mut self,
        group: &[RobotId],
        mut plan: impl FnMut(&mut FleetState, RobotId) -> Option<Tail>,
    ) -> Result<Vec<Tail>, usize> {
        let now: Tick = self.now;
        let old: Vec<Tail> = group.iter().map(|&robot| self.schedule.detach(robot, now)).collect();
        for (place, &robot) in group.iter().enumerate() {
            let Some(tail) = plan(self, robot) else {
                self.put_back(group, old);
                return Err(place);
            };
            self.schedule.attach(robot, tail);
        }
        Ok(old)
    }

    pub fn put_back(&mut self, group: &[RobotId], tails: Vec<Tail>) {
        for (&robot, tail) in group.iter().zip(tails) {
            self.schedule.attach(robot, tail);
        }
    }
}
