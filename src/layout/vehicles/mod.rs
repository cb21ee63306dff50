//! Vehicle types, and how each moves on this layout. Safety rests on order and reports, never on its times.

mod access;
mod description;
mod heading;
mod motion;
mod parameters;
mod sweep;
mod topics;
mod track;
mod vda5050;
mod vda5050_keys;

use std::sync::Arc;
use std::time::Duration;

use super::Graph;
use super::formats::text::quoted;
use super::model::{DEFAULT_SPEED, MAX_LANE_TICKS};

pub use access::Access;
pub use heading::Heading;
pub use motion::{Motion, Pose, Start};
pub use parameters::{ActionParameters, check_parameters};
pub use sweep::MotionSweep;
pub use track::{Track, is_corner};
pub use vda5050::{InstantActionsKey, OptionalField, Vda5050, Version};

/// Each type may need two tables of 16 bytes per lane, and its share of the cache of distances.
pub const MAX_VEHICLE_TYPES: usize = 32;
/// The type of a robot that names none. The `robot_…` settings describe it.
pub const DEFAULT_VEHICLE_NAME: &str = "default";

/// A type's place in [`Vehicles`]. The first is the default type.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct VehicleId(pub u8);

impl VehicleId {
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// In metres, seconds and degrees. Every value is finite and above 0. What is left out costs no time.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct VehicleType {
    pub name: Arc<str>,
    pub speed: Option<f64>,
    pub loaded_speed: Option<f64>,
    /// Braking too.
    pub acceleration: Option<f64>,
    /// On the spot.
    pub turn_rate: Option<f64>,
    /// The diameter of a circle around it.
    pub size: Option<f64>,
    /// The least that a pickup or a delivery takes.
    pub handling_time: Option<f64>,
    /// Set if its robots are driven over MQTT.
    pub vda5050: Option<Arc<Vda5050>>,
}

impl VehicleType {
    pub fn speed_on(&self, track: &Track, is_loaded: bool) -> f64 {
        let own = self.loaded_speed.filter(|_| is_loaded).or(self.speed);
        own.into_iter().chain(track.speed_limit).reduce(f64::min).unwrap_or(DEFAULT_SPEED)
    }

    /// From its speed on this lane. `None` if its acceleration is unknown.
    pub fn braking_distance(&self, track: &Track, is_loaded: bool) -> Option<f64> {
        Some(self.speed_on(track, is_loaded).powi(2) / (2.0 * self.acceleration?))
    }

    /// Whether it takes time to speed up or to turn.
    pub fn has_mass(&self) -> bool {
        self.acceleration.or(self.turn_rate).is_some()
    }

    /// With what it leaves out taken from `default`.
    pub fn or(self, default: &VehicleType) -> Self {
        Self {
            speed: self.speed.or(default.speed),
            acceleration: self.acceleration.or(default.acceleration),
            turn_rate: self.turn_rate.or(default.turn_rate),
            size: self.size.or(default.size),
            ..self
        }
    }

    /// Whether it drives otherwise than the graph's lane times say, which are for the speed of `default`.
    fn has_own_times(&self, default: &VehicleType) -> bool {
        self.has_mass() || self.loaded_speed.is_some() || self.speed != default.speed
    }
}

/// One way of moving, which has its own distances. The first is that of the graph's lane times.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Profile(pub usize);

#[derive(Debug)]
pub struct Vehicles {
    entries: Vec<Entry>,
    /// By [`Profile`].
    motions: Vec<Option<Arc<Motion>>>,
    /// By lane number. Empty unless [`Self::need_tracks`].
    tracks: Vec<Track>,
    /// By [`Profile`], the lanes that it may use, unless that is all. Empty if no lane is barred to any.
    own_graphs: Vec<Option<Arc<Graph>>>,
}

#[derive(Debug, Default)]
struct Entry {
    vehicle: VehicleType,
    /// Empty, then loaded.
    profiles: [Profile; 2],
    handling_ticks: u32,
}

impl Default for Vehicles {
    /// The paper's robot alone.
    fn default() -> Self {
        let vehicle = VehicleType { name: DEFAULT_VEHICLE_NAME.into(), ..VehicleType::default() };
        Self {
            entries: vec![Entry { vehicle, ..Entry::default() }],
            motions: vec![None],
            tracks: Vec::new(),
            own_graphs: Vec::new(),
        }
    }
}

impl Vehicles {
    /// Whether any of these types has times of its own, or is told each lane's length and speed limit.
    pub fn need_tracks(default: &VehicleType, named: &[VehicleType]) -> bool {
        let needs_them = |own: &VehicleType| own.vda5050.is_some() || own.clone().or(default).has_own_times(default);
        default.has_own_times(default) || named.iter().any(needs_them)
    }

    /// There must be a track for each lane if [`Self::need_tracks`].
    pub fn new(
        default: VehicleType,
        named: Vec<VehicleType>,
        graph: &Graph,
        tracks: Vec<Track>,
        tick: Duration,
    ) -> Result<Self, String> {
        if named.len() > MAX_VEHICLE_TYPES {
            return Err(format!("there are {} vehicle types, and the limit is {MAX_VEHICLE_TYPES}", named.len()));
        }
        let types: Vec<_> =
            [default.clone()].into_iter().chain(named.into_iter().map(|own| own.or(&default))).collect();
        let mut vehicles = Self { entries: Vec::new(), motions: vec![None], tracks, own_graphs: Vec::new() };
        for vehicle in types {
            let name = quoted(&vehicle.name);
            let entry = vehicles.entry_for(vehicle, &default, graph, tick);
            vehicles.entries.push(entry.map_err(|cause| format!("vehicle type {name}: {cause}"))?);
        }
        Ok(vehicles)
    }

    fn entry_for(
        &mut self,
        vehicle: VehicleType,
        default: &VehicleType,
        graph: &Graph,
        tick: Duration,
    ) -> Result<Entry, String> {
        let handling_ticks = (vehicle.handling_time.unwrap_or(0.0) / tick.as_secs_f64()).round();
        if handling_ticks > f64::from(MAX_LANE_TICKS) {
            return Err(format!("`handling_time` is more than the limit of {MAX_LANE_TICKS} ticks"));
        }
        let mut profiles = [Profile::default(); 2];
        if vehicle.has_own_times(default) {
            for is_loaded in [false, true] {
                let motion = Motion::new(&vehicle, is_loaded, graph, &self.tracks, tick)?;
                profiles[usize::from(is_loaded)] = self.profile_of(motion);
            }
        }
        Ok(Entry { vehicle, profiles, handling_ticks: handling_ticks as u32 })
    }

    /// Types that move alike share one.
    fn profile_of(&mut self, motion: Motion) -> Profile {
        let known = self.motions.iter().position(|known| known.as_deref() == Some(&motion));
        Profile(known.unwrap_or_else(|| {
            self.motions.push(Some(Arc::new(motion)));
            self.motions.len() - 1
        }))
    }

    pub fn ids(&self) -> impl Iterator<Item = VehicleId> + use<> {
        (0..self.entries.len() as u8).map(VehicleId)
    }

    pub fn get(&self, vehicle: VehicleId) -> &VehicleType {
        &self.entries[vehicle.index()].vehicle
    }

    pub fn find(&self, name: &str) -> Option<VehicleId> {
        self.ids().find(|&vehicle| *self.get(vehicle).name == *name)
    }

    /// For its exclusions. A type without a size counts as the largest.
    pub fn size(&self, vehicle: VehicleId) -> f64 {
        self.get(vehicle).size.unwrap_or(f64::INFINITY)
    }

    pub fn handling_ticks(&self, vehicle: VehicleId) -> u32 {
        self.entries[vehicle.index()].handling_ticks
    }

    #[inline]
    pub fn profile(&self, vehicle: VehicleId, is_loaded: bool) -> Profile {
        self.entries[vehicle.index()].profiles[usize::from(is_loaded)]
    }

    /// How many profiles these types have between them; at least 1.
    pub fn profiles_in_use(&self, vehicles: impl Iterator<Item = VehicleId>) -> usize {
        let mut is_used = vec![false; self.motions.len()];
        for profile in vehicles.flat_map(|vehicle| self.entries[vehicle.index()].profiles) {
            is_used[profile.0] = true;
        }
        is_used.into_iter().filter(|&is_used| is_used).count().max(1)
    }

    /// Each profile's motion, in order.
    pub fn motions(&self) -> &[Option<Arc<Motion>>] {
        &self.motions
    }

    /// `None` if it drives every lane, and as the graph's lane times say. That does not depend on the load.
    #[inline]
    pub fn motion(&self, vehicle: VehicleId, is_loaded: bool) -> Option<&Arc<Motion>> {
        self.motions[self.profile(vehicle, is_loaded).0].as_ref()
    }

    /// Whether the type has times of its own. One that is merely barred from some lanes has a motion, but no physics.
    pub fn has_physics(&self, vehicle: VehicleId) -> bool {
        self.get(vehicle).has_own_times(self.get(VehicleId::default()))
    }

    pub fn any_has_physics(&self) -> bool {
        self.ids().any(|vehicle| self.has_physics(vehicle))
    }

    /// Whether any type has times or lanes of its own.
    pub fn any_has_motion(&self) -> bool {
        self.motions.len() > 1
    }

    /// `None` unless the types [`Self::need_tracks`].
    pub fn track(&self, lane_number: usize) -> Option<&Track> {
        self.tracks.get(lane_number)
    }
}
