//! The batteries of a simulated fleet, and what they have been through.

use super::battery::{Battery, BatteryRating, Draw, charging_nodes};
use super::summary::{BatteryUse, FlatBattery};
use super::world::World;
use crate::layout::{NodeId, RobotId, Site};

/// A stay on a charger counts as a charge once it has gained this many percent.
const LEAST_CHARGE: f64 = 1.0;
/// To ask the dispatcher who waits for a charger is slow, so it is done only every so many ticks.
const TICKS_BETWEEN_LOOKS: u64 = 8;

pub struct Power<'a> {
    site: &'a Site,
    tick_seconds: f64,
    supplies: Vec<Supply>,
    lowest: f64,
    /// Of the looks at a robot: how many there were, and how many found it waiting for a charger.
    looks: u64,
    waits: u64,
    flat: Option<FlatBattery>,
}

/// One robot's.
struct Supply {
    charging_nodes: Vec<NodeId>,
    haven: NodeId,
    /// Up to the last tick at which it was seen to have worked or moved. A robot in lockstep shows a lane's or a stop's
    /// time only at its end, so until then it seems to stand.
    account: Account,
    since: u64,
    node: NodeId,
    worked: f64,
    reported: Option<u8>,
}

/// Times are in seconds.
#[derive(Clone, Copy)]
struct Account {
    battery: Battery,
    charges: u64,
    charging: f64,
    charging_at_home: f64,
}

/// The seconds that all robots have charged for.
#[derive(Debug, Clone, Copy, Default)]
pub struct ChargingTime {
    pub in_all: f64,
    pub at_home: f64,
}

impl Supply {
    /// Its account, if it has stood on its node for this much longer.
    fn after_standing(&self, seconds: f64) -> Account {
        let mut account = self.account;
        let draw = if self.charging_nodes.contains(&self.node) { Draw::Charging } else { Draw::Standing };
        account.battery.spend(draw, seconds);
        let (before, after) = (self.account.battery.level(), account.battery.level());
        if after > before {
            let charging = seconds.min(self.account.battery.seconds_until_full());
            account.charges += u64::from(after - before >= LEAST_CHARGE);
            account.charging += charging;
            account.charging_at_home += if self.node == self.haven { charging } else { 0.0 };
        }
        account
    }

    fn account_at(&self, tick: u64, tick_seconds: f64) -> Account {
        self.after_standing((tick - self.since) as f64 * tick_seconds)
    }
}

impl<'a> Power<'a> {
    pub fn new(site: &'a Site, rating: &BatteryRating, tick_seconds: f64) -> Self {
        let supply = |robot: usize| {
            let battery = Battery::new(&rating.for_robot(robot, site.robots.len()));
            let account = Account { battery, charges: 0, charging: 0.0, charging_at_home: 0.0 };
            let (charging_nodes, haven) = (charging_nodes(site, robot), site.robots[robot].haven);
            Supply { charging_nodes, haven, account, since: 0, node: haven, worked: 0.0, reported: None }
        };
        let supplies = (0..site.robots.len()).map(supply).collect();
        Self { site, tick_seconds, supplies, lowest: 100.0, looks: 0, waits: 0, flat: None }
    }

    /// Brings every battery up to this tick, and tells the dispatcher of each new percentage.
    pub fn follow(&mut self, world: &mut dyn World, tick: u64) {
        for (robot, supply) in self.supplies.iter_mut().enumerate() {
            let (node, worked) = (world.positions()[robot], world.seconds_worked(robot));
            if worked > supply.worked || node != supply.node {
                let work = worked - supply.worked;
                let stood = ((tick - supply.since) as f64 * self.tick_seconds - work).max(0.0);
                supply.account = supply.after_standing(stood);
                supply.account.battery.spend(Draw::Working, work);
                (supply.since, supply.node, supply.worked) = (tick, node, worked);
            }
            let battery = supply.account_at(tick, self.tick_seconds).battery;
            self.lowest = self.lowest.min(battery.level());
            if battery.is_flat() {
                let (robot, node) = (&self.site.robots[robot].name, self.site.layout.graph.name(node));
                self.flat.get_or_insert(FlatBattery { robot: robot.to_string(), node: node.to_string(), tick });
            }
            if tick.is_multiple_of(TICKS_BETWEEN_LOOKS) {
                self.looks += 1;
                self.waits += u64::from(world.waits_for_charger(RobotId(robot as u32)));
            }
            if supply.reported.replace(battery.percent()) != supply.reported {
                world.note_battery(RobotId(robot as u32), battery.percent());
            }
        }
    }

    /// The first battery that has run flat.
    pub fn flat(&self) -> Option<&FlatBattery> {
        self.flat.as_ref()
    }

    pub fn figures(&self, tick: u64) -> (BatteryUse, ChargingTime) {
        let accounts = || self.supplies.iter().map(|supply| supply.account_at(tick, self.tick_seconds));
        let sum = |seconds: fn(Account) -> f64| accounts().map(seconds).sum::<f64>();
        let figures = BatteryUse {
            lowest_percent: self.lowest,
            charges: accounts().map(|account| account.charges).sum(),
            waiting_share: self.waits as f64 / self.looks.max(1) as f64,
            flat: self.flat.clone(),
        };
        (figures, ChargingTime { in_all: sum(|it| it.charging), at_home: sum(|it| it.charging_at_home) })
    }
}
