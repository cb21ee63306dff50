//! Small buildings for scenarios, drawn as grids.

use std::sync::Arc;

use super::world::World;
use crate::dispatch::{AlertKind, Policy};
use crate::layout::testing::grid_model;
use crate::layout::{Door, Lift, NodeId, Scale, Site, Station};

/// Beside `r`, `.` and `@`: `c` is a charger and `R` a Haven that is one, `n` forbids waiting, and `L` is the cabin of
/// the lift. The lanes between cells marked `D` have the door. Cells marked `1` or `2` are the docks of those stations.
pub fn building(rows: &[&str]) -> Site {
    let plain = |row: &&str| row.replace('R', "r").replace(|cell| !"r@".contains(cell), ".");
    let plain: Vec<_> = rows.iter().map(plain).collect();
    let mut model = grid_model(&Vec::from_iter(plain.iter().map(String::as_str)));
    let names = model.builder.names().clone();
    let marked = |marks: &str| -> Vec<NodeId> {
        let cells =
            rows.iter().enumerate().flat_map(|(y, row)| row.chars().enumerate().map(move |(x, cell)| (x, y, cell)));
        cells
            .filter(|(.., cell)| marks.contains(*cell))
            .map(|(x, y, _)| names.find(&format!("{x},{y}")).unwrap())
            .collect()
    };
    model.chargers = marked("cR");
    model.no_waiting = marked("n");
    let lanes = marked("D").windows(2).map(|ends| [ends[0], ends[1]]).collect::<Vec<_>>();
    model.doors.extend((!lanes.is_empty()).then(|| Door { name: "door".into(), lanes, door_time: None }));
    let nodes = marked("L");
    model.cabins.extend(nodes.iter().map(|&node| (node, "lift".into())));
    model.lifts.extend((!nodes.is_empty()).then(|| Lift { name: "lift".into(), nodes, ..Lift::default() }));
    let stations = ["1", "2"].map(|name| Station { name: name.into(), nodes: marked(name) });
    model.stations.extend(stations.into_iter().filter(|station| !station.nodes.is_empty()));
    let layout = model.build(&Scale { operates_devices: true, ..Scale::default() }).unwrap();
    let havens = layout.haven_candidates.clone();
    Site::with_havens(Arc::new(layout), &havens).unwrap()
}

pub fn each_policy(rows: &[&str], scenario: impl Fn(&mut World)) {
    for policy in Policy::ALL {
        scenario(&mut World::new(building(rows), policy, 0));
    }
}

impl World {
    pub fn is_at(&self, robot: usize, node: &str) -> bool {
        self.status(robot).node == self.node(node)
    }

    /// The messages of the alerts of this kind.
    pub fn alerts_of(&self, kind: AlertKind) -> Vec<&str> {
        self.alerts.iter().filter(|alert| alert.kind == kind).map(|alert| &*alert.message).collect()
    }
}
