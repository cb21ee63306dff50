//! Which robots there are at the start, and where they park.

use std::collections::HashSet;
use std::str::FromStr;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};

use crate::layout::formats::text::{check_name, quoted};
use crate::layout::{Layout, Placement, RobotSpec, Scale};

/// A robot as the settings name it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedRobot {
    id: String,
    haven: String,
    #[serde(default)]
    capabilities: Vec<Arc<str>>,
    #[serde(default, rename = "type")]
    vehicle_type: Option<String>,
    #[serde(default)]
    serial: Option<Arc<str>>,
    /// The file and line that give its type.
    #[serde(skip)]
    pub type_place: String,
    /// The same for its serial number, which may be its id.
    #[serde(skip)]
    pub serial_place: String,
}

/// The setting `robots`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Robots {
    Drawn(usize),
    OfTheFile,
}

impl FromStr for Robots {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("file") {
            return Ok(Self::OfTheFile);
        }
        text.parse()
            .map(Self::Drawn)
            .map_err(|_| format!("robots must be a whole number or `file`, not {}", quoted(text)))
    }
}

impl TryFrom<String> for Robots {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Robots> for String {
    fn from(robots: Robots) -> Self {
        match robots {
            Robots::Drawn(count) => count.to_string(),
            Robots::OfTheFile => "file".into(),
        }
    }
}

/// The named robots, or `robots` drawn ones, or those of the layout's file, or one on every Haven candidate.
#[derive(Debug, Clone, Default)]
pub struct Fleet {
    pub named: Vec<NamedRobot>,
    pub robots: Option<usize>,
    pub seed: u64,
    pub placement: Placement,
    pub scale: Scale,
}

impl Fleet {
    pub fn with_robots(mut self, robots: Robots) -> Self {
        self.robots = if let Robots::Drawn(count) = robots { Some(count) } else { None };
        self.scale.takes_file_fleet = robots == Robots::OfTheFile;
        self
    }

    pub fn robot_specs(&self, layout: &Layout) -> Result<Vec<RobotSpec>> {
        let havens = match self.robots {
            None if !self.named.is_empty() && self.scale.takes_file_fleet => {
                bail!("the settings name a fleet, so the file's own cannot be taken too")
            }
            None if !self.named.is_empty() => return self.named_robot_specs(layout),
            Some(_) if !self.named.is_empty() => {
                bail!("the settings name a fleet, so no number of robots can be given too")
            }
            Some(0) => bail!("a fleet needs at least one robot"),
            Some(count) => self.placement.havens(layout, count, self.seed)?,
            None if !layout.robots.is_empty() => return Ok(layout.robots.clone()),
            None => layout.haven_candidates.clone(),
        };
        Ok(RobotSpec::numbered(&havens))
    }

    fn named_robot_specs(&self, layout: &Layout) -> Result<Vec<RobotSpec>> {
        let mut ids = HashSet::new();
        let robot_spec = |robot: &NamedRobot| {
            let id = quoted(&robot.id);
            check_name(&robot.id).map_err(|cause| anyhow!("the fleet's robot {id}: {cause}"))?;
            ensure!(ids.insert(robot.id.clone()), "the fleet names robot {id} twice");
            let haven = layout.graph.find(&robot.haven).with_context(|| {
                format!("the Haven {} of robot {id} is not a node or station", quoted(&robot.haven))
            })?;
            // A site in service may have a Haven in the cabin of a lift that is not operated.
            if let Some(why) = layout.why_no_stop(haven).filter(|_| layout.graph.forbids_waiting(haven))
                && (!layout.is_no_waiting_imported || layout.devices.lift_at(haven).is_some())
            {
                bail!("the Haven {} of robot {id} {why}", quoted(&robot.haven));
            }
            let vehicle = robot.vehicle_type.as_ref().map(|name| layout.vehicles.require(name)).transpose();
            let vehicle =
                vehicle.map_err(|cause| anyhow!("{}: the `type` of robot {id}: {cause}", robot.type_place))?;
            Ok(RobotSpec {
                vehicle: vehicle.unwrap_or_default(),
                capabilities: robot.capabilities.clone(),
                serial: robot.serial.clone(),
                ..RobotSpec::plain(robot.id.as_str().into(), haven)
            })
        };
        let robots: Vec<_> = self.named.iter().map(robot_spec).collect::<Result<_>>()?;
        let checked = layout.vehicles.check_serials(&robots);
        checked.map_err(|fault| anyhow!("{}: {}", self.named[fault.robot].serial_place, fault.cause))?;
        Ok(robots)
    }
}
