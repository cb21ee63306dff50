//! Which fleet a restart carries on with: what the settings have changed counts, and otherwise what was stored.

use std::collections::{BTreeMap, BTreeSet};

use crate::dispatch::model::RestoreError::{self, Misfit, NoTopic, UnknownType};
use crate::dispatch::model::record::{FleetControls, Name, RobotRecord};
use crate::layout::{RobotSpec, Site, VehicleId};

/// The stored fleet if the settings name the fleet that they did before, and otherwise theirs.
pub(super) fn stored_site(site: &Site, controls: &FleetControls, robots: &[RobotRecord]) -> Result<Site, RestoreError> {
    let graph = &site.layout.graph;
    let named_now = site.robots.iter().map(|robot_spec| (&robot_spec.name, graph.name(robot_spec.haven)));
    if !named_now.eq(controls.configured.iter().map(|(robot, haven, _)| (robot, haven))) {
        return configured_site(site, controls, robots);
    }
    let vehicles = vehicles_of(site, controls, robots.iter())?;
    let serials = serials_of(site, controls, robots);
    let edited = site.robots.iter().zip(&controls.configured).filter(|(now, before)| now.capabilities != before.2);
    let edited: BTreeMap<_, _> = edited.map(|(robot_spec, _)| (&robot_spec.name, &robot_spec.capabilities)).collect();
    let robot_spec = |record: &RobotRecord| {
        let gone = || Misfit(format!("the Haven {} of robot {} is no longer in the layout", record.haven, record.name));
        Ok(RobotSpec {
            name: record.name.clone(),
            haven: graph.find(&record.haven).ok_or_else(gone)?,
            capabilities: edited.get(&record.name).copied().unwrap_or(&record.capabilities).clone(),
            vehicle: vehicles[&record.name],
            serial: serials[&record.name].clone(),
        })
    };
    let mut robots: Vec<_> = robots.iter().collect();
    robots.sort_by_key(|record| record.place);
    with_robots(site, robots.into_iter().map(robot_spec).collect::<Result<_, _>>()?)
}

/// The fleet that the settings name. A robot that was given its type or serial number at run time keeps that.
pub(super) fn configured_site(
    site: &Site,
    controls: &FleetControls,
    robots: &[RobotRecord],
) -> Result<Site, RestoreError> {
    let names: BTreeSet<_> = site.robots.iter().map(|spec| &spec.name).collect();
    let vehicles = vehicles_of(site, controls, robots.iter().filter(|record| names.contains(&record.name)))?;
    let serials = serials_of(site, controls, robots);
    let typed = |spec: &RobotSpec| RobotSpec {
        vehicle: vehicles.get(&spec.name).copied().unwrap_or(spec.vehicle),
        serial: serials.get(&spec.name).unwrap_or(&spec.serial).clone(),
        ..spec.clone()
    };
    let specs: Vec<_> = site.robots.iter().map(typed).collect();
    if specs == site.robots { Ok(site.clone()) } else { with_robots(site, specs) }
}

fn with_robots(site: &Site, robots: Vec<RobotSpec>) -> Result<Site, RestoreError> {
    site.layout.vehicles.check_topics(&robots).map_err(|fault| NoTopic(fault.cause))?;
    Site::new(site.layout.clone(), robots).map_err(|error| Misfit(error.to_string()))
}

/// Each robot has its stored type, unless the settings now give it another than they did before.
fn vehicles_of<'a>(
    site: &Site,
    controls: &FleetControls,
    robots: impl Iterator<Item = &'a RobotRecord>,
) -> Result<BTreeMap<&'a Name, VehicleId>, RestoreError> {
    let vehicles = &site.layout.vehicles;
    let is_edited = |spec: &&RobotSpec| vehicles.stated_name(spec.vehicle) != controls.configured_types.get(&spec.name);
    let edited: BTreeMap<_, _> = site.robots.iter().filter(is_edited).map(|spec| (&spec.name, spec.vehicle)).collect();
    let vehicle = |record: &RobotRecord| match (edited.get(&record.name), &record.vehicle_type) {
        (Some(&vehicle), _) => Ok(vehicle),
        (None, None) => Ok(VehicleId::default()),
        (None, Some(name)) => vehicles
            .require(name)
            .map_err(|cause| UnknownType(format!("robot {} is stored with a type that is gone: {cause}", record.name))),
    };
    robots.map(|record| Ok((&record.name, vehicle(record)?))).collect()
}

/// The same for serial numbers.
fn serials_of<'a>(
    site: &Site,
    controls: &FleetControls,
    robots: &'a [RobotRecord],
) -> BTreeMap<&'a Name, Option<Name>> {
    let is_edited = |spec: &&RobotSpec| spec.serial.as_ref() != controls.configured_serials.get(&spec.name);
    let edited: BTreeMap<_, _> = site.robots.iter().filter(is_edited).map(|spec| (&spec.name, &spec.serial)).collect();
    let serial = |record: &RobotRecord| edited.get(&record.name).copied().unwrap_or(&record.serial).clone();
    robots.iter().map(|record| (&record.name, serial(record))).collect()
}
