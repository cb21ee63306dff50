//! VDA 5050's messages. Each has one form here, whatever the version. They are read leniently and written strictly.

mod factsheet;
mod ids;
mod orders;
mod state;

pub use factsheet::Factsheet;
pub use ids::{HIGHEST_ADOPTED_COMMAND, Ids, OrderId};
pub use orders::{Action, Edge, Header, InstantAction, Node, Order};
pub use state::{ActionState, ActionStatus, Position, State, VehicleError, Visualization, read_presence};
