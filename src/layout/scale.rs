//! What the settings say about a floor, and how that goes before what its file says.

use std::time::Duration;

use super::model::DEFAULT_SPEED;
use super::{DEFAULT_TICK, SiteModel, VehicleType};

/// What turns metres into ticks and zones. A measure or a type given here goes before the file's.
#[derive(Debug, Clone, PartialEq)]
pub struct Scale {
    pub tick: Duration,
    pub robot_size: Option<f64>,
    pub robot_speed: Option<f64>,
    pub robot_acceleration: Option<f64>,
    pub robot_turn_rate: Option<f64>,
    /// In metres. With it, a grid's lanes take their time from the speed.
    pub cell_size: Option<f64>,
    pub vehicle_types: Vec<VehicleType>,
    /// Without it, doors count as open and lifts are not used.
    pub operates_devices: bool,
    /// Without it, the chargers of another program's file are only Haven candidates.
    pub shares_chargers: bool,
    /// The layout's `robots` are to be the vehicles that its file names. They share its chargers.
    pub takes_file_fleet: bool,
}

impl Default for Scale {
    fn default() -> Self {
        Self {
            tick: DEFAULT_TICK,
            robot_size: None,
            robot_speed: None,
            robot_acceleration: None,
            robot_turn_rate: None,
            cell_size: None,
            vehicle_types: Vec::new(),
            operates_devices: false,
            shares_chargers: false,
            takes_file_fleet: false,
        }
    }
}

/// A lane's speed limit that is a share of the robots' speed, which the settings may give.
#[derive(Debug, Clone, Copy)]
pub struct SpeedShare {
    /// Its place in [`SiteModel::lanes`].
    pub lane: usize,
    pub share: f64,
    /// A limit in metres per second that holds too.
    pub limit: Option<f64>,
}

impl SpeedShare {
    pub fn speed(self, robot_speed: Option<f64>) -> f64 {
        (self.share * robot_speed.unwrap_or(DEFAULT_SPEED)).min(self.limit.unwrap_or(f64::INFINITY))
    }
}

impl SiteModel {
    /// Takes what the scale gives instead of what the file does. A type replaces the file's type of its name, or else
    /// comes after them.
    pub fn adopt(&mut self, scale: &Scale) {
        self.robot_size = scale.robot_size.or(self.robot_size);
        self.robot_speed = scale.robot_speed.or(self.robot_speed);
        self.robot_acceleration = scale.robot_acceleration.or(self.robot_acceleration);
        self.robot_turn_rate = scale.robot_turn_rate.or(self.robot_turn_rate);
        self.cell_size = scale.cell_size.or(self.cell_size);
        for vehicle in &mut self.file_fleet {
            vehicle.speed = vehicle.speed.filter(|_| scale.robot_speed.is_none());
            vehicle.size = vehicle.size.filter(|_| scale.robot_size.is_none());
        }
        for share in &self.speed_shares {
            self.lanes[share.lane].course.get_or_insert_default().speed = Some(share.speed(self.robot_speed));
        }
        for vehicle in &scale.vehicle_types {
            match self.vehicle_types.iter_mut().find(|own| own.name == vehicle.name) {
                Some(own) => *own = vehicle.clone(),
                None => self.vehicle_types.push(vehicle.clone()),
            }
        }
    }
}
