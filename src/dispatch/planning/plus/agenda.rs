//! Who is pencilled in for which tasks, in which order. Nothing here is reserved or promised.
//!
//! The agenda's cost is the weighted sum of its delivery times on an empty floor.

use std::sync::Arc;

use crate::dispatch::model::TaskKey;
use crate::layout::{NodeId, RobotId, Row, VehicleId};
use crate::tuning::planner::MOST_HANDOVERS;

/// Agenda times count in these parts of a tick.
pub const TICK: i64 = 4;
/// The weight of a new task.
pub const WEIGHT: i64 = 16;
/// Above any real cost, and still safe to add up.
pub const IMPOSSIBLE: i64 = 1 << 58;

/// A task that has not been picked up.
#[derive(Debug, Clone)]
pub struct Item {
    pub key: TaskKey,
    pub pickup: NodeId,
    pub end: NodeId,
    pub trips: Trips,
    pub weight: i64,
    /// Its task's level, or 0 while no task has a priority or deadline.
    pub level: i64,
    /// Per robot, whether it may take the task. `None` if all may.
    pub takers: Option<Arc<[bool]>>,
    /// The count of pickups when it entered the agenda.
    pub entered: u64,
    /// How often it has been given to a robot.
    pub handovers: u32,
    pub hold: Hold,
}

/// What a task takes a robot of one type.
#[derive(Debug, Clone)]
pub struct Trip {
    pub to_pickup: Row,
    /// From arriving at the pickup to finishing the last stop.
    pub length: i64,
}

#[derive(Debug, Clone)]
pub enum Trips {
    /// The fleet is of one type.
    Alike(Trip),
    /// By [`VehicleId`].
    Mixed(Arc<[Trip]>),
}

impl Trips {
    #[inline]
    pub fn of(&self, vehicle: VehicleId) -> &Trip {
        match self {
            Trips::Alike(trip) => trip,
            Trips::Mixed(trips) => &trips[vehicle.index()],
        }
    }
}

/// What keeps an item first in its queue.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hold {
    None,
    /// It was chosen for its route, which the agenda's costs know nothing of.
    Traded,
    /// It has waited, or been handed around, for long enough.
    Pinned,
}

/// The place before one item of a queue, or after the last.
#[derive(Debug, Clone, Copy)]
pub struct Slot {
    /// Where and when the robot is free.
    pub node: NodeId,
    pub time: i64,
    /// The weight of all that comes later.
    pub weight_after: i64,
}

#[derive(Debug, Clone)]
pub struct Queue {
    /// Whether the robot takes tasks. If not, its queue is empty.
    pub open: bool,
    pub vehicle: VehicleId,
    /// What the robot must gain for its next task to change.
    pub change_cost: i64,
    /// The task that it is driving to, which could still go to another robot.
    pub current: Option<TaskKey>,
    pub items: Vec<Item>,
    /// One more than there are items.
    pub slots: Vec<Slot>,
}

#[derive(Debug, Default)]
pub struct Agenda {
    pub queues: Vec<Queue>,
}

impl Item {
    pub fn note_handover(&mut self) {
        self.handovers += 1;
        if self.handovers >= MOST_HANDOVERS {
            self.hold = Hold::Pinned;
        }
    }

    #[inline]
    pub fn allows(&self, robot: usize) -> bool {
        self.takers.as_ref().is_none_or(|takers| takers.get(robot) == Some(&true))
    }

    #[inline]
    pub fn travel_from(&self, vehicle: VehicleId, node: NodeId) -> i64 {
        TICK * i64::from(self.trips.of(vehicle).to_pickup.from(node))
    }

    #[inline]
    pub fn length(&self, vehicle: VehicleId) -> i64 {
        self.trips.of(vehicle).length
    }
}

impl Queue {
    pub fn closed() -> Self {
        Self {
            open: false,
            vehicle: VehicleId::default(),
            change_cost: 0,
            current: None,
            items: Vec::new(),
            slots: vec![Slot { node: NodeId(0), time: 0, weight_after: 0 }],
        }
    }

    /// The first slot that may change.
    #[inline]
    pub fn first_free_slot(&self) -> usize {
        usize::from(self.items.first().is_some_and(|first| first.hold != Hold::None))
    }

    /// The time from a slot to the item's pickup.
    #[inline]
    pub fn approach(&self, slot: usize, item: &Item) -> i64 {
        let changes_plan = slot == 0 && self.current != Some(item.key);
        item.travel_from(self.vehicle, self.slots[slot].node) + if changes_plan { self.change_cost } else { 0 }
    }

    /// Works out the slots after the first, once the items have changed.
    pub fn refresh(&mut self) {
        self.slots.truncate(1);
        self.slots[0].weight_after = self.items.iter().map(|item| item.weight).sum::<i64>();
        for (place, item) in self.items.iter().enumerate() {
            let before = self.slots[place];
            let time = before.time + self.approach(place, item) + item.length(self.vehicle);
            self.slots.push(Slot { node: item.end, time, weight_after: before.weight_after - item.weight });
        }
    }

    /// When the robot reaches the pickup of the item after this slot; after the last, when it is done.
    #[inline]
    pub fn arrival(&self, slot: usize) -> i64 {
        self.items.get(slot).map_or(self.slots[slot].time, |item| self.slots[slot + 1].time - item.length(self.vehicle))
    }
}

impl Agenda {
    pub fn queue(&self, robot: RobotId) -> &Queue {
        &self.queues[robot.index()]
    }

    pub fn items(&self) -> impl Iterator<Item = &Item> {
        self.queues.iter().flat_map(|queue| &queue.items)
    }

    /// Puts the item where it adds least, or hands it back if no robot may take it.
    pub fn insert(&mut self, item: Item) -> Result<(), Item> {
        let mut best = (IMPOSSIBLE, 0, 0);
        for (robot, queue) in self.queues.iter().enumerate().filter(|(robot, queue)| queue.open && item.allows(*robot))
        {
            for (place, slot) in queue.slots.iter().enumerate().skip(queue.first_free_slot()) {
                let done = slot.time + queue.approach(place, &item) + item.length(queue.vehicle);
                // The way on to the next pickup lies in another row, so it is looked up only when it matters.
                let mut added = item.weight * done + slot.weight_after * (done - queue.arrival(place));
                if added < best.0 {
                    added += queue
                        .items
                        .get(place)
                        .map_or(0, |next| slot.weight_after * next.travel_from(queue.vehicle, item.end));
                    best = best.min((added, robot, place));
                }
            }
        }
        let (added, robot, place) = best;
        if added == IMPOSSIBLE {
            return Err(item);
        }
        self.put(robot, place, item);
        Ok(())
    }

    pub fn put(&mut self, robot: usize, place: usize, item: Item) {
        self.queues[robot].items.insert(place, item);
        self.queues[robot].refresh();
    }

    pub fn take(&mut self, robot: usize, place: usize) -> Item {
        let item = self.queues[robot].items.remove(place);
        self.queues[robot].refresh();
        item
    }

    /// Makes the item the very next task of the robot that can be there first, for good.
    pub fn pin(&mut self, robot: usize, place: usize) {
        let item = &self.queues[robot].items[place];
        let queues = self.queues.iter().enumerate();
        let takers = queues.filter(|(robot, queue)| {
            queue.open && queue.items.first().is_none_or(|first| first.hold != Hold::Pinned) && item.allows(*robot)
        });
        if let Some((_, taker)) =
            takers.map(|(robot, queue)| (queue.slots[0].time + queue.approach(0, item), robot)).min()
        {
            let item = self.take(robot, place);
            self.queues[taker].items.iter_mut().for_each(|item| item.hold = Hold::None);
            self.put(taker, 0, Item { hold: Hold::Pinned, ..item });
        }
    }
}
