//! The VDA 5050 master control: a transport that turns itineraries into orders, and states into reports.
//!
//! It keeps nothing that safety rests on. The engine holds a vehicle's nodes, an order's ids say which of the engine's
//! commands it carries, and the next message follows from the latest itinerary and the latest state. So a restart of
//! either side needs no path of its own. docs/vda5050.md describes the behaviour.
//!
//! | Part | Job |
//! |---|---|
//! | `wire/` | The messages of each version, and their ids |
//! | `floor` | Where nodes and lanes are, as vehicles see them |
//! | `driver/` | One vehicle: what its state shows, and what to send it next |
//! | `screening`, `strangers` | Messages that are not used, and vehicles that are not in the fleet |
//! | `master` | All vehicles. It has no I/O, so that the fault simulation can run it |
//! | `session` | The broker and the link |

mod driver;
mod floor;
mod master;
mod screening;
mod session;
mod strangers;
mod wire;

#[cfg(test)]
pub use master::Master;
pub use session::serve;
