//! Making a joint plan the robots' routes, and giving them the tasks that those routes lead through.

use super::Stepwise;
use super::rollout::Share;
use crate::dispatch::model::{Mode, Stop, TaskKey};
use crate::dispatch::planning::plus::agenda::Agenda;
use crate::dispatch::planning::plus::router::is_movable;
use crate::dispatch::state::{FleetState, PlanningView};
use crate::layout::RobotId;
use crate::routing::{Tick, Visit};

impl Stepwise {
    /// Returns false if the tasks have changed under the plan.
    pub(super) fn commit(&mut self, state: &mut PlanningView, agenda: &mut Agenda, mut shares: Vec<Share>) -> bool {
        let mut moves = Vec::new();
        for Share { robot, tail, task, .. } in &mut shares {
            // It may have been delivered meanwhile.
            *task = task.filter(|&task| state.tasks().get(task).is_some());
            let Some(stops) = stops_to_serve(state, *robot, *task) else { return false };
            if !mark_stops(state, *robot, tail, stops) || (tail.len() > 1 && !is_movable(state, *robot)) {
                return false;
            }
            moves.extend((state.task_key(*robot) != *task).then_some((*robot, *task)));
        }
        for &(robot, task) in &moves {
            agenda.queues[robot.index()]
                .items
                .iter_mut()
                .filter(|item| Some(item.key) == task)
                .for_each(|item| item.note_handover());
        }
        state.reassign(&moves);
        self.next_tasks.clear();
        let mut change = state.change_routes();
        for Share { robot, tail, task, next_tasks } in shares {
            change.set_route(robot, tail);
            self.next_tasks.push((robot, next_tasks));
            if let Some(task) = task {
                *self.plans_by_task.entry(task).or_default() += 1;
            }
        }
        if change.has_conflict() {
            debug_assert!(false, "a joint plan has a conflict");
            return false;
        }
        change.commit();
        state.count_joint_plan();
        true
    }

    /// Gives each robot that has finished its task the next one on its route.
    pub fn follow(&mut self, state: &mut PlanningView) {
        for &mut (robot, ref mut next_tasks) in &mut self.next_tasks {
            let Some(task) = next_tasks.pop_front_if(|_| state.task_key(robot).is_none()) else { continue };
            let route = state.route(robot);
            let mut tail = route.visits[route.granted..].to_vec();
            let stops = stops_to_serve(state, robot, Some(task)).filter(|_| state.tasks().is_pending(task));
            if stops.is_some_and(|stops| mark_stops(state, robot, &mut tail, stops)) {
                state.assign(task, robot);
                state.commit_route(robot, tail);
            }
        }
    }
}

/// Those ahead of the robot once it has this task. `None` if it cannot be given it.
fn stops_to_serve(state: &FleetState, robot: RobotId, task: Option<TaskKey>) -> Option<&[Stop]> {
    if task == state.task_key(robot) {
        return Some(state.stops_ahead(robot));
    }
    let Some(task) = task else { return (!state.is_committed(robot)).then_some(&[]) };
    let task = state.tasks().get(task)?;
    let is_to_be_had = task.robot.is_none_or(|owner| !state.is_committed(owner)) && !state.is_committed(robot);
    (is_to_be_had && state.is_available(robot) && state.can_do(robot, task)).then_some(&task.spec.stops)
}

/// Puts each stop on the first visit to its node that has its dwell. Returns whether all have found one.
fn mark_stops(state: &FleetState, robot: RobotId, tail: &mut [Visit], stops: &[Stop]) -> bool {
    // Where robots move by their times alone, a stop that has begun late must not outlast its reservation.
    let free = if state.options().mode == Mode::Lockstep {
        state.now().max(state.route(robot).busy_until)
    } else {
        Tick::ZERO
    };
    let has_room = |visit: &Visit, dwell| visit.dwell >= dwell && visit.arrive.max(free) + dwell <= visit.depart;
    let (mut place, mut dwell_used) = (0, 0);
    for stop in stops {
        let dwell = state.dwell(state.robot(robot).vehicle, stop);
        loop {
            match tail.get_mut(place) {
                None => return false,
                Some(visit) if visit.node == stop.node && has_room(visit, dwell_used + dwell) => {
                    break visit.stops += 1;
                }
                Some(_) => (place, dwell_used) = (place + 1, 0),
            }
        }
        dwell_used += dwell;
    }
    true
}
