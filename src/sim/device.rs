//! The controller of a door or a lift, with no clock. Times are in seconds.
//!
//! It does one thing at a time, and always finishes that: it moves its door, or it travels one level with the door shut.

use std::sync::Arc;

use crate::layout::{Device, DeviceState, NodeId};

#[derive(Debug, Clone)]
pub struct DeviceController {
    /// In the order in which it passes them. Empty for a door.
    cabins: Vec<NodeId>,
    door_seconds: f64,
    travel_seconds: f64,
    /// How fast it is, against those times.
    pace: f64,
    /// Where it last came to rest.
    rest: Rest,
    stroke: Option<Stroke>,
    /// The command that it works on, by its sequence.
    goal: Option<(u64, Rest)>,
    completed: u64,
    /// With the time at which it began.
    fault: Option<(Arc<str>, f64)>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Rest {
    is_open: bool,
    level: usize,
}

/// One movement.
#[derive(Debug, Clone, Copy)]
struct Stroke {
    to: Rest,
    ends: f64,
}

impl DeviceController {
    /// Shut, and on its first level.
    pub fn new(cabins: Vec<NodeId>, door_seconds: f64, travel_seconds: f64) -> Self {
        let rest = Rest::default();
        Self {
            cabins,
            door_seconds,
            travel_seconds,
            pace: 1.0,
            rest,
            stroke: None,
            goal: None,
            completed: 0,
            fault: None,
        }
    }

    /// One that takes the layout's times.
    pub fn of(device: &Device, tick_seconds: f64) -> Self {
        let [door, travel] = [device.door_ticks, device.travel_ticks].map(|ticks| f64::from(ticks) * tick_seconds);
        Self::new(device.cabins.clone(), door, travel)
    }

    /// Puts it in this state at once.
    pub fn place(&mut self, state: DeviceState) {
        self.rest = Rest { is_open: state.is_open, level: self.level_of(state).unwrap_or(self.rest.level) };
        self.stroke = None;
    }

    /// Its next movements are this many times as fast as its times say.
    pub fn set_pace(&mut self, pace: f64) {
        self.pace = pace;
    }

    /// Its true state, which is also what it reports. A door that moves is not open, and a lift that moves has no level.
    pub fn state(&self) -> DeviceState {
        let is_travelling = self.stroke.is_some_and(|stroke| stroke.to.level != self.rest.level);
        DeviceState {
            is_open: self.rest.is_open && self.stroke.is_none(),
            cabin: self.cabins.get(self.rest.level).copied().filter(|_| !is_travelling),
        }
    }

    pub fn completed(&self) -> u64 {
        self.completed
    }

    pub fn fault(&self) -> Option<&Arc<str>> {
        self.fault.as_ref().map(|(cause, _)| cause)
    }

    /// Takes the place of any older command. One that it has completed, or for a level that it lacks, changes nothing.
    pub fn command(&mut self, sequence: u64, wanted: DeviceState, now: f64) {
        self.advance(now);
        let is_stale = sequence <= self.completed || self.goal.is_some_and(|(newest, _)| sequence < newest);
        if let Some(level) = self.level_of(wanted).filter(|_| !is_stale) {
            self.goal = Some((sequence, Rest { is_open: wanted.is_open, level }));
            self.go_on(now);
        }
    }

    /// With a fault it stands still, even in mid-movement. Without, it carries on.
    #[cfg(test)]
    pub fn set_fault(&mut self, cause: Option<Arc<str>>, now: f64) {
        self.advance(now);
        if let (Some((_, since)), Some(stroke)) = (&self.fault, &mut self.stroke) {
            stroke.ends += now - since;
        }
        self.fault = cause.map(|cause| (cause, now));
        self.go_on(now);
    }

    /// It forgets its command and its numbers.
    #[cfg(test)]
    pub fn restart(&mut self, now: f64) {
        self.advance(now);
        (self.goal, self.completed) = (None, 0);
    }

    /// When [`Self::advance`] must next be called.
    pub fn next_change(&self) -> Option<f64> {
        self.stroke.filter(|_| self.fault.is_none()).map(|stroke| stroke.ends)
    }

    /// Makes all of its movements up to `now`.
    pub fn advance(&mut self, now: f64) {
        while let Some(Stroke { to, ends }) = self.stroke.filter(|stroke| self.fault.is_none() && stroke.ends <= now) {
            (self.rest, self.stroke) = (to, None);
            self.go_on(ends);
        }
    }

    fn level_of(&self, state: DeviceState) -> Option<usize> {
        if self.cabins.is_empty() { Some(0) } else { self.cabins.iter().position(|&cabin| Some(cabin) == state.cabin) }
    }

    /// Begins the next movement towards its goal, or completes the command.
    fn go_on(&mut self, now: f64) {
        let Some((sequence, goal)) = self.goal.filter(|_| self.stroke.is_none() && self.fault.is_none()) else {
            return;
        };
        let Rest { is_open, level } = self.rest;
        let (to, seconds) = if goal == self.rest {
            (self.goal, self.completed) = (None, sequence);
            return;
        } else if is_open || goal.level == level {
            (Rest { is_open: !is_open, level }, self.door_seconds)
        } else {
            (Rest { is_open, level: if goal.level > level { level + 1 } else { level - 1 } }, self.travel_seconds)
        };
        self.stroke = Some(Stroke { to, ends: now + seconds / self.pace });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const BETWEEN: DeviceState = DeviceState { is_open: false, cabin: None };

    fn on(level: u32, is_open: bool) -> DeviceState {
        DeviceState { is_open, cabin: Some(NodeId(level)) }
    }

    /// Open on level 0 of three.
    fn lift() -> DeviceController {
        let mut lift = DeviceController::new([0, 1, 2].map(NodeId).into(), 2.0, 5.0);
        lift.place(on(0, true));
        lift
    }

    fn at(device: &mut DeviceController, now: f64) -> (DeviceState, u64) {
        device.advance(now);
        (device.state(), device.completed())
    }

    #[test]
    fn a_lift_shuts_travels_and_opens_and_only_then_has_completed() {
        let mut lift = lift();
        lift.command(1, on(2, true), 0.0);
        let states = [0.0, 2.0, 7.0, 12.0, 13.9, 14.0].map(|now| at(&mut lift, now));
        let shut = |level| (on(level, false), 0);
        assert_eq!(states, [shut(0), (BETWEEN, 0), (BETWEEN, 0), shut(2), shut(2), (on(2, true), 1)]);
        assert_eq!(lift.next_change(), None);
    }

    #[test]
    fn a_newer_command_waits_for_the_movement_and_an_older_one_is_ignored() {
        let mut lift = lift();
        lift.command(1, on(2, true), 0.0);
        lift.command(2, on(0, true), 3.0);
        lift.command(1, on(2, true), 4.0);
        lift.command(3, on(7, true), 4.0);
        assert_eq!([13.9, 14.0].map(|now| at(&mut lift, now)), [(on(0, false), 0), (on(0, true), 2)]);
        lift.command(2, on(1, true), 15.0);
        assert_eq!(lift.next_change(), None);
    }

    #[test]
    fn a_door_can_be_slow_faulty_and_restarted() {
        let open = DeviceState { is_open: true, cabin: None };
        let mut door = DeviceController::new(Vec::new(), 2.0, 0.0);
        door.set_pace(0.5);
        door.command(4, open, 0.0);
        door.set_fault(Some("jammed".into()), 1.0);
        assert_eq!((at(&mut door, 10.0), door.next_change()), ((BETWEEN, 0), None));
        door.set_fault(None, 10.0);
        assert_eq!([12.9, 13.0].map(|now| at(&mut door, now)), [(BETWEEN, 0), (open, 4)]);
        door.restart(14.0);
        assert_eq!(at(&mut door, 14.0), (open, 0));
        door.command(4, open, 15.0);
        assert_eq!(door.completed(), 4);
    }
}
