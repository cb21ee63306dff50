//! What operators and clients are shown. It only reads the state.

mod building;
mod forecast;
mod itinerary;
mod status;

pub use building::{ChargerStatus, DeviceStatus, charger_statuses, device_status};
pub use forecast::{Forecast, Hindrance};
pub use itinerary::{Itinerary, itinerary};
pub use status::{RobotState, RobotStatus, robot_status};
