//! The tuning values of the engine's state and of the search.

// Shifting the times in realtime. Chosen by the latency from a report to its command in `cargo bench --bench load`.

/// In visits, which take about 3 ms to shift. For each this many in the plan, a robot may be a tick late without a shift.
pub const VISITS_PER_TOLERATED_TICK: usize = 15_000;
/// Smaller errors are corrected too, once this many ticks have passed for each tick of lateness that is tolerated.
pub const RETIMING_TICKS_PER_TOLERATED_TICK: u32 = 12;

// Searches. Judged by service time and time per tick in `cargo bench --bench records` and `--bench scale`.

/// In ticks of distance. A greedy search may give up one tick for each this many.
pub const TICKS_PER_GREEDY_TICK: u32 = 16;
/// In nodes of a row of distances: how many count as one expansion.
pub const SWEPT_NODES_PER_EXPANSION: u64 = 48;
/// In such nodes: what one lane counts as in a row for a vehicle with mass.
pub const SWEPT_NODES_PER_VEHICLE_LANE: u64 = 6;

// Granting to vehicles with mass. Chosen by the deliveries in `cargo bench --bench vehicles`.

/// The share of its braking distance that a vehicle is granted whatever the planned times say. The rest comes when it is
/// due. With this share alone it keeps about 90% of its speed.
pub const BRAKING_SHARE_ALWAYS_GRANTED: f64 = 0.8;

// Bounds on time and memory, which no benchmark has chosen.

/// In tasks: the most urgent, among which `sharp` takes the nearest when there are priorities.
pub const URGENT_TASKS_COMPARED: usize = 64;
/// In regions between obstacles whose ways in and out are remembered, at two bytes per node each.
pub const REGIONS_CACHED: usize = 16;
