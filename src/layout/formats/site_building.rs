//! The keys of a site file that describe the building: doors, lifts, chargers and nodes without waiting.

use std::collections::HashSet;

use super::ParseError;
use super::devices::{Lifts, MAX_DOORS};
use super::document::Item;
use super::site::{KnownLanes, nodes, strictly_above_zero};
use super::text::{quoted, unknown_key};
use crate::layout::{Door, Imported, SiteModel};

/// In seconds.
const LONGEST_DEVICE_TIME: f64 = 3_600.0;

pub fn read(model: &mut SiteModel, root: Item, lanes: &mut KnownLanes) -> Result<(), ParseError> {
    read_imported(model, root)?;
    let mut lifts = Lifts::default();
    for lift in root.all("lifts") {
        read_lift(model, lift, &mut lifts)?;
    }
    let mut names = HashSet::new();
    for door in root.all("doors") {
        let name = door.allow_only_keys(&["name", "lanes", "door_time"])?.require("name")?.name()?;
        if !names.insert(name) || lifts.contains(name) {
            return Err(door.error(name_is_taken(name)));
        }
        if names.len() > MAX_DOORS {
            return Err(door.error(format!("a layout has at most {MAX_DOORS} doors")));
        }
        let lanes: Vec<_> = door.all("lanes").map(|pair| lanes.require(model, pair)).collect::<Result<_, _>>()?;
        if lanes.is_empty() {
            return Err(door.error(format!("the door {} has no `lanes`", quoted(name))));
        }
        model.doors.push(Door { name: name.into(), lanes, door_time: seconds(door, "door_time")? });
    }
    model.no_waiting = nodes(model, root, "no_waiting")?;
    model.chargers = nodes(model, root, "chargers")?;
    check_standing_places(model, root)
}

fn name_is_taken(name: &str) -> String {
    format!("there is already a door or lift {}, and a controller could not tell them apart", quoted(name))
}

fn seconds(device: Item, key: &str) -> Result<Option<f64>, ParseError> {
    match strictly_above_zero(device, key)? {
        Some(seconds) if seconds > LONGEST_DEVICE_TIME => {
            Err(device.require(key)?.error(format!("`{key}` is in seconds, and at most {LONGEST_DEVICE_TIME}")))
        }
        seconds => Ok(seconds),
    }
}

fn read_imported(model: &mut SiteModel, root: Item) -> Result<(), ParseError> {
    for key in root.all("imported") {
        let word = key.text()?;
        let mark = match word {
            "chargers" => &mut model.imported.chargers,
            "havens" => &mut model.imported.havens,
            "reach" => &mut model.imported.reach,
            "no_waiting" => &mut model.is_no_waiting_imported,
            _ => return Err(key.error(format!("`imported`: {}", unknown_key("word", word, &Imported::WORDS)))),
        };
        *mark = true;
    }
    Ok(())
}

fn read_lift(model: &mut SiteModel, item: Item, lifts: &mut Lifts) -> Result<(), ParseError> {
    let name = item.allow_only_keys(&["name", "nodes", "door_time", "travel_time"])?.require("name")?.text()?;
    if lifts.contains(name) {
        model.bar_devices(item.error(name_is_taken(name)));
    }
    let lift = lifts.named(model, item, name);
    for id in item.all("nodes") {
        lifts.add_cabin(model, id, lift, model.node(id)?)?;
    }
    if model.lifts[lift].nodes.is_empty() {
        model.bar_devices(item.error(format!("the lift {} has no `nodes`", quoted(name))));
    }
    model.lifts[lift].door_time = seconds(item, "door_time")?;
    model.lifts[lift].travel_time = seconds(item, "travel_time")?;
    Ok(())
}

/// A robot stands on a charger and in a Haven.
fn check_standing_places(model: &mut SiteModel, root: Item) -> Result<(), ParseError> {
    let no_waiting: HashSet<_> = model.no_waiting.iter().copied().collect();
    let refusal = |model: &SiteModel, what: &str, id: Item, why: &str| -> Result<ParseError, ParseError> {
        Ok(id.error(format!("the {what} {} is {why}, where no robot may stand", model.builder.name(model.node(id)?))))
    };
    let in_cabin = |model: &SiteModel, node| model.cabins.get(&node).map(|lift| format!("in lift {}", quoted(lift)));
    let marked = |node| no_waiting.contains(&node).then(|| "among `no_waiting`".to_owned());
    for id in root.all("chargers") {
        let node = model.node(id)?;
        if let Some(why) = in_cabin(model, node).or_else(|| marked(node)) {
            return Err(refusal(model, "charger", id, &why)?);
        }
    }
    let robots_havens = || root.all("robots").filter_map(|robot| robot.get("haven"));
    for id in root.all("havens").chain(robots_havens()).filter(|_| !model.is_no_waiting_imported) {
        if let Some(why) = marked(model.node(id)?) {
            return Err(refusal(model, "Haven", id, &why)?);
        }
    }
    for id in robots_havens() {
        if let Some(why) = in_cabin(model, model.node(id)?) {
            model.bar_devices(refusal(model, "Haven", id, &why)?);
        }
    }
    Ok(())
}
