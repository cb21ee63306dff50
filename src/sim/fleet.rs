//! Which robots there are at the start, and where they park.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::dispatch::MAX_ID_BYTES;
use crate::layout::formats::text::quoted;
use crate::layout::{Berth, Layout, draw_havens};

/// A robot as the settings name it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedRobot {
    id: String,
    haven: String,
    #[serde(default)]
    capabilities: Vec<Arc<str>>,
}

/// The named robots, or `robots` drawn ones, or one on every Haven candidate.
#[derive(Debug, Clone, Default)]
pub struct Fleet {
    pub named: Vec<NamedRobot>,
    pub robots: Option<usize>,
    pub seed: u64,
}

impl Fleet {
    pub fn drawn(robots: usize) -> Self {
        Self { robots: Some(robots), ..Self::default() }
    }

    pub fn berths(&self, layout: &Layout) -> Result<Vec<Berth>> {
        let havens = match self.robots {
            None if !self.named.is_empty() => return self.named_berths(layout),
            Some(_) if !self.named.is_empty() => {
                bail!("the settings name a fleet, so no number of robots can be given too")
            }
            Some(0) => bail!("a fleet needs at least one robot"),
            Some(count) => draw_havens(layout, count, self.seed)?,
            None => layout.haven_candidates.clone(),
        };
        Ok(Berth::numbered(&havens))
    }

    fn named_berths(&self, layout: &Layout) -> Result<Vec<Berth>> {
        let mut ids = HashSet::new();
        let berth = |robot: &NamedRobot| {
            let id = quoted(&robot.id);
            let printable = (1..=MAX_ID_BYTES).contains(&robot.id.len()) && !robot.id.contains(char::is_control);
            ensure!(
                printable,
                "the fleet's robot {id} needs an id of 1 to {MAX_ID_BYTES} bytes without control characters"
            );
            ensure!(ids.insert(robot.id.clone()), "the fleet names robot {id} twice");
            let haven = layout
                .graph
                .find(&robot.haven)
                .with_context(|| format!("the Haven {} of robot {id} is not a node", quoted(&robot.haven)))?;
            Ok(Berth { robot: robot.id.as_str().into(), haven, capabilities: robot.capabilities.clone() })
        };
        self.named.iter().map(berth).collect()
    }
}
