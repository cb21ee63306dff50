//! Which state each device is wanted in, going by the robots' commands and routes.

use crate::dispatch::model::Instruction;
use crate::dispatch::state::FleetState;
use crate::dispatch::state::blockages::Blocker;
use crate::layout::{DeviceId, DeviceNeed, DeviceState, Place, RobotId};
use crate::routing::Tick;
use crate::tuning::building::DEVICE_MARGIN_TICKS;

/// Of several for one device, the greatest counts.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urgency {
    /// The robot will come soon.
    Coming,
    /// It stands in the lift, and is not about to ride or leave.
    Aboard,
    /// It is in the lift, and is about to ride or leave.
    Riding,
    /// It may be in the doorway.
    Passing,
}

/// What one robot wants of one device.
#[derive(Debug, Clone, Copy)]
pub(super) struct Wish {
    urgency: Urgency,
    pub robot: RobotId,
    /// `None` if the device must stay as it is.
    pub state: Option<DeviceState>,
}

impl Wish {
    /// The robot has been told to pass, or may be in the doorway without that.
    pub fn is_passing(&self) -> bool {
        self.urgency == Urgency::Passing
    }
}

impl FleetState {
    /// Per device.
    pub(super) fn wishes(&self) -> Vec<Option<Wish>> {
        let devices = &self.layout.devices;
        let mut wishes: Vec<Option<Wish>> = vec![None; self.devices.0.len()];
        let mut wish = |device: DeviceId, new: Wish| {
            let known = &mut wishes[device.index()];
            match known {
                Some(known) if known.urgency > new.urgency => {}
                // Two robots in one doorway: one of them is astray, so nothing must move.
                Some(known) if known.urgency == new.urgency && known.state != new.state => known.state = None,
                Some(known) if known.urgency == new.urgency => {}
                _ => *known = Some(new),
            }
        };
        let longest_notice = devices.ids().map(|device| self.longest_notice(device)).max().unwrap_or(0);
        for robot in self.fleet() {
            for command in &self.ledger(robot).unfinished {
                let Instruction::Move { from, to } = command.instruction else { continue };
                for need in devices.needs(from, to) {
                    wish(need.device, Wish { urgency: Urgency::Passing, robot, state: Some(need.state) });
                }
            }
            for device in self.doorways_in_doubt(robot) {
                // An open door harms nobody, whereas only the robot's own commands tell a lift's level.
                let state = match devices.get(device).is_lift() {
                    true => self.state_commanded_for(robot, device),
                    false => Some(DeviceState { is_open: true, cabin: None }),
                };
                wish(device, Wish { urgency: Urgency::Passing, robot, state });
            }
            let aboard = devices.lift_at(self.node(robot));
            aboard.into_iter().for_each(|lift| wish(lift, Wish { urgency: Urgency::Aboard, robot, state: None }));
            for DeviceNeed { device, state } in self.open_doors_around(robot) {
                wish(device, Wish { urgency: Urgency::Coming, robot, state: Some(state) });
            }
            for DeviceNeed { device, state } in self.coming_needs(robot, longest_notice) {
                let urgency = if aboard == Some(device) { Urgency::Riding } else { Urgency::Coming };
                wish(device, Wish { urgency, robot, state: Some(state) });
            }
        }
        wishes
    }

    /// The state that the robot's unanswered moves were given in. They are repeated only while the device is held in it, and
    /// only their answer ends the doubt. A robot that is lost may be at any level.
    fn state_commanded_for(&self, robot: RobotId, device: DeviceId) -> Option<DeviceState> {
        let ledger = Some(self.ledger(robot)).filter(|_| !self.standing(robot).trouble.lost)?;
        let mut needs =
            ledger.abandoned.iter().chain(&ledger.unfinished).flat_map(|command| match command.instruction {
                Instruction::Move { from, to } => self.layout.devices.needs(from, to),
                Instruction::Handle { .. } => &[],
            });
        needs.find(|need| need.device == device).map(|need| need.state)
    }

    /// The devices that the robot may be in the way of, although it has no command through them.
    fn doorways_in_doubt(&self, robot: RobotId) -> impl Iterator<Item = DeviceId> {
        let (devices, standing) = (&self.layout.devices, self.standing(robot));
        let is_in_doubt = !standing.suspected.is_empty() || standing.trouble.lost;
        let places = if is_in_doubt { self.graph().places_among(&self.held_nodes(robot)) } else { Vec::new() };
        places.into_iter().flat_map(move |place| {
            let [a, b] = place.ends();
            let on_the_lane = devices.needs(a, b).iter().chain(devices.needs(b, a)).map(|need| need.device);
            on_the_lane.chain(matches!(place, Place::Node(_)).then(|| devices.lift_at(a)).flatten())
        })
    }

    /// A node between two lanes of one door may be in the doorway.
    fn open_doors_around(&self, robot: RobotId) -> impl Iterator<Item = DeviceNeed> {
        let doors = self.layout.devices.doors_around(self.node(robot)).iter();
        let state = DeviceState { is_open: true, cabin: None };
        let is_kept_open = move |&&door: &&DeviceId| {
            self.node(robot) != self.haven(robot) && self.device(door).order.is_some_and(|order| order.state == state)
        };
        doors.filter(is_kept_open).map(move |&device| DeviceNeed { device, state })
    }

    /// The first need of each device that it is time to ask for, among the moves that the robot has no command for.
    fn coming_needs(&self, robot: RobotId, longest_notice: u32) -> Vec<DeviceNeed> {
        if self.is_halted(robot) || !self.is_connected(robot) {
            return Vec::new();
        }
        let (devices, route, open) = (&self.layout.devices, self.route(robot), self.open_moves(robot));
        let (next, mut seen, mut due) = (route.granted_with(open), Vec::new(), Vec::new());
        let mut is_past_a_ride = false;
        for target in open + 1..route.visits.len() {
            let (from, to) = (&route.visits[target - 1], &route.visits[target]);
            // A transit is granted once its doors are open, but for those beyond a lift.
            let needed_at =
                if is_past_a_ride { from } else { &route.visits[route.entry_before(target).max(open)] }.grant_due();
            if target >= next.end && needed_at > self.now + 2 * longest_notice {
                break;
            }
            for &need in devices.needs(from.node, to.node) {
                if seen.contains(&need.device) {
                    continue;
                }
                seen.push(need.device);
                // The planned times may be out of date, but the order is not.
                let is_next = target < next.end && !is_past_a_ride && self.waits_only_for_devices(robot);
                if (is_next || self.is_time_to_ask(need, needed_at)) && self.is_next_to_use(robot, need.device) {
                    due.push(need);
                }
            }
            is_past_a_ride = to.in_transit && (is_past_a_ride || devices.is_ride(from.node, to.node));
        }
        due
    }

    fn waits_only_for_devices(&self, robot: RobotId) -> bool {
        let route = self.route(robot);
        let is_its_turn = || {
            let is_free = route.anchor().is_some_and(|from| from.stops == 0 && from.stay_until <= self.now);
            is_free
                && !self.is_handling(robot)
                && route.busy_until <= self.now
                && self.schedule().ahead_of(robot).is_none()
        };
        (self.open_moves(robot) < route.granted || is_its_turn())
            && !self.next_blocker(robot).is_some_and(Blocker::is_lasting)
    }

    fn is_time_to_ask(&self, need: DeviceNeed, needed_at: Tick) -> bool {
        let device = self.device(need.device);
        let notice = match device.order {
            // Otherwise it would turn back whenever the robot lost a tick, or shut just before the next one comes.
            Some(order) if order.state == need.state && device.user.is_some() => 2 * self.longest_notice(need.device),
            _ => self.ticks_to_reach(need.device, need.state) + device.lag + DEVICE_MARGIN_TICKS,
        };
        needed_at <= self.now + notice
    }

    fn longest_notice(&self, device: DeviceId) -> u32 {
        self.layout.devices.get(device).longest_ticks() + self.device(device).lag + DEVICE_MARGIN_TICKS
    }

    /// A door serves all at once, and a lift the first in line.
    fn is_next_to_use(&self, robot: RobotId, device: DeviceId) -> bool {
        let first_holds = self
            .layout
            .devices
            .get(device)
            .cabins
            .iter()
            .filter_map(|&cabin| self.schedule().table().holds(cabin).first());
        first_holds.min_by_key(|hold| hold.end).is_none_or(|first| first.robot == robot)
    }
}
