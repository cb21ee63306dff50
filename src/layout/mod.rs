//! The floor as the planner sees it: the guidepath graph, its Havens, and distances.

pub mod builtin;
mod distances;
mod draw;
pub mod formats;
mod graph;
mod havens;
mod reachability;
mod regions;
#[cfg(test)]
pub mod testing;

pub use distances::{Distances, Row, Sweep, UNREACHABLE};
pub use draw::draw_havens;
pub use graph::{Direction, Graph, GraphBuilder, Lane, MAX_NODES, NodeId};
pub use havens::{Berth, RobotId, Site};
pub use reachability::{NotReachable, Support};
pub use regions::Regions;

/// A floor plan, before any robot is placed on it.
#[derive(Debug)]
pub struct Layout {
    pub graph: Graph,
    /// Where tasks are expected, in the order that task files number them.
    pub endpoints: Vec<NodeId>,
    /// Where robots may park, in the order that names them.
    pub haven_candidates: Vec<NodeId>,
}
