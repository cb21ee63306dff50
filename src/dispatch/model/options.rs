//! What can be chosen about the engine.

use crate::routing::Clearance;
use crate::tuning::stepwise::SMALLEST_CROWD;

/// Three minutes at the default tick.
const DEFAULT_CHARGE_TIMEOUT_TICKS: u32 = 720;
pub const DEFAULT_EFFORT: u32 = 10;
pub const MAX_EFFORT: u32 = 1_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Policy {
    #[default]
    SharpPlus,
    Sharp,
    SharpNoOverwrite,
}

impl Policy {
    pub const ALL: [Policy; 3] = [Policy::SharpPlus, Policy::Sharp, Policy::SharpNoOverwrite];

    pub fn name(self) -> &'static str {
        match self {
            Policy::SharpPlus => "sharp-plus",
            Policy::Sharp => "sharp",
            Policy::SharpNoOverwrite => "sharp-no-overwrite",
        }
    }
}

impl std::str::FromStr for Policy {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let unknown = || format!("there is no policy {name:?}; choose from {}", Self::ALL.map(Policy::name).join(", "));
        Self::ALL.into_iter().find(|policy| policy.name() == name).ok_or_else(unknown)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// Robots report in their own time, and moves are granted in each node's order.
    Realtime,
    /// A simulator owns the clock, and moves are made at their planned ticks.
    Lockstep,
}

/// Whether a Haven is open to other robots.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Parking {
    #[default]
    Exclusive,
    /// Routes may cross it while its owner is away.
    Flexible,
}

#[derive(Debug, Clone)]
pub struct Options {
    pub policy: Policy,
    pub parking: Parking,
    /// How much optional work `sharp-plus` does per tick, from 0 to [`MAX_EFFORT`].
    pub effort: u32,
    /// From this many robots with work, `sharp-plus` may plan a floor for all of them at once.
    pub smallest_crowd: usize,
    pub mode: Mode,
    pub clearance: Clearance,
    pub max_open_tasks: usize,
    /// Ticks without a report after which a robot is flagged as silent.
    pub silence_ticks: u32,
    /// Ticks that a move may be overdue before its robot is flagged as stalled.
    pub move_timeout_ticks: u32,
    /// The same for a pickup or delivery.
    pub handling_timeout_ticks: u32,
    /// Ticks between repeats of an overdue command.
    pub resend_ticks: u32,
    /// How often one stop is tried before its task fails.
    pub handling_attempts: u32,
    pub distance_cache_bytes: usize,
    /// A robot takes no task from when its battery is below the first percentage until it has reached the second.
    pub battery_low: u8,
    pub battery_charged: u8,
    /// Ticks that a robot may stand on a charger without gaining a percentage point, before that counts as failed.
    pub charge_timeout_ticks: u32,
    /// Converts the wall-clock times that tasks name.
    pub tick_ms: f64,
}

impl Options {
    /// The paper's model. Time-outs are those of the service at its default tick.
    pub fn lockstep(policy: Policy) -> Self {
        Self {
            policy,
            parking: Parking::default(),
            effort: DEFAULT_EFFORT,
            smallest_crowd: SMALLEST_CROWD,
            mode: Mode::Lockstep,
            clearance: Clearance::Zero,
            max_open_tasks: usize::MAX,
            silence_ticks: 20,
            move_timeout_ticks: 40,
            handling_timeout_ticks: 240,
            resend_ticks: 8,
            handling_attempts: 3,
            distance_cache_bytes: 384 << 20,
            battery_low: 20,
            battery_charged: 80,
            charge_timeout_ticks: DEFAULT_CHARGE_TIMEOUT_TICKS,
            tick_ms: 250.0,
        }
    }
}
