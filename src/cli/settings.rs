//! Every setting, its default, and the flags that several subcommands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize, Serializer};

use super::logging::LogFormat;
use crate::dispatch::{Mode, Options, Parking, Policy};
use crate::layout::{DEFAULT_TICK, Placement, Scale, Site, VehicleType};
use crate::sim::files;
use crate::sim::fleet::{Fleet, NamedRobot, Robots};
use crate::sim::world::ChargingRules;
use crate::store::DEFAULT_LEASE;

const SHORTEST_TICK: Duration = Duration::from_millis(1);
const LONGEST_TICK: Duration = Duration::from_secs(60);

/// docs/settings.md says what each one does. It has no `Debug`, since its URLs may hold a password.
#[derive(Clone, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    pub layout: Option<PathBuf>,
    pub robots: Option<Robots>,
    pub seed: u64,
    pub placement: Placement,
    pub fleet: Vec<NamedRobot>,
    pub robot_size: Option<f64>,
    pub robot_speed: Option<f64>,
    pub robot_acceleration: Option<f64>,
    pub robot_turn_rate: Option<f64>,
    pub cell_size: Option<f64>,
    pub operate_devices: bool,
    pub share_chargers: bool,
    /// Only a file can give them, and `vehicle_settings.rs` reads them.
    #[serde(skip)]
    pub vehicle_types: Vec<VehicleType>,
    pub policy: String,
    pub parking: Parking,
    pub effort: u32,
    pub clearance: Option<u32>,
    pub mode: Mode,
    #[serde(with = "humantime_serde")]
    pub tick: Duration,
    pub listen: String,
    pub http_listen: Option<String>,
    pub log_format: LogFormat,
    pub tokens_file: Option<PathBuf>,
    pub tls_cert: Option<PathBuf>,
    pub tls_key: Option<PathBuf>,
    pub tls_client_ca: Option<PathBuf>,
    pub allow_unauthenticated: bool,
    pub http_hosts: String,
    pub max_requests_per_second: u32,
    pub mqtt_url: Option<String>,
    pub mqtt_password_file: Option<PathBuf>,
    pub mqtt_ca: Option<PathBuf>,
    pub mqtt_cert: Option<PathBuf>,
    pub mqtt_key: Option<PathBuf>,
    pub mqtt_client_id: Option<String>,
    pub data_dir: Option<PathBuf>,
    pub database_url: Option<String>,
    pub site: Option<String>,
    pub advertise: Option<String>,
    #[serde(with = "humantime_serde")]
    pub lease: Duration,
    #[serde(with = "humantime_serde")]
    pub retention: Duration,
    pub max_database_mib: u64,
    pub max_open_tasks: usize,
    #[serde(with = "humantime_serde")]
    pub silence_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub move_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub handling_timeout: Duration,
    #[serde(with = "humantime_serde")]
    pub resend_interval: Duration,
    pub handling_attempts: u32,
    pub battery_low: u32,
    pub battery_charged: u32,
    #[serde(with = "humantime_serde")]
    pub charge_timeout: Duration,
    pub distance_cache_mib: usize,
}

impl Default for Settings {
    fn default() -> Self {
        let tick = DEFAULT_TICK;
        let engine = Options::lockstep(Policy::default());
        Self {
            layout: None,
            robots: None,
            seed: 0,
            placement: Placement::default(),
            fleet: Vec::new(),
            robot_size: None,
            robot_speed: None,
            robot_acceleration: None,
            robot_turn_rate: None,
            cell_size: None,
            operate_devices: false,
            share_chargers: false,
            vehicle_types: Vec::new(),
            policy: engine.policy.name().into(),
            parking: engine.parking,
            effort: engine.effort,
            clearance: None,
            mode: Mode::Realtime,
            tick,
            listen: "127.0.0.1:50051".into(),
            http_listen: None,
            log_format: LogFormat::Text,
            tokens_file: None,
            tls_cert: None,
            tls_key: None,
            tls_client_ca: None,
            allow_unauthenticated: false,
            http_hosts: String::new(),
            max_requests_per_second: 20_000,
            mqtt_url: None,
            mqtt_password_file: None,
            mqtt_ca: None,
            mqtt_cert: None,
            mqtt_key: None,
            mqtt_client_id: None,
            data_dir: None,
            database_url: None,
            site: None,
            advertise: None,
            lease: DEFAULT_LEASE,
            retention: Duration::from_secs(7 * 24 * 3_600),
            max_database_mib: 65_536,
            max_open_tasks: 1_000_000,
            silence_timeout: tick * engine.silence_ticks,
            move_timeout: tick * engine.move_timeout_ticks,
            handling_timeout: tick * engine.handling_timeout_ticks,
            resend_interval: tick * engine.resend_ticks,
            handling_attempts: engine.handling_attempts,
            battery_low: engine.battery_low.into(),
            battery_charged: engine.battery_charged.into(),
            charge_timeout: tick * engine.charge_timeout_ticks,
            distance_cache_mib: engine.distance_cache_bytes >> 20,
        }
    }
}

#[derive(Debug, clap::Args, Serialize)]
pub struct FleetFlags {
    #[command(flatten)]
    #[serde(flatten)]
    robots: RobotFlags,
    #[command(flatten)]
    #[serde(flatten)]
    scale: ScaleFlags,
}

#[derive(Debug, clap::Args, Serialize)]
pub struct RobotFlags {
    /// Draw this many Havens, or with `file` take the vehicles that the layout names
    /// [default: a site file's robots, else one on each Haven candidate]
    #[arg(long, value_name = "N|file")]
    robots: Option<Robots>,
    /// Seed for all that is drawn [default: 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
    /// Where --robots N puts the Havens: anywhere, or where traffic is least [default: random]
    #[arg(long, value_name = "random|quiet")]
    placement: Option<String>,
}

#[derive(Debug, clap::Args, Serialize)]
pub struct ScaleFlags {
    #[command(flatten)]
    #[serde(flatten)]
    vehicle: VehicleFlags,
    /// The step of the plan; on a grid, the time for one move [default: 250ms]
    #[arg(long, value_name = "TIME")]
    tick: Option<String>,
}

impl ScaleFlags {
    pub const SETTINGS: [&str; 8] = [
        "robot_size",
        "robot_speed",
        "robot_acceleration",
        "robot_turn_rate",
        "cell_size",
        "operate_devices",
        "share_chargers",
        "tick",
    ];
}

#[derive(Debug, clap::Args, Serialize)]
pub struct VehicleFlags {
    /// Keep robots this many metres apart; on a grid, cells [default: the layout's, else 0]
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    #[serde(serialize_with = "as_text")]
    robot_size: Option<f64>,
    /// The robots' top speed in metres per second [default: the layout's, else 1]
    #[arg(long, value_name = "SPEED", allow_negative_numbers = true)]
    #[serde(serialize_with = "as_text")]
    robot_speed: Option<f64>,
    /// How fast the robots speed up and brake, in metres per second squared [default: the layout's, else at once]
    #[arg(long, value_name = "RATE", allow_negative_numbers = true)]
    #[serde(serialize_with = "as_text")]
    robot_acceleration: Option<f64>,
    /// How fast the robots turn on the spot, in degrees per second [default: the layout's, else at once]
    #[arg(long, value_name = "RATE", allow_negative_numbers = true)]
    #[serde(serialize_with = "as_text")]
    robot_turn_rate: Option<f64>,
    /// The side of a grid's cells; its lanes then take their time from the speed
    /// [default: the layout's, else 1 for vehicles with mass]
    #[arg(long, value_name = "METRES", allow_negative_numbers = true)]
    #[serde(serialize_with = "as_text")]
    cell_size: Option<f64>,
    /// Command the layout's doors and lifts [default: doors count as open, and lifts are not used]
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    operate_devices: bool,
    /// Let robots take turns at the chargers of an openTCS, Open-RMF or LIF file [default: only with --robots file]
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    share_chargers: bool,
}

/// Flags pass through JSON, where a number that is not finite would count as not given.
fn as_text<S: Serializer>(number: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    number.map(|number| number.to_string()).serialize(serializer)
}

#[derive(Debug, clap::Args, Serialize)]
pub struct EngineFlags {
    /// A layout file, or a built-in layout: well-formed, narrow-bi, narrow-bi-dead, tree, building
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    fleet: FleetFlags,
    /// sharp-plus, sharp or sharp-no-overwrite; to simulate also the baselines tp, tp-home-return,
    /// tp-sipp-home-return, pibt and pibttp-ta [default: sharp-plus]
    #[arg(long, value_name = "NAME")]
    policy: Option<String>,
    /// With flexible, routes may cross a Haven while its owner is away [default: exclusive]
    #[arg(long, value_name = "exclusive|flexible")]
    parking: Option<String>,
    /// How hard sharp-plus works on each tick, from 0 to 1000 [default: 10]
    #[arg(long, value_name = "N")]
    effort: Option<u32>,
    /// Ticks that a node stays empty between two robots [default: 1 in realtime and for vehicles with mass, else 0]
    #[arg(long, value_name = "0|1")]
    clearance: Option<u32>,
}

#[derive(Debug, clap::Args, Serialize)]
pub struct StorageFlags {
    /// The directory that holds the state [default: haven-data; in lockstep mode, none]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// The PostgreSQL database that holds it, as postgres://USER:PASSWORD@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
    /// The site's name in that database
    #[arg(long, value_name = "NAME")]
    site: Option<String>,
}

pub fn check_tick(tick: Duration) -> Result<()> {
    ensure!((SHORTEST_TICK..=LONGEST_TICK).contains(&tick), "tick must be from 1ms to 60s, not {tick:?}");
    Ok(())
}

impl Settings {
    pub fn layout(&self) -> Result<&Path> {
        self.layout.as_deref().context("no layout is set: give --layout a file, or a built-in layout such as `tree`")
    }

    pub fn fleet(&self) -> Result<Fleet> {
        check_tick(self.tick)?;
        let scale = Scale {
            operates_devices: self.operate_devices,
            shares_chargers: self.share_chargers,
            takes_file_fleet: false,
            tick: self.tick,
            robot_size: self.robot_size,
            robot_speed: self.robot_speed,
            robot_acceleration: self.robot_acceleration,
            robot_turn_rate: self.robot_turn_rate,
            cell_size: self.cell_size,
            vehicle_types: self.vehicle_types.clone(),
        };
        let fleet =
            Fleet { named: self.fleet.clone(), robots: None, seed: self.seed, placement: self.placement, scale };
        Ok(self.robots.into_iter().fold(fleet, Fleet::with_robots))
    }

    pub fn charging_rules(&self) -> Result<ChargingRules> {
        ensure!(
            self.battery_low <= self.battery_charged && self.battery_charged <= 100,
            "battery_charged must be from battery_low to 100"
        );
        Ok(ChargingRules {
            low: self.battery_low as u8,
            charged: self.battery_charged as u8,
            timeout: self.charge_timeout,
        })
    }

    pub fn site(&self) -> Result<Site> {
        files::site(self.layout()?, &self.fleet()?)
    }
}
