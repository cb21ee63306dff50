//! The vehicles that another program's file names, and the fleet that stands in where the default one is refused.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::formats::text::{check_name, counted, listed};
use super::haven_selection::{place_near_wishes, sure_havens};
use super::{DEFAULT_VEHICLE_NAME, Layout, NodeId, RobotSpec, Scale, SiteModel, Support, VehicleType};

/// As many as the engine takes.
pub const MAX_FILE_VEHICLES: usize = 20_000;

/// Unlike a site file's `robots`, these run only on request or as a stand-in, and their Havens are only wishes.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FileVehicle {
    pub name: Arc<str>,
    pub type_name: Option<Arc<str>>,
    /// Each is set only where it is not that of the default type.
    pub speed: Option<f64>,
    pub size: Option<f64>,
    pub haven: Option<NodeId>,
}

impl SiteModel {
    /// Takes those that can be robots. A file in service may have others, so they only give a warning.
    pub(super) fn set_file_fleet(&mut self, vehicles: Vec<FileVehicle>) {
        let mut names = BTreeSet::new();
        let (usable, others): (Vec<_>, Vec<_>) = vehicles.into_iter().partition(|vehicle| {
            let mut own_names = [&vehicle.name].into_iter().chain(&vehicle.type_name);
            names.len() < MAX_FILE_VEHICLES
                && own_names.all(|name| check_name(name).is_ok())
                && names.insert(vehicle.name.clone())
        });
        self.file_fleet = usable;
        self.warn(
            &format!("vehicles whose name or type cannot be used, or beyond {MAX_FILE_VEHICLES}, are left out"),
            others.into_iter().map(|vehicle| vehicle.name),
        );
    }

    pub(super) fn take_file_fleet(&mut self) -> Result<Vec<FileVehicle>, String> {
        if self.file_fleet.is_empty() {
            return Err("the file names no vehicles: give --robots a number instead of `file`".into());
        }
        self.define_file_types();
        Ok(std::mem::take(&mut self.file_fleet))
    }

    /// Defines the types that the vehicles need, and gives each vehicle the name of its own.
    /// Vehicles that share a type count as the slowest and largest of them. A type that is already defined stays as it is.
    pub fn define_file_types(&mut self) {
        let given = self.vehicle_types.len();
        let mut named_by_measures: Vec<usize> = Vec::new();
        let mut untyped = Vec::new();
        for vehicle in &mut self.file_fleet {
            let (speed, size) = (vehicle.speed, vehicle.size);
            let alike = || {
                let mut types = named_by_measures.iter().map(|&place| &self.vehicle_types[place]);
                types.find(|own| (own.speed, own.size) == (speed, size)).map_or(&vehicle.name, |own| &own.name).clone()
            };
            let name = vehicle.type_name.clone().or_else(|| speed.or(size).map(|_| alike()));
            let Some(name) = name.filter(|name| **name != *DEFAULT_VEHICLE_NAME) else { continue };
            match self.vehicle_types.iter().position(|own| own.name == name) {
                Some(place) if place < given => {}
                Some(place) => {
                    let own = &mut self.vehicle_types[place];
                    own.speed = own.speed.zip(speed).map(|(first, second)| first.min(second));
                    own.size = own.size.zip(size).map(|(first, second)| first.max(second));
                }
                None => match VehicleType::named(&name, &self.vehicle_types) {
                    Ok(own) => {
                        named_by_measures.extend(vehicle.type_name.is_none().then_some(self.vehicle_types.len()));
                        self.vehicle_types.push(VehicleType { speed, size, ..own });
                    }
                    Err(_) => untyped.push(vehicle.name.clone()),
                },
            }
            vehicle.type_name = Some(name);
        }
        self.warn("there are too many vehicle types, so these vehicles are of the default one", untyped);
    }

    /// For when nobody has said which robots there are. If the file is another program's, and a robot on each of its Haven
    /// candidates is refused, the layout has other `robots`. The second layout is then the one without them.
    pub fn build_for_default_fleet(self, scale: &Scale) -> Result<(Layout, Option<Layout>), String> {
        if !self.imported.havens || !self.robots.is_empty() || scale.takes_file_fleet {
            return Ok((self.build(scale)?, None));
        }
        let plain = self.clone().build(scale)?;
        let candidates = plain.haven_candidates.len();
        let verdict = Support::for_fleet(&plain, &RobotSpec::numbered(&plain.haven_candidates));
        let on_each = format!("a robot on each of its {}", counted(candidates, "Haven candidate"));
        let cause = match &verdict {
            _ if candidates == 0 => "the file marks no Havens".into(),
            Ok(support) if plain.has_work_on_every_level(support) => return Ok((plain, None)),
            Ok(_) => format!("{on_each} leaves a level no place for tasks"),
            Err(_) => format!("{on_each} is not Haven-Reachable"),
        };
        let with_note = |mut layout: Layout, fleet: &str| {
            let robots = counted(layout.robots.len(), "robot");
            layout.warnings.push(format!("{cause}, so {fleet} runs, of {robots}; --robots chooses another"));
            layout
        };
        if !self.file_fleet.is_empty() {
            let own = self.clone().build(&Scale { takes_file_fleet: true, ..scale.clone() }).ok();
            // Without candidates there is no other fleet to try.
            if let Some(own) = own.filter(|own| candidates == 0 || own.robots.len() == self.file_fleet.len()) {
                return Ok((with_note(own, "the file's own fleet"), Some(plain)));
            }
        }
        let mut havens = if candidates == 0 || verdict.is_ok() { Vec::new() } else { sure_havens(&plain) };
        if havens.is_empty() {
            return Ok((plain, None));
        }
        havens.sort_unstable();
        let shared = self.build(&Scale { shares_chargers: true, ..scale.clone() })?;
        let largest = Layout { robots: RobotSpec::numbered(&havens), ..shared };
        Ok((with_note(largest, "the largest fleet that was found to work"), Some(plain)))
    }
}

impl Layout {
    /// Makes robots of the vehicles, as far as Havens are found for them.
    pub(super) fn place_file_fleet(&mut self, vehicles: Vec<FileVehicle>) -> Result<(), String> {
        let type_of = |vehicle: &FileVehicle| vehicle.type_name.as_ref().and_then(|name| self.vehicles.find(name));
        let wishes: Vec<_> =
            vehicles.iter().map(|vehicle| (type_of(vehicle).unwrap_or_default(), vehicle.haven)).collect();
        let havens = place_near_wishes(self, &wishes);
        let (mut moved, mut left_out) = (Vec::new(), Vec::new());
        for ((FileVehicle { name, .. }, (vehicle, wish)), haven) in vehicles.into_iter().zip(wishes).zip(havens) {
            let Some(haven) = haven else {
                left_out.push(name);
                continue;
            };
            if let Some(wish) = wish.filter(|&wish| wish != haven) {
                moved.push(format!("{name} from {} to {}", self.graph.name(wish), self.graph.name(haven)));
            }
            self.robots.push(RobotSpec { vehicle, ..RobotSpec::plain(name, haven) });
        }
        if self.robots.is_empty() {
            let cause = Support::check(self, &[]).err().map_or(String::new(), |refusal| format!(": {refusal}"));
            return Err(format!("no Haven was found for any of the file's vehicles{cause}"));
        }
        let notes = [
            ("these vehicles park elsewhere, to keep the layout Haven-Reachable", listed(moved)),
            ("these vehicles are left out, since no Haven was found for them", listed(left_out)),
        ];
        self.warnings.extend(notes.into_iter().filter_map(|(what, names)| Some(format!("{what}: {}", names?))));
        self.vehicles.check_serials(&self.robots).map_err(|fault| fault.cause)
    }
}
