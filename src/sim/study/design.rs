//! Which runs a study makes.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::mix::Mix;
use crate::dispatch::{Parking, Policy};
use crate::layout::formats::text::counted;
use crate::layout::{Direction, Layout, MotionSweep, Site, Sweep, VehicleId, builtin};
use crate::sim::baselines::Baseline;
use crate::sim::files;
use crate::sim::fleet::Fleet;
use crate::sim::method::Method;
use crate::sim::run::StopRules;
use crate::sim::workload::{PAPER_RELEASE_TICKS, Workload};
use crate::sim::world::{Conditions, has_mass};

pub const SHARP: Method = Method::Policy(Policy::Sharp);
pub const PLUS: Method = Method::Policy(Policy::SharpPlus);
pub const NO_OVERWRITE: Method = Method::Policy(Policy::SharpNoOverwrite);
pub const TP: Method = Method::Baseline(Baseline::Tp);
pub const TP_HOME: Method = Method::Baseline(Baseline::TpHomeReturn);
pub const TP_SIPP_HOME: Method = Method::Baseline(Baseline::TpSippHomeReturn);
const SWEPT: [Method; 5] = [TP, Method::Baseline(Baseline::Pibt), Method::Baseline(Baseline::PibttpTa), SHARP, PLUS];
pub const HOME_RETURN: [Method; 5] = [TP, TP_HOME, TP_SIPP_HOME, SHARP, PLUS];
/// The fleet of the paper's tables.
pub const PAIRED_ROBOTS: usize = 30;

/// Their file can still be read back.
const MAX_RUNS: u64 = 1_000_000;
/// Values along one axis of the heat map.
pub const MAX_STEPS: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Preset {
    Quick,
    Full,
}

/// What the user has chosen. The preset gives the rest.
#[derive(Debug, Default)]
pub struct Overrides {
    pub layout: Option<PathBuf>,
    /// Gives the scale, and the robots whose types are studied unless `types` names others.
    pub fleet: Fleet,
    pub types: Vec<String>,
    pub robots: Vec<usize>,
    pub rates: Vec<f64>,
    pub seeds: Option<u64>,
    pub plus_seeds: Option<u64>,
    pub dwell: u32,
    pub conditions: Conditions,
}

#[derive(Debug)]
pub struct StudyLayout {
    pub name: String,
    pub layout: Arc<Layout>,
}

#[derive(Debug)]
pub struct Design {
    pub layouts: Vec<StudyLayout>,
    /// Those of the main sweep.
    pub methods: Vec<Method>,
    pub fleets: Vec<usize>,
    pub mix: Mix,
    pub rates: Vec<f64>,
    pub seeds: u64,
    pub plus_seeds: u64,
    /// Seeds for the paper's tables, for the other methods and for `sharp-plus`. Zero on the user's layout.
    pub paired_seeds: (u64, u64),
    pub release_ticks: u64,
    pub dwell: u32,
    /// Each run has its own method and seed.
    pub conditions: Conditions,
    /// On the user's layout: the mean ticks from a pickup to its delivery, on an empty floor.
    pub mean_trip: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Trial {
    pub seed: u64,
    pub floor: usize,
    pub robots: usize,
    pub rate: f64,
    pub method: Method,
}

impl Design {
    pub fn new(preset: Preset, chosen: Overrides) -> Result<Self> {
        chosen.conditions.check()?;
        let (steps, seeds, plus_seeds, paired_seeds) =
            if preset == Preset::Full { (6, 100, 100, (30, 30)) } else { (3, 5, 1, (5, 1)) };
        let seeds = chosen.seeds.unwrap_or(seeds);
        let plus_seeds = chosen.plus_seeds.unwrap_or(plus_seeds).min(seeds);
        ensure!(plus_seeds > 0, "a study needs at least one seed");
        let floor = |name: &str| {
            Ok(StudyLayout {
                name: name.into(),
                layout: Arc::new(builtin::layout(name).context("a layout is missing")?),
            })
        };
        let mut design = Self {
            layouts: builtin::paper_names().into_iter().map(floor).collect::<Result<_>>()?,
            fleets: (1..=steps).map(|step| PAIRED_ROBOTS * step / steps).collect(),
            rates: (1..=steps).map(|step| (3 * step) as f64 / steps as f64).collect(),
            paired_seeds: (paired_seeds.0.min(seeds), paired_seeds.1.min(seeds)),
            release_ticks: PAPER_RELEASE_TICKS,
            dwell: chosen.dwell,
            conditions: chosen.conditions,
            mean_trip: None,
            mix: Mix::default(),
            methods: SWEPT.into(),
            seeds,
            plus_seeds,
        };
        if let Some(file) = &chosen.layout {
            design.fit_to(file, &chosen, steps)?;
        }
        if design.has_real_robots() {
            tracing::warn!("the baselines are left out: they need clearance 0, no dwell and robots without mass");
            design.methods.retain(|method| method.has_havens());
        }
        if !chosen.robots.is_empty() {
            design.fleets = chosen.robots;
        }
        if !chosen.rates.is_empty() {
            design.rates = chosen.rates;
        }
        design.checked()
    }

    /// Whether the robots differ from the paper's.
    fn has_real_robots(&self) -> bool {
        let has_mass = self.layouts.iter().any(|floor| floor.layout.vehicles.any_has_physics());
        has_mass || self.dwell > 0 || self.conditions.clearance == Some(1)
    }

    /// Chooses fleets that fit on the user's layout, and rates up to what the largest could do.
    fn fit_to(&mut self, file: &std::path::Path, chosen: &Overrides, rate_steps: usize) -> Result<()> {
        const FLEET_STEPS: usize = 6;
        const MAX_DEFAULT_FLEET: usize = 60;
        let layout = files::layout(file, &chosen.fleet.scale)?;
        let in_file = || file.display().to_string();
        self.mix = Mix::of(&layout, &chosen.types, &chosen.fleet).with_context(in_file)?;
        let room = largest_fleet(&layout);
        let largest = chosen.robots.iter().max().copied();
        let largest = largest.unwrap_or_else(|| self.mix.that_fit(&layout, room.min(MAX_DEFAULT_FLEET), 0).max(1));
        let site = self.mix.site(&layout, largest, 0).with_context(in_file)?;
        files::warn_about(&layout, site.robots.iter().map(|robot| robot.haven), file);
        files::warn_about_rules(&site, file);
        let is_building = !layout.devices.is_empty() || layout.graph.forbids_waiting_anywhere();
        if !Baseline::can_run_on(&layout) || site.support.ranges().any() || is_building {
            tracing::warn!(
                "the baselines are left out: they need lanes that all take one tick, are open to all and exclude no \
                 others, no doors or lifts, and nodes that all allow waiting"
            );
            self.methods.retain(|method| method.has_havens());
        }
        let trip = mean_trip(&site, self.dwell)?;
        self.fleets = (1..=FLEET_STEPS).map(|step| (largest * step).div_ceil(FLEET_STEPS)).collect();
        // A robot spends about a third of a trip on getting to the next.
        let rate = |step| format!("{:.1e}", largest as f64 / (1.5 * trip) * step as f64 / rate_steps as f64).parse();
        self.rates = (1..=rate_steps).map(rate).collect::<Result<_, _>>()?;
        // Long enough for a queue to grow if the fleet is too small.
        self.release_ticks = PAPER_RELEASE_TICKS.max((12.0 * trip) as u64);
        // The name goes into CSV, SVG and HTML, where it must stay plain text.
        let stem = file
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .replace(|letter: char| !letter.is_alphanumeric(), "-");
        let name = Some(stem.trim_matches('-')).filter(|name| !name.is_empty()).unwrap_or("layout").into();
        self.layouts = vec![StudyLayout { name, layout }];
        self.paired_seeds = (0, 0);
        self.mean_trip = Some(trip);
        Ok(())
    }

    fn checked(mut self) -> Result<Self> {
        self.fleets.sort_unstable();
        self.fleets.dedup();
        self.rates.sort_by(f64::total_cmp);
        self.rates.dedup();
        ensure!(
            self.fleets.len().max(self.rates.len()) <= MAX_STEPS,
            "a study takes at most {MAX_STEPS} fleet sizes and rates"
        );
        let cells = (self.layouts.len() * self.fleets.len() * self.rates.len() * self.methods.len()) as u64;
        ensure!(cells.saturating_mul(self.seeds) <= MAX_RUNS, "a study makes at most {MAX_RUNS} runs");
        for (floor, &robots) in
            self.layouts.iter().flat_map(|floor| self.fleets.iter().map(move |robots| (floor, robots)))
        {
            let site = self.mix.site(&floor.layout, robots, 0).with_context(|| floor.name.clone())?;
            for &rate in &self.rates {
                Workload::drawn(&site, rate, 0, 0)?.with_dwell(self.dwell)?;
            }
            self.conditions.start(&site)?;
        }
        Ok(self)
    }

    /// The paper's, stretched with the time over which tasks are released.
    pub fn stop_rules(&self) -> StopRules {
        let stretched = |ticks: u64| ticks * self.release_ticks / PAPER_RELEASE_TICKS;
        StopRules { last_tick: stretched(StopRules::PAPER.last_tick), stall: stretched(StopRules::PAPER.stall) }
    }

    /// The runs of one cell of the main sweep.
    pub fn swept(&self, floor: usize, robots: usize, rate: f64, method: Method) -> Vec<Trial> {
        let seeds = if method == PLUS { self.plus_seeds } else { self.seeds };
        (0..seeds).map(|seed| Trial { seed, floor, robots, rate, method }).collect()
    }

    /// The runs of one row of the paper's tables.
    pub fn paired(&self, layout: &str, rate: f64, method: Method) -> Vec<Trial> {
        let seeds = if method == PLUS { self.paired_seeds.1 } else { self.paired_seeds.0 };
        let floor = self.layouts.iter().position(|floor| floor.name == layout).unwrap_or(0);
        (0..seeds).map(|seed| Trial { seed, floor, robots: PAIRED_ROBOTS, rate, method }).collect()
    }

    /// Each fleet size with each rate.
    pub fn cells(&self) -> impl Iterator<Item = (usize, f64)> {
        self.fleets.iter().flat_map(|&robots| self.rates.iter().map(move |&rate| (robots, rate)))
    }

    /// Seed by seed, so that the runs of an interrupted study cover every cell.
    pub fn trials(&self) -> Vec<Trial> {
        let mut trials = self.paired("tree", 3.0, NO_OVERWRITE);
        for (index, floor) in self.layouts.iter().enumerate() {
            trials.extend(
                self.cells()
                    .flat_map(|(robots, rate)| {
                        self.methods.iter().map(move |&method| self.swept(index, robots, rate, method))
                    })
                    .flatten(),
            );
            trials.extend([SHARP, PLUS].into_iter().flat_map(|method| self.paired(&floor.name, 3.0, method)));
        }
        for (layout, rate) in super::paper::HOME_RETURN_CASES {
            trials.extend(HOME_RETURN.into_iter().flat_map(|method| self.paired(layout, rate, method)));
        }
        trials.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        trials.dedup();
        trials
    }

    /// Runs made under another fingerprint cannot be mixed with these.
    pub fn fingerprint(&self) -> String {
        let mut sum = crc32fast::Hasher::new();
        for layout in self.layouts.iter().map(|floor| &floor.layout) {
            for node in layout.graph.nodes() {
                sum.update(format!("{:?}", layout.graph.lanes_from(node)).as_bytes());
            }
            sum.update(
                format!("{:?}{:?}{:?}", layout.endpoints, layout.haven_candidates, layout.graph.zones().all())
                    .as_bytes(),
            );
            for device in layout.devices.ids() {
                sum.update(format!("{:?}", layout.devices.get(device)).as_bytes());
            }
            for node in layout.graph.nodes().filter(|&node| layout.graph.forbids_waiting(node)) {
                sum.update(&node.0.to_le_bytes());
            }
            sum.update(self.mix.fingerprint(layout).as_bytes());
            if self.conditions.parking == Parking::Flexible {
                sum.update(b"flexible");
            }
            if self.has_real_robots() {
                let (vehicle, clearance) = (layout.vehicles.get(VehicleId::default()), self.conditions.clearance);
                let tracks: Vec<_> = (0..).map_while(|lane| layout.vehicles.track(lane)).collect();
                sum.update(format!("{vehicle:?}{tracks:?}{:?}{clearance:?}{}", layout.tick, self.dwell).as_bytes());
            }
        }
        let version = env!("CARGO_PKG_VERSION");
        format!(
            "version {version}, layouts {:08x}, effort {}, {} release ticks",
            sum.finalize(),
            self.conditions.effort,
            self.release_ticks
        )
    }
}

/// The largest fleet worth trying.
pub fn largest_fleet(layout: &Layout) -> usize {
    if layout.haven_candidates.is_empty() { layout.graph.node_count() / 10 } else { layout.haven_candidates.len() }
}

/// The mean ticks from reaching a pickup to the end of its delivery, for the first robot on an empty floor.
pub fn mean_trip(site: &Site, dwell: u32) -> Result<f64> {
    const SOURCES: usize = 32;
    let nodes = site.task_nodes();
    let mut sweep = Sweep::default();
    ensure!(nodes.len() >= 2, "drawing tasks needs two task nodes, and the layout has {}", nodes.len());
    let graph = &site.layout.graph;
    let vehicles = &site.layout.vehicles;
    let vehicle = site.robots[0].vehicle;
    let motion = vehicles.motion(vehicle, true).filter(|_| has_mass(site));
    let mut motion_sweep = motion.map(|motion| MotionSweep::new(graph, motion));
    let avoided: Vec<bool> = graph.nodes().map(|node| !site.support.contains(node)).collect();
    let mean_from = |&source| {
        let total: f64 = if let Some(motion_sweep) = &mut motion_sweep {
            let mut ticks = vec![0; graph.node_count()];
            motion_sweep.run(source, &avoided, &mut ticks);
            nodes.iter().map(|node| ticks[node.index()]).filter(|&ticks| ticks != u16::MAX).map(f64::from).sum()
        } else {
            let ticks = sweep.run(graph, &[source], Direction::Forward, |node| site.support.contains(node));
            nodes.iter().map(|node| f64::from(ticks[node.index()])).sum()
        };
        total / (nodes.len() - 1) as f64
    };
    let means: Vec<f64> = nodes.iter().step_by(nodes.len().div_ceil(SOURCES)).map(mean_from).collect();
    let handling = 2.0 * f64::from(dwell.max(vehicles.handling_ticks(vehicle)));
    Ok(means.iter().sum::<f64>() / means.len() as f64 + handling)
}

impl fmt::Display for Trial {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} with {}, rate {} and seed {}",
            self.method.name(),
            counted(self.robots, "robot"),
            self.rate,
            self.seed
        )
    }
}
