//! Trading a task for one that the traffic suits better.
//!
//! The agenda reckons with an empty floor. In single lanes the wait for a gap counts for more than
//! the distance, and only a search shows which task can join a convoy that is about to leave.

use fastrand::Rng;

use super::agenda::{Agenda, Hold, Item, TICK};
use super::lateness::delay;
use crate::dispatch::model::Task;
use crate::dispatch::state::{PlanningView, Range};
use crate::layout::RobotId;
use crate::routing::Query;
use crate::tuning::planner::{SLOTS_PER_TRADE_WORK, TRADE_CHANCE_TICKS, TRADE_LENGTH_PERCENT, TRADE_MARGIN_TICKS};

/// Tries one other task for a robot that has not reached its pickup. Returns whether it took it.
pub fn trade(state: &mut PlanningView, agenda: &mut Agenda, robot: RobotId, rng: &mut Rng) -> bool {
    let late = TICK * (i64::from(delay(state, robot)) - TRADE_MARGIN_TICKS);
    let is_current = |item: &&Item| {
        Some(item.key) == state.task_key(robot) && item.hold != Hold::Pinned && !state.is_committed(robot)
    };
    let Some(current) = agenda.queue(robot).items.first().filter(is_current).filter(|_| late > 0) else { return false };
    let query = state.query(robot, &[]);
    let vehicle = state.robot(robot).vehicle;
    let burden =
        |item: &Item| item.travel_from(vehicle, query.start) + item.length(vehicle) * TRADE_LENGTH_PERCENT / 100;
    let limit = burden(current) + late;
    let work = agenda.queues.iter().map(|queue| queue.slots.len() as u64).sum::<u64>() / SLOTS_PER_TRADE_WORK;
    state.count_work(work);
    let queued = agenda.queues.iter().enumerate().flat_map(|(owner, queue)| {
        queue.items.iter().enumerate().skip(1).map(move |(place, item)| (owner, place, item))
    });
    let promising =
        queued.filter(|(.., item)| burden(item) < limit && item.level >= current.level && item.allows(robot.index()));
    let Some((owner, place, item)) =
        promising.min_by_key(|(.., item)| burden(item) + rng.i64(0..=TICK * TRADE_CHANCE_TICKS))
    else {
        return false;
    };
    // Docks are chosen in a handover.
    let is_tradable = |task: &&Task| task.robot.is_none() && task.spec.constraints.stations.is_empty();
    let Some(spec) = state.tasks().get(item.key).filter(is_tradable).map(|task| task.spec.clone()) else {
        return false;
    };

    let allowed = (item.travel_from(vehicle, query.start) + item.length(vehicle) + limit - burden(item) - 1) / TICK;
    if !state.is_available(robot) || state.range_for(robot, &spec.stops) != Range::Enough {
        return false;
    }
    let legs = state.legs(robot, &spec.stops);
    let query = Query { greedy: true, timed_deadline: query.ready + allowed as u32, ..state.query(robot, &legs) };
    let Some(tail) = state.search(&query) else { return false };
    let mut taken = agenda.take(owner, place);
    state.reassign(&[(robot, Some(taken.key))]);
    state.commit_route(robot, tail);
    taken.hold = Hold::Traded;
    taken.note_handover();
    agenda.queues[robot.index()].current = Some(taken.key);
    let given_up = Item { hold: Hold::None, ..agenda.take(robot.index(), 0) };
    agenda.put(robot.index(), 0, taken);
    agenda.insert(given_up).unwrap_or_else(|item| agenda.put(robot.index(), 1, item));
    true
}
