//! What operators and clients are shown. It only reads the state.

mod forecast;
mod itinerary;
mod status;

pub use forecast::{Forecast, Hindrance};
pub use itinerary::{Itinerary, itinerary};
pub use status::{RobotState, RobotStatus, robot_status};
