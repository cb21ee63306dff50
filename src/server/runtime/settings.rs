//! The part of the service's configuration that the runtime goes by.

use std::time::Duration;

use crate::dispatch::Options;
use crate::layout::Site;
use crate::store::Storage;

#[derive(Debug)]
pub struct Settings {
    pub site: Site,
    pub options: Options,
    pub tick: Duration,
    pub storage: Storage,
    /// Where clients reach this instance, for a standby to tell them.
    pub address: String,
    /// Robots whose type speaks VDA 5050 are then driven through it, and by nothing else.
    pub has_broker: bool,
    pub retention: Duration,
    pub adopt_layout: bool,
    pub after_restore: bool,
}
