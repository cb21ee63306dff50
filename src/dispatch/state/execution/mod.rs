//! Commands and reports.

mod grants;
mod lockstep;
mod reports;
mod watchdog;
