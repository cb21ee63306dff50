//! Shifting the planned times to the truth. The order at each place stays, and safety rests on that alone.

use crate::dispatch::model::Mode;
use crate::dispatch::state::FleetState;
use crate::dispatch::state::blockages::Blocker;
use crate::layout::{Motion, RobotId, Vehicles};
use crate::routing::{Ground, Route, Tick};
use crate::tuning::engine::{RETIMING_TICKS_PER_TOLERATED_TICK, VISITS_PER_TOLERATED_TICK};

impl FleetState {
    /// Searches need times that reflect what is halted and barred.
    pub fn follow_restrictions(&mut self) {
        if self.have_restrictions_changed() {
            self.retime();
        }
    }

    /// Whether the times are off by enough to shift them. In realtime no report is answered meanwhile,
    /// so the larger the plan, the more lateness it tolerates.
    pub(in crate::dispatch::state) fn is_due_retiming(&self) -> bool {
        let routes = || self.robot_ids().map(|robot| self.route(robot));
        let tolerated = match self.options.mode {
            Mode::Lockstep => 0,
            Mode::Realtime => {
                (routes().map(|route| route.visits.len()).sum::<usize>() / VISITS_PER_TOLERATED_TICK) as u32
            }
        };
        let since_retiming = self.now.since(self.routes.retimed_at);
        if since_retiming >= RETIMING_TICKS_PER_TOLERATED_TICK * tolerated {
            return self.routes.times_stale || self.has_obstacles() || routes().any(|route| route.is_late(self.now));
        }
        let is_too_late = |route: &Route| route.visits.get(1).is_some_and(|next| next.arrive + tolerated < self.now);
        since_retiming > tolerated && routes().any(is_too_late)
    }

    pub(in crate::dispatch::state) fn retime(&mut self) {
        self.take_back_barred_grants();
        self.end_waits_aside();
        let held_until = self.times_held_until();
        let layout = self.layout.clone();
        let robots = self.robot_ids().filter(|_| layout.vehicles.any_has_motion());
        let motions: Vec<_> = robots.map(|robot| self.motions_ahead(robot, &layout.vehicles)).collect();
        let drivers_ahead =
            |robot| (0..=self.stops_ahead(robot).len()).map(|served| self.driver(robot, served)).collect();
        let drivers: Vec<Vec<_>> =
            self.robot_ids().filter(|_| layout.vehicles.have_rules()).map(drivers_ahead).collect();
        let blockages = &self.blockages;
        let is_blocked = |robot: RobotId, served: usize, from, to| {
            let driver = drivers.get(robot.index()).and_then(|ahead| ahead.get(served).or(ahead.last()));
            blockages.blocker(robot, driver.copied().unwrap_or_default(), from, to).is_some_and(Blocker::is_lasting)
        };
        let changed = self.routes.schedule.retime(Ground {
            graph: &layout.graph,
            is_blocked: &is_blocked,
            halted: blockages.halted(),
            held_until: &held_until,
            motions: &motions,
            now: self.now,
        });
        self.effects.changed_robots.extend(changed);
        self.routes.times_stale = false;
        self.routes.retimed_at = self.now;
        self.note_retimed();
    }

    /// For [`Ground::held_until`].
    fn times_held_until(&self) -> Vec<Tick> {
        let may_be_held = self.graph().forbids_waiting_anywhere() || !self.layout.devices.is_empty();
        self.robot_ids().filter(|_| may_be_held).map(|robot| self.held_until(robot).unwrap_or_default()).collect()
    }

    /// When a robot can set out that waits for a device, or has yet to be told a granted move.
    fn held_until(&self, robot: RobotId) -> Option<Tick> {
        let route = Some(self.route(robot)).filter(|_| self.open_moves(robot) == 0)?;
        let [here, next, ..] = &*route.visits else { return None };
        let commanded = match self.next_blocker(robot) {
            Some(Blocker::Device(device)) => self.device_due(device),
            _ => Some(self.now).filter(|_| route.granted > 0)?,
        };
        // All but the last tick of a ride are the lift's, and pass before the command.
        let ride =
            self.graph().lane_ticks(here.node, next.node).filter(|_| self.layout.devices.is_ride(here.node, next.node));
        Some(commanded - ride.map_or(0, |ticks| ticks - 1))
    }

    /// In lockstep mode robots move by their times alone, so those must show each robot that is held in this tick.
    pub(in crate::dispatch::state) fn retime_for_held_robots(&mut self) {
        let is_planned_sooner = |(robot, held_until): (RobotId, Tick)| {
            self.route(robot).visits.first().is_some_and(|here| here.sets_out() < held_until)
        };
        if self.robot_ids().zip(self.times_held_until()).any(is_planned_sooner) {
            self.retime();
        }
    }

    /// How the robot moves at first, and after each stop ahead of it.
    fn motions_ahead<'a>(&self, robot: RobotId, vehicles: &'a Vehicles) -> Vec<&'a Motion> {
        let stops = self.stops_ahead(robot);
        let motion = |served| vehicles.motion(self.robot(robot).vehicle, self.is_loaded_after(robot, stops, served));
        (0..=stops.len()).filter_map(|served| motion(served).map(|motion| &**motion)).collect()
    }

    /// Once nothing blocks the floor, robots that have stepped aside can all drive on, in their order.
    fn end_waits_aside(&mut self) {
        let blocked: Vec<_> = self.fleet().filter(|&robot| self.is_blocked(robot)).collect();
        if blocked.is_empty() || !self.is_floor_clear() {
            return;
        }
        for robot in blocked {
            if self.routes.schedule.end_waits_beyond(robot, self.now.foreseeable()) {
                // Its way home lies behind all other routes, so a search may well find a faster one.
                self.routes.flags[robot.index()].outdated |= self.task_key(robot).is_none();
                self.mark_changed(robot);
            }
        }
    }
}
