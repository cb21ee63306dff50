//! The tuning values of doors, lifts, chargers, docks and the recall. No benchmark has chosen these, but the simulated
//! day in `examples/building.yaml` holds them to account.

// Doors and lifts

/// A device is asked this many ticks sooner than it should need.
pub const DEVICE_MARGIN_TICKS: u32 = 4;

// Turns at a charger

/// The ticks for which a charger is reserved at a time. Traffic that has no way round waits for at most so long.
pub const STAY_TICKS: u32 = 120;
/// With this many ticks of a stay left, the next is planned even if the robot must make way first.
pub const LAST_TICKS_OF_STAY: u32 = 4;
/// In ticks, between tries at a route to a charger, or at a longer stay.
pub const CHARGING_RETRY_TICKS: u32 = 8;
/// In ticks of distance: what counts against a charger that traffic may have to pass.
pub const THROUGH_LANE_TICKS: u32 = 60;
/// In percentage points below `battery_charged`: from there down, a robot with nothing to do charges early.
pub const EARLY_CHARGING_POINTS: u8 = 10;
/// A task that has waited this many ticks calls a robot away that charges early.
pub const WORK_WAITING_TICKS: i64 = 2;
/// In pending tasks, the most urgent first: how many more are looked at for that than there are free robots.
pub const WAITING_TASKS_COMPARED: usize = 64;
/// In percentage points. A robot gives its charger up to one that is nearly flat, once it has this many more.
pub const YIELDING_POINTS: u8 = 20;
/// A battery that falls by this many points on a charger is not being charged.
pub const FALLING_POINTS: u8 = 3;
/// A charger that has failed is passed over for this many times `charge_timeout`, and then tried again.
pub const FAILED_CHARGER_TIMEOUTS: u32 = 4;

// A robot's range

/// In steps of a battery's readings: the least use from which a drain is judged.
pub const LEAST_DRAIN_STEPS: u32 = 2;
/// In percentage points. A reading that falls by more says nothing about work: the robot was switched off, or is starting.
pub const LARGEST_STEP_POINTS: u32 = 10;
/// In percentage points: the use after which older use counts half.
pub const DRAIN_MEMORY_POINTS: u32 = 40;
/// A task's use is taken to be this many times that of its shortest way, plus these percentage points.
pub const RANGE_FACTOR: f64 = 1.25;
pub const RANGE_RESERVE_POINTS: f64 = 5.0;
/// No robot is made to charge beyond this for a task. Within these percentage points of it, it counts as full.
pub const HIGHEST_NEEDED_PERCENT: u8 = 95;
pub const NEARLY_FULL_POINTS: u8 = 3;
/// Tasks that are beyond a robot's range are judged afresh after this many ticks.
pub const RANGE_REVIEW_TICKS: u64 = 240;

// Stations and the recall

/// In combinations of a task's docks: how many are tried for one that a robot can serve.
pub const MOST_DOCKINGS_TRIED: usize = 256;
/// A task changes its dock only for one that is this many ticks better.
pub const DOCK_CHANGE_TICKS: u64 = 2;
/// The first routes home go round routes that are then given up, so they are planned again after this many ticks.
pub const RECALL_REVIEW_TICKS: u32 = 3;
/// For how long after a recall a robot in its Haven waits for a new route, before it follows its old one.
pub const RECALL_HOLD_TICKS: u32 = 20;
