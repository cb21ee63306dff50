//! Topics, which are `PREFIX/MANUFACTURER/SERIAL/TOPIC`.

use std::sync::Arc;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Order,
    InstantActions,
    State,
    Connection,
    Factsheet,
    Visualization,
}

impl Topic {
    pub const TO_VEHICLES: [Topic; 2] = [Topic::Order, Topic::InstantActions];
    pub const FROM_VEHICLES: [Topic; 4] = [Topic::State, Topic::Connection, Topic::Factsheet, Topic::Visualization];

    pub fn name(self) -> &'static str {
        match self {
            Topic::Order => "order",
            Topic::InstantActions => "instantActions",
            Topic::State => "state",
            Topic::Connection => "connection",
            Topic::Factsheet => "factsheet",
            Topic::Visualization => "visualization",
        }
    }

    /// Parts a whole topic into the [`Address::path`] of its vehicle and its last level.
    pub fn split(whole: &str) -> Option<(&str, Topic)> {
        let (path, name) = whole.rsplit_once('/')?;
        Some((path, Self::FROM_VEHICLES.into_iter().chain(Self::TO_VEHICLES).find(|topic| topic.name() == name)?))
    }
}

/// Where one vehicle is found on a broker.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub prefix: Arc<str>,
    pub manufacturer: Arc<str>,
    pub serial: Arc<str>,
}

impl Address {
    pub fn from_path(path: &str) -> Option<Self> {
        let (rest, serial) = path.rsplit_once('/')?;
        let (prefix, manufacturer) = rest.rsplit_once('/')?;
        Some(Self { prefix: prefix.into(), manufacturer: manufacturer.into(), serial: serial.into() })
    }

    /// The levels that all of its topics share.
    pub fn path(&self) -> String {
        format!("{}/{}/{}", self.prefix, self.manufacturer, self.serial)
    }

    pub fn topic(&self, topic: Topic) -> String {
        format!("{}/{}", self.path(), topic.name())
    }
}
