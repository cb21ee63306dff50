//! The real binary, driven as outside clients drive it.

mod api;
mod command_line;
mod contract;
mod crashes;
mod drive;
mod harness;
mod layouts;
mod lockstep;
mod operations;
mod study;

/// Generated apart from the library's own copy, as an outside client's would be.
#[allow(dead_code)]
mod proto {
    include!(concat!(env!("OUT_DIR"), "/messages/haven.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/services/haven.v1.rs"));
}
