//! The tasks of the League of Robot Runners. Each is a list of cells, and none has a release time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use super::workload::Order;
use crate::dispatch::{Action, Stop, TaskConstraints, TaskSpec};
use crate::layout::formats::ParseError;
use crate::layout::formats::league::Entry;
use crate::layout::formats::text::{counted, listed};
use crate::layout::{NodeId, Site};

/// The first of several cells is a pickup, and the last a delivery. The league has no Havens, so its tasks may lie on
/// ours: such a stop is moved to the nearest node that takes tasks.
pub fn orders(entries: Vec<Entry>, site: &Site) -> Result<Vec<Order>, ParseError> {
    let mut moved = BTreeMap::new();
    let mut moved_stops = 0;
    let mut orders = Vec::new();
    for (place, Entry { line, nodes }) in entries.into_iter().enumerate() {
        let mut stops = Vec::new();
        for (number, &cell) in nodes.iter().enumerate() {
            let mut node = cell;
            if !site.layout.takes_tasks(&site.support, cell) {
                let nearest = *moved.entry(cell).or_insert_with(|| nearest_task_node(site, cell));
                let cause = || format!("no robot can get to the cell {}", site.layout.graph.name(cell));
                node = nearest.ok_or_else(|| ParseError::at(line, cause()))?;
                moved_stops += 1;
            }
            let action = match (number == 0, number + 1 == nodes.len()) {
                (true, false) => Action::Pickup,
                (false, true) => Action::Deliver,
                _ => Action::Visit,
            };
            stops.push(Stop { node, action, dwell: 0 });
        }
        let spec = TaskSpec { id: format!("t{place}").into(), stops, constraints: TaskConstraints::default() };
        orders.push(Order { place, release: 0, spec: Arc::new(spec) });
    }
    if let Some(cells) = listed(moved.keys().map(|&cell| site.layout.graph.name(cell))) {
        let stops = counted(moved_stops, "stop");
        tracing::warn!("these cells are Havens or behind one, so the nearest other cell is taken for {stops}: {cells}");
    }
    Ok(orders)
}

fn nearest_task_node(site: &Site, from: NodeId) -> Option<NodeId> {
    let mut seen = BTreeSet::from([from]);
    let mut frontier = VecDeque::from([from]);
    while let Some(node) = frontier.pop_front() {
        if site.layout.takes_tasks(&site.support, node) {
            return Some(node);
        }
        frontier.extend(site.layout.graph.neighbours(node).into_iter().filter(|&next| seen.insert(next)));
    }
    None
}
