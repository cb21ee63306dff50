//! What `haven check` says about the robots, the chargers, and the doors and lifts that are operated.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::layout::formats::text::listed;
use crate::layout::{Device, Layout, NodeId, Place, RobotSpec};

pub struct Building<'a> {
    pub layout: &'a Layout,
    pub robots: &'a [RobotSpec],
}

impl Building<'_> {
    /// One for each kind of thing that the layout has. Robots are listed only if the layout names them.
    pub fn as_lines(&self) -> Vec<String> {
        let layout = self.layout;
        let parked = |robot: &RobotSpec| format!("{} at {}", robot.name, layout.graph.name(robot.haven));
        let are_named = self.robots == layout.robots;
        let lift = |lift: &Device| format!("{} ({})", lift.name, self.levels(lift).join(", "));
        let kinds = [
            ("robots", listed(self.robots.iter().filter(|_| are_named).map(parked))),
            ("chargers", listed(self.names(&layout.chargers))),
            ("no waiting", listed(self.names(&layout.marked_no_waiting()))),
            ("doors", listed(self.doors().map(|door| &door.name))),
            ("lifts", listed(self.lifts().map(lift))),
        ];
        kinds.into_iter().filter_map(|(kind, names)| Some(format!("{kind:<12}{}", names?))).collect()
    }

    pub fn robots_as_json(&self) -> Value {
        let Layout { graph, vehicles, .. } = self.layout;
        let robot = |robot: &RobotSpec| json!({"id": robot.name, "type": vehicles.get(robot.vehicle).name, "haven": graph.name(robot.haven)});
        self.robots.iter().map(robot).collect()
    }

    pub fn doors_as_json(&self) -> Value {
        let door = |door: &Device| {
            let lanes: BTreeSet<_> = door.lanes.iter().map(|&(from, to)| Place::lane(from, to).ends()).collect();
            json!({"name": door.name, "lanes": lanes.iter().map(|ends| self.names(ends)).collect::<Value>()})
        };
        self.doors().map(door).collect()
    }

    pub fn lifts_as_json(&self) -> Value {
        let lift =
            |lift: &Device| json!({"name": lift.name, "nodes": self.names(&lift.cabins), "levels": self.levels(lift)});
        self.lifts().map(lift).collect()
    }

    fn devices(&self) -> impl Iterator<Item = &Device> {
        self.layout.devices.ids().map(|id| self.layout.devices.get(id))
    }

    fn doors(&self) -> impl Iterator<Item = &Device> {
        self.devices().filter(|device| !device.is_lift())
    }

    fn lifts(&self) -> impl Iterator<Item = &Device> {
        self.devices().filter(|device| device.is_lift())
    }

    fn names(&self, nodes: &[NodeId]) -> Vec<&str> {
        nodes.iter().map(|&node| &**self.layout.graph.name(node)).collect()
    }

    fn levels(&self, lift: &Device) -> Vec<&str> {
        lift.cabins.iter().map(|&cabin| self.layout.projection.level_name(cabin)).collect()
    }
}
