//! The floor as the planner sees it: the guidepath graph, its zones and Havens, and distances.

pub mod builtin;
mod cautions;
mod distances;
mod draw;
mod drawing;
pub mod formats;
mod geometry;
mod graph;
mod havens;
mod levels;
mod names;
pub mod picture;
mod plan;
mod reachability;
mod regions;
mod shadows;
#[cfg(test)]
pub mod testing;
mod zones;

pub use distances::{Distances, Row, Sweep, UNREACHABLE};
pub use draw::{DrawError, draw_havens, draw_sparing_endpoints, most_havens, propose_havens, room_for_robots};
pub use drawing::Drawing;
pub use graph::{Direction, Graph, GraphBuilder, Lane, MAX_NODES, NodeId};
pub use havens::{Berth, RobotId, Site};
pub use names::Names;
pub use plan::{DEFAULT_TICK, Plan, Scale, Station};
pub use reachability::{Fault, NotReachable, Support};
pub use regions::Regions;
pub use zones::{Cause, Place, Zone, ZoneId, Zones};

/// A floor plan, before any robot is placed on it.
#[derive(Debug)]
pub struct Layout {
    pub graph: Graph,
    /// Where tasks are expected, in the order that task files number them.
    pub endpoints: Vec<NodeId>,
    /// Where robots may park, in the order that names them.
    pub haven_candidates: Vec<NodeId>,
    pub stations: Vec<Station>,
    /// The fleet, if the file names one.
    pub robots: Vec<Berth>,
    pub drawing: Drawing,
    /// The level that robots work on, if there are several and no lane joins them.
    pub work_level: Option<u16>,
    /// What the file holds that is not honoured.
    pub warnings: Vec<String>,
}

impl Layout {
    /// A layout that marks nothing.
    pub fn bare(graph: Graph) -> Self {
        Self {
            graph,
            endpoints: Vec::new(),
            haven_candidates: Vec::new(),
            stations: Vec::new(),
            robots: Vec::new(),
            drawing: Drawing::default(),
            work_level: None,
            warnings: Vec::new(),
        }
    }
}
