//! Who charges where, under every policy. Robots that must charge come first, the emptiest of them first. Chargers that
//! are left over go to robots that have nothing to do.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use crate::dispatch::model::{DockChoices, Task, TaskKey};
use crate::dispatch::state::{FleetState, PlanningView};
use crate::layout::{NodeId, RobotId};
use crate::routing::{Leg, Query, Tail, Tick};
use crate::tuning::building::{
    CHARGING_RETRY_TICKS, EARLY_CHARGING_POINTS, LAST_TICKS_OF_STAY, STAY_TICKS, THROUGH_LANE_TICKS,
    WAITING_TASKS_COMPARED, WORK_WAITING_TICKS, YIELDING_POINTS,
};

#[derive(Debug, Default)]
pub struct ChargerRota {
    /// The robots to see to in this tick. The next is last.
    robots: Vec<RobotId>,
    /// Per robot, after a search that failed.
    retry_at: Vec<Tick>,
}

impl ChargerRota {
    pub fn begin_tick(&mut self, state: &mut PlanningView) {
        self.retry_at.resize(state.robot_count(), Tick::ZERO);
        let spare = share_out_slack(state);
        let is_concerned = |&robot: &RobotId| {
            state.charger_of(robot).is_some()
                || ((state.duty(robot).charging || spare.contains(&robot)) && is_free(state, robot))
        };
        self.robots = state.fleet().filter(is_concerned).collect();
        self.robots.sort_by_key(|&robot| {
            Reverse((state.charger_of(robot).is_none(), !state.duty(robot).charging, level(state, robot), robot))
        });
    }

    /// Sees to one robot. Returns false when none is left.
    pub fn work(&mut self, state: &mut PlanningView) -> bool {
        let Some(robot) = self.robots.pop() else { return false };
        match state.charger_of(robot) {
            _ if self.take_errand(state, robot) => {}
            Some(charger) => self.keep_turn(state, robot, charger),
            None if is_free(state, robot) && self.is_due(state, robot) => {
                if let Some(charger) = best_charger(state, robot) {
                    self.begin_turn(state, robot, charger, None);
                }
            }
            None => {}
        }
        true
    }

    fn is_due(&self, state: &FleetState, robot: RobotId) -> bool {
        self.retry_at[robot.index()] <= state.now()
    }

    /// A robot that must charge goes where a task sends it, and the task is done when it has charged there. If the layout
    /// marks chargers, it must be one of those.
    fn take_errand(&mut self, state: &mut PlanningView, robot: RobotId) -> bool {
        if !state.duty(robot).charging || !is_free(state, robot) || !self.is_due(state, robot) {
            return false;
        }
        let may_charge_at = |node| {
            let is_taken = state.charger_user(node).is_some_and(|user| state.task_key(user).is_some());
            !is_taken && state.may_be_sent_to_charge(robot, node) && state.can_reach_charger(robot, node)
        };
        let with_a_dock = |task: &Task| {
            let choices = DockChoices::of(state.layout(), state.support(), &task.spec, 0);
            let mut dockings = std::iter::once(task.spec.stops.clone()).chain(choices.others(&task.spec.stops));
            Some((task.key, dockings.find(|stops| may_charge_at(stops[0].node))?))
        };
        let own = state.robot(robot);
        let errands = state.tasks().errands_of(&own.name).take(WAITING_TASKS_COMPARED);
        let errand =
            errands.filter(|task| task.spec.constraints.admit(&own.name, &own.capabilities)).find_map(with_a_dock);
        let Some((task, stops)) = errand else { return false };
        state.set_docks(task, &stops);
        self.begin_turn(state, robot, stops[0].node, Some(task))
    }

    fn begin_turn(
        &mut self,
        state: &mut PlanningView,
        robot: RobotId,
        charger: NodeId,
        errand: Option<TaskKey>,
    ) -> bool {
        if let Some(user) = state.charger_user(charger).filter(|&user| user != robot) {
            give_way(state, user);
        }
        let Some(tail) = self.search(state, robot, charger, false) else { return false };
        state.begin_turn(robot, charger);
        errand.into_iter().for_each(|task| state.assign(task, robot));
        state.commit_route(robot, tail);
        true
    }

    /// Ends the turn if it is over, and otherwise sees to it that the robot's route stays on the charger.
    fn keep_turn(&mut self, state: &mut PlanningView, robot: RobotId, charger: NodeId) {
        let is_charged = !state.duty(robot).charging && level(state, robot) >= state.options().battery_charged;
        let is_usable = charger == state.haven(robot) || state.support().contains(charger);
        let is_there = state.anchor(robot) == charger;
        if is_charged
            || !is_usable
            || !state.is_running(robot)
            || !(is_there || state.can_reach_charger(robot, charger))
        {
            return leave(state, robot);
        }
        if charger == state.haven(robot) {
            return;
        }
        let stay = state
            .route(robot)
            .visits
            .iter()
            .copied()
            .find(|visit| visit.node == charger && visit.stay_until > state.now());
        let ticks_left = stay.map_or(0, |stay| stay.stay_until.since(stay.arrive.max(state.now())));
        let is_ending = ticks_left <= LAST_TICKS_OF_STAY;
        if ticks_left < STAY_TICKS / 2 && (self.is_due(state, robot) || (is_ending && stay.is_some())) {
            match self.search(state, robot, charger, is_there && !is_ending) {
                Some(tail) => state.commit_route(robot, tail),
                None if stay.is_none() => leave(state, robot),
                None => {}
            }
        }
    }

    /// A route that stays on the charger, and then goes home. With `stays_put` the robot must not have to make way first.
    fn search(&mut self, state: &mut PlanningView, robot: RobotId, charger: NodeId, stays_put: bool) -> Option<Tail> {
        let mut legs = state.legs(robot, &[]);
        if charger != state.haven(robot) {
            legs.insert(0, Leg { dwell: STAY_TICKS, ..state.leg_to(robot, false, charger) });
        }
        let query = Query { timed_legs: 1, greedy: true, ..state.query(robot, &legs) };
        let braking = state.motion(robot, false).map_or(0, |motion| motion.longest_ramp());
        let timed_deadline = if stays_put { query.ready + STAY_TICKS + braking } else { Tick::NEVER };
        let tail = state.search(&Query { timed_deadline, ..query });
        if tail.is_none() {
            self.retry_at[robot.index()] = state.now() + CHARGING_RETRY_TICKS;
        }
        tail
    }
}

fn level(state: &FleetState, robot: RobotId) -> u8 {
    state.robot(robot).battery.unwrap_or(0)
}

/// Nothing but its battery keeps it from work, and it has none.
fn is_free(state: &FleetState, robot: RobotId) -> bool {
    let is_off_duty = state.duty(robot).draining || state.has_stuck_load(robot) || state.is_recalled();
    state.task_key(robot).is_none() && state.is_connected(robot) && state.is_running(robot) && !is_off_duty
}

/// Its own Haven if that is a charger that works. Otherwise the nearest free one, or one whose robot gives way.
fn best_charger(state: &mut PlanningView, robot: RobotId) -> Option<NodeId> {
    let (haven, must_charge) = (state.haven(robot), state.duty(robot).charging);
    let is_to_be_had = |&charger: &NodeId| {
        let is_vacant = state.charger_user(charger).is_none_or(|user| must_charge && gives_way(state, user, robot));
        is_vacant && !state.passes_over(robot, charger) && state.can_reach_charger(robot, charger)
    };
    let chargers: Vec<_> = state.chargers_for(robot).filter(is_to_be_had).collect();
    if chargers.contains(&haven) {
        // It charges there whenever it has nothing to do, and needs no turn for that.
        return must_charge.then_some(haven);
    }
    let (start, profile) = (state.anchor(robot), state.profile(robot, false));
    chargers.into_iter().min_by_key(|&charger| {
        let user = state.charger_user(charger).map(|user| (state.duty(user).charging, Reverse(level(state, user))));
        let is_on_a_through_lane = state.graph().neighbours(charger).len() > 1;
        (user, state.distances_to(profile, charger).from(start) + THROUGH_LANE_TICKS * u32::from(is_on_a_through_lane))
    })
}

/// Whether the robot on a charger makes room for one that must charge.
fn gives_way(state: &FleetState, user: RobotId, robot: RobotId) -> bool {
    let is_nearly_flat = level(state, robot) <= state.options().battery_low / 2;
    let has_enough = is_nearly_flat && level(state, user) >= level(state, robot) + YIELDING_POINTS;
    state.task_key(user).is_none() && state.is_connected(user) && (!state.duty(user).charging || has_enough)
}

/// A robot that is half charged goes back to work. Any other waits for another turn.
fn give_way(state: &mut PlanningView, robot: RobotId) {
    let (low, charged) = (state.options().battery_low, state.options().battery_charged);
    if state.duty(robot).charging && level(state, robot) >= low.midpoint(charged) {
        state.end_charging(robot);
    }
    leave(state, robot);
}

/// The next robot's search then sees the charger free. If there is no route just now, recovery finds one.
fn leave(state: &mut PlanningView, robot: RobotId) {
    if state.duty(robot).charging {
        state.give_back_task(robot, |name| format!("robot {name} cannot get to the charger"));
    }
    state.end_turn(robot);
    let stops = state.stops_ahead(robot).to_vec();
    if let Some(tail) = state.is_running(robot).then(|| state.plan_through(robot, &stops)).flatten() {
        state.commit_route(robot, tail);
    }
}

/// Each task that waits keeps the fullest free robot that could do it, or else calls the fullest one away that charges
/// early. Returns the free robots that are left over, and would gain from a charge.
fn share_out_slack(state: &mut PlanningView) -> BTreeSet<RobotId> {
    let has_chargers = !state.layout().chargers.is_empty();
    let Some(early_from) = state.options().battery_charged.checked_sub(EARLY_CHARGING_POINTS).filter(|_| has_chargers)
    else {
        return BTreeSet::new();
    };
    let mut spare: Vec<_> =
        state.fleet().filter(|&robot| is_free(state, robot) && !state.duty(robot).charging).collect();
    spare.sort_by_key(|&robot| {
        (state.charger_of(robot).is_some(), Reverse(state.robot(robot).battery.unwrap_or(u8::MAX)))
    });
    let mut called = Vec::new();
    for task in state.tasks().pending().take(spare.len() + WAITING_TASKS_COMPARED) {
        let needed = spare.iter().position(|&robot| state.can_do(robot, task)).map(|place| spare.remove(place));
        let has_waited = task.waited(&state.clock()) >= WORK_WAITING_TICKS;
        called.extend(needed.filter(|&robot| has_waited && state.charger_of(robot).is_some()));
    }
    called.into_iter().for_each(|robot| leave(state, robot));
    spare.retain(|&robot| state.robot(robot).battery.is_some_and(|level| level <= early_from));
    spare.into_iter().collect()
}
