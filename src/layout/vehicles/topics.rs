//! The names that go into a vehicle's MQTT topics. They must stay text there, and no two robots may share a topic.

use std::collections::HashMap;

use super::Vehicles;
use crate::layout::RobotSpec;
use crate::layout::formats::text::{check_name, quoted};

/// For a name that is one level of a topic.
pub fn check_level(name: &str) -> Result<(), String> {
    check_name(name)?;
    // A broker cuts off a client that sends one of Unicode's non-characters.
    let is_non_character = |letter: char| matches!(letter, '\u{fdd0}'..='\u{fdef}') || letter as u32 & 0xfffe == 0xfffe;
    match name.chars().find(|&letter| "/+#".contains(letter) || is_non_character(letter)) {
        Some(letter) => Err(format!("{letter:?} cannot be in a name that goes into an MQTT topic")),
        None if name.trim() != name => Err("it begins or ends with a space".into()),
        None => Ok(()),
    }
}

/// For the levels before the manufacturer. The first may be empty, as some vehicles have it.
pub fn check_prefix(prefix: &str) -> Result<(), String> {
    check_name(prefix)?;
    if prefix.starts_with('$') {
        return Err("topics that begin with '$' are the broker's own".into());
    }
    prefix.strip_prefix('/').unwrap_or(prefix).split('/').try_for_each(|level| match level {
        "" => Err("it ends with '/', or has two in a row".into()),
        level => check_level(level),
    })
}

/// What is wrong with one robot of a list.
#[derive(Debug)]
pub struct TopicFault {
    /// Its place in the list.
    pub robot: usize,
    pub cause: String,
}

impl Vehicles {
    /// For a robot that is being described. One that is stored keeps its serial number if its type loses `vda5050`.
    pub fn check_serial(&self, robot: &RobotSpec) -> Result<(), String> {
        let vehicle = self.get(robot.vehicle);
        let name = quoted(&robot.name);
        match (&vehicle.vda5050, &robot.serial) {
            (None, Some(_)) => {
                Err(format!("robot {name} has a `serial`, but its type {} has no `vda5050`", quoted(&vehicle.name)))
            }
            _ => self.topic_path(robot).map(drop),
        }
    }

    /// For a fleet as a file describes it.
    pub fn check_serials(&self, robots: &[RobotSpec]) -> Result<(), TopicFault> {
        for (robot, spec) in robots.iter().enumerate() {
            self.check_serial(spec).map_err(|cause| TopicFault { robot, cause })?;
        }
        self.check_topics(robots)
    }

    /// Every robot that is driven over MQTT must have a topic, and one of its own.
    pub fn check_topics(&self, robots: &[RobotSpec]) -> Result<(), TopicFault> {
        let mut owners = HashMap::new();
        for (robot, spec) in robots.iter().enumerate() {
            let Some(path) = self.topic_path(spec).map_err(|cause| TopicFault { robot, cause })? else { continue };
            if let Some(owner) = owners.insert(path.clone(), &spec.name) {
                let (first, second) = (quoted(owner), quoted(&spec.name));
                let cause =
                    format!("robots {first} and {second} would share the topic {path}: each needs its own `serial`");
                return Err(TopicFault { robot, cause });
            }
        }
        Ok(())
    }

    /// `None` unless it is driven over MQTT.
    fn topic_path(&self, robot: &RobotSpec) -> Result<Option<String>, String> {
        let Some(dialect) = &self.get(robot.vehicle).vda5050 else { return Ok(None) };
        let serial = robot.serial.as_ref().unwrap_or(&robot.name);
        check_level(serial).map_err(|cause| match robot.serial {
            Some(_) => format!("the `serial` of robot {}: {cause}", quoted(&robot.name)),
            None => format!("robot {} needs a `serial`, since its id cannot be one: {cause}", quoted(&robot.name)),
        })?;
        Ok(Some(format!("{}/{}/{serial}", dialect.topic_prefix, dialect.manufacturer)))
    }
}
