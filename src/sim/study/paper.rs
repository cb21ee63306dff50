//! The figures of Hirayama, Yoshida, Sakaji and Noda, *Fixed-Haven Reservation for Online Multi-Agent
//! Pickup and Delivery in Dense Warehouses*, section 5. All are for 30 robots.

pub const HOME_RETURN_CASES: [(&str, f64); 4] =
    [("well-formed", 1.0), ("well-formed", 3.0), ("tree", 1.0), ("tree", 3.0)];

/// Makespan and service time, for each case above and for TP, TP-home-return, TP-SIPP-home-return and
/// SHARP. On the tree they are ratios to TP-home-return, and TP never finishes.
pub const HOME_RETURN: [[Option<(f64, f64)>; 4]; 4] = [
    [Some((370.8, 39.1)), Some((537.9, 120.3)), Some((538.4, 120.3)), Some((349.2, 33.0))],
    [Some((702.0, 180.8)), Some((1511.9, 579.3)), Some((1509.9, 579.1)), Some((673.5, 173.9))],
    [None, Some((1.0, 1.0)), Some((1.01, 1.0)), Some((0.79, 0.53))],
    [None, Some((1.0, 1.0)), Some((1.0, 1.0)), Some((0.73, 0.54))],
];

/// No-overwrite over SHARP on the tree at rate 3: makespan, service time, travel, time per tick,
/// searches, expansions and failed searches.
pub const NO_OVERWRITE: [f64; 7] = [1.53, 1.89, 1.53, 1.43, 1.24, 1.44, 1.27];

/// Layout and rate, with SHARP's searches, expansions and failed searches.
pub const EFFORT: [(&str, f64, [f64; 3]); 4] = [
    ("well-formed", 3.0, [4_201.0, 0.72e6, 0.75]),
    ("narrow-bi-dead", 3.0, [4_249.0, 0.84e6, 102.19]),
    ("tree", 1.0, [19_530.0, 61.08e6, 9_513.75]),
    ("tree", 3.0, [56_964.0, 185.98e6, 27_790.61]),
];
