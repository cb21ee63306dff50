//! The tuning values for robots that are displaced, blocked or cut off.

// Robots taken one at a time, in expansions of a search. These keep a tick short; no benchmark has compared others.

/// Between attempts for a robot whose last one failed, while nothing else changes.
pub const RETRY_TICKS: u32 = 8;
/// About 20 ms: a large breakdown is worked off over several ticks.
pub const EXPANSIONS_PER_TICK: u64 = 200_000;
/// Displaced robots are placed in runs of this much work, since the times are shifted after each run.
pub const EXPANSIONS_PER_RUN: u64 = 20_000;
/// In nodes of a search without time: how many count as one expansion.
pub const NODES_PER_EXPANSION: u64 = 8;
/// In blocked robots sent home together. More rarely get past each other by trying orders.
pub const LARGEST_HOMEWARD_GROUP: usize = 8;
/// In orders of such a group.
pub const ORDERS_TRIED: usize = 6;
/// In robots that one `must_move` names. The rest of a longer chain is in the advice of those named.
pub const MOST_NAMED: usize = 32;

// Robots planned together, in nodes looked at. Judged by the share solved and the longest tick in `cargo bench
// --bench recovery`. docs/guarantee.md states the bounds.

/// The bound on one attempt.
pub const MOST_PUZZLE_WORK: u64 = 400_000_000;
/// In moves: the bound on one plan, which is committed in one piece.
pub const MOST_SLIDES: usize = 500_000;
/// About 20 ms.
pub const PUZZLE_WORK_PER_TICK: u64 = 2_000_000;
/// About 1 ms, after which reports are taken.
pub const PUZZLE_WORK_PER_STEP: u64 = 100_000;
/// Another pass of driving straight home is worth its searches while one in this many robots gets there.
pub const WORTHWHILE_SHARE: usize = 16;
/// In robots that the complete search moves.
pub const LARGEST_SEARCHED_GROUP: usize = 10;
/// In positions of that group: with the largest, about 30 MiB.
pub const MOST_STATES: usize = 200_000;
/// In positions that it expands at a time.
pub const STATES_PER_STEP: usize = 200;
/// What one move tried there counts as.
pub const WORK_PER_MOVE: u64 = 8;

// Where a robot that is cut off waits. Costs are in moves that it would rather drive. They only rank the faults of a
// place, and no benchmark has compared others.

/// For each move of the others' way round it.
pub const DETOUR_COST: u32 = 4;
/// For a task endpoint.
pub const ENDPOINT_COST: u32 = 32;
/// For shutting in a robot that is stuck, or blocking the only way that some type has.
pub const SHUTTING_IN_COST: u32 = 1 << 12;
/// For a place that the last open task needs. Each earlier task adds as much again.
pub const NEEDED_COST: u32 = 1 << 16;
/// In open tasks, the most urgent first.
pub const TASKS_CONSIDERED: usize = 4_096;
/// In nodes looked at for one choice: about 10 ms.
pub const MOST_WAITING_PLACE_WORK: u64 = 1_000_000;

// Obstructed lanes. docs/controllers.md states these.

/// In moves given up. A single one may only mean that an earlier command was lost, so it is granted again at once.
pub const REFUSALS_TO_AVOID: u32 = 2;
/// The pause begins at the resend interval, and doubles this often: from 2 s to 64 s by default.
pub const MOST_DOUBLINGS: u32 = 5;
