//! Improving the agenda. One step cuts a run of tasks, perhaps an empty one, out of the queues of a
//! few robots that pass near one pickup, and deals the runs out again in the cheapest way.
//!
//! Moving a task, swapping two, exchanging whole tails and matching free robots to tasks are all
//! cases of this one step.

use std::ops::Range;

use fastrand::Rng;

use super::agenda::{Agenda, IMPOSSIBLE, Item, Queue, TICK, Trips};
use super::keep_least;
use super::matching::Matching;
use crate::tuning::planner::{
    DEALS_PER_STEP, EXCHANGE_CHANCE_TICKS, EXCHANGE_GROUP, EXCHANGE_NEARBY_ROBOTS, MOST_HASTE, REINSERT_PERCENT,
    RUN_LENGTHS, TAILS_PERCENT,
};

#[derive(Debug, Clone)]
struct Cut {
    robot: usize,
    run: Range<usize>,
}

#[derive(Debug)]
pub struct Exchange {
    /// Slots looked at and costs worked out so far: the measure of this work.
    pub work: u64,
    /// Leaving a run where it is costs up to this much extra, which shakes the agenda out of a local optimum.
    pub unrest: i64,
    rng: Rng,
    matching: Matching,
    nearby: Vec<(i64, usize, usize)>,
    cuts: Vec<Cut>,
    costs: Vec<i64>,
}

impl Exchange {
    pub fn new() -> Self {
        Self {
            work: 0,
            unrest: 0,
            rng: Rng::with_seed(0),
            matching: Matching::default(),
            nearby: Vec::new(),
            cuts: Vec::new(),
            costs: Vec::new(),
        }
    }

    /// Works on an item drawn from `robots`' queues. Returns whether the agenda changed.
    pub fn step(&mut self, agenda: &mut Agenda, robots: &[usize]) -> bool {
        self.work += 1;
        let Some(&robot) = self.rng.choice(robots) else { return false };
        let queue = &agenda.queues[robot];
        let movable = queue.first_free_slot()..queue.items.len();
        if movable.is_empty() {
            return false;
        }
        let place = self.rng.usize(movable);
        if self.rng.u8(..100) < REINSERT_PERCENT {
            let key = queue.items[place].key;
            let item = agenda.take(robot, place);
            self.work += agenda.queues.iter().map(|queue| queue.slots.len() as u64).sum::<u64>();
            agenda.insert(item).unwrap_or_else(|item| agenda.put(robot, place, item));
            return agenda.queues[robot].items.get(place).is_none_or(|item| item.key != key);
        }
        self.find_nearby(agenda, robot, place);
        (0..DEALS_PER_STEP).any(|_| {
            self.choose_cuts(agenda, robot, place);
            self.deal_out(agenda)
        })
    }

    fn find_nearby(&mut self, agenda: &Agenda, seed_robot: usize, seed_place: usize) {
        let seed_queue = &agenda.queues[seed_robot];
        let (seed, time) = (&seed_queue.items[seed_place], seed_queue.slots[seed_place].time);
        // How much a difference in time counts against a slot, in sixteenths of its distance.
        let haste = self.rng.i64(0..=MOST_HASTE);

        self.nearby.clear();
        for (robot, queue) in
            agenda.queues.iter().enumerate().filter(|(robot, queue)| queue.open && *robot != seed_robot)
        {
            let slots = queue.slots.iter().enumerate().skip(queue.first_free_slot());
            let remoteness = slots.map(|(place, slot)| {
                (16 * seed.travel_from(queue.vehicle, slot.node) + haste * (slot.time - time).abs(), place)
            });
            self.nearby.extend(remoteness.min().map(|(remoteness, place)| {
                (remoteness + self.rng.i64(0..=16 * TICK * EXCHANGE_CHANCE_TICKS), robot, place)
            }));
            self.work += queue.slots.len() as u64;
        }
        keep_least(&mut self.nearby, EXCHANGE_NEARBY_ROBOTS);
    }

    fn choose_cuts(&mut self, agenda: &Agenda, seed_robot: usize, seed_place: usize) {
        self.rng.shuffle(&mut self.nearby);
        let tails = self.rng.u8(..100) < TAILS_PERCENT;
        self.cuts.clear();
        for &(_, robot, start) in self.nearby.iter().take(EXCHANGE_GROUP).chain(&[(0, seed_robot, seed_place)]) {
            let count = agenda.queues[robot].items.len();
            let length = if tails { count } else { RUN_LENGTHS[self.rng.usize(..RUN_LENGTHS.len())] };
            self.cuts.push(Cut { robot, run: start..count.min(start + length) });
        }
    }

    fn deal_out(&mut self, agenda: &mut Agenda) -> bool {
        let size = self.cuts.len();
        self.costs.clear();
        for run in &self.cuts {
            let source = &agenda.queues[run.robot];
            let restricted = source.items[run.run.clone()].iter().any(|item| item.takers.is_some());
            let allowed =
                |gap: &Cut| !restricted || source.items[run.run.clone()].iter().all(|item| item.allows(gap.robot));
            let cost = |gap: &Cut| {
                if allowed(gap) {
                    cost_in_gap(source, &run.run, &agenda.queues[gap.robot], &gap.run)
                } else {
                    IMPOSSIBLE
                }
            };
            self.costs.extend(self.cuts.iter().map(cost));
        }
        self.work += 6 * self.costs.len() as u64;
        (0..size).for_each(|run| self.costs[run * size + run] += self.rng.i64(0..=self.unrest));
        let gaps = self.matching.solve(&self.costs, size);
        let gain: i64 =
            gaps.iter().enumerate().map(|(run, gap)| self.costs[run * size + run] - self.costs[run * size + gap]).sum();
        if gain <= 0 {
            return false;
        }
        let runs: Vec<Vec<Item>> =
            self.cuts.iter().map(|cut| agenda.queues[cut.robot].items.drain(cut.run.clone()).collect()).collect();
        for (run, &gap) in runs.into_iter().zip(gaps) {
            let (queue, start) = (&mut agenda.queues[self.cuts[gap].robot], self.cuts[gap].run.start);
            queue.items.splice(start..start, run);
            queue.refresh();
        }
        true
    }
}

/// The part of the agenda's cost that depends on which gap a run fills.
#[inline]
fn cost_in_gap(source: &Queue, run: &Range<usize>, target: &Queue, gap: &Range<usize>) -> i64 {
    let (start, next, weight_after) =
        (target.slots[gap.start], target.items.get(gap.end), target.slots[gap.end].weight_after);
    if run.is_empty() {
        return weight_after * (start.time + next.map_or(0, |next| target.approach(gap.start, next)));
    }
    let (first, last) = (source.slots[run.start], source.slots[run.end]);
    let arrival = start.time + target.approach(gap.start, &source.items[run.start]);
    let (own_cost, done) = match source.items[run.start].trips {
        // The times within the run are the same in every gap, so they can be left out.
        Trips::Alike(_) => {
            ((first.weight_after - last.weight_after) * arrival, arrival + last.time - source.arrival(run.start))
        }
        Trips::Mixed(_) => cost_of_run(&source.items[run.clone()], target, arrival),
    };
    own_cost + weight_after * (done + next.map_or(0, |next| next.travel_from(target.vehicle, last.node)))
}

/// The cost of these items for the queue's robot if it is at the first pickup at `arrival`, and when it is done.
fn cost_of_run(items: &[Item], queue: &Queue, arrival: i64) -> (i64, i64) {
    let (mut cost, mut time, mut last_end) = (0, arrival, None);
    for item in items {
        time += last_end.map_or(0, |end| item.travel_from(queue.vehicle, end)) + item.length(queue.vehicle);
        cost += item.weight * time;
        last_end = Some(item.end);
    }
    (cost, time)
}
