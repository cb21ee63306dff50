//! Alerts as operators see them.

use std::collections::VecDeque;

use crate::dispatch::record::Name;
use crate::dispatch::{AlertKind, Effects, Engine};
use crate::server::limits::{ALERTS_KEPT, MAX_TEXT_BYTES};

#[derive(Debug, Clone)]
pub struct NumberedAlert {
    /// From 1, in this process.
    pub number: u64,
    pub tick: u64,
    pub kind: AlertKind,
    pub robot: Option<Name>,
    pub message: String,
}

/// The latest alerts, the oldest first.
#[derive(Debug, Default)]
pub struct Alerts(VecDeque<NumberedAlert>);

impl Alerts {
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &NumberedAlert> {
        self.0.iter()
    }

    /// 0 before the first.
    pub fn last_number(&self) -> u64 {
        self.0.back().map_or(0, |last| last.number)
    }

    pub(super) fn record(&mut self, engine: &Engine, effects: &Effects) {
        for alert in &effects.alerts {
            let robot = alert.robot.map(|robot| engine.robot_name(robot).clone());
            self.push(alert.tick.0, alert.kind, robot, shortened(&alert.message));
        }
        for notice in &effects.notices {
            self.push(engine.now().0, AlertKind::NeedsOperator, None, notice.clone());
        }
    }

    fn push(&mut self, tick: u64, kind: AlertKind, robot: Option<Name>, message: String) {
        self.0.push_back(NumberedAlert { number: self.last_number() + 1, tick, kind, robot, message });
        if self.0.len() > ALERTS_KEPT {
            self.0.pop_front();
        }
    }
}

/// Advice that names robots grows with the fleet.
pub fn shortened(text: &str) -> String {
    if text.len() <= MAX_TEXT_BYTES {
        return text.into();
    }
    format!("{}…", &text[..text.floor_char_boundary(MAX_TEXT_BYTES - '…'.len_utf8())])
}
