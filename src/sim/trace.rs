//! The record of a run that `--trace` writes.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Serialize;

use crate::layout::{NodeId, Site};

/// Positions kept, over all robots and ticks: 400 MB of memory and about 1 GB of JSON.
const MAX_POSITIONS: usize = 100_000_000;

#[derive(Debug, Default)]
pub struct Trace {
    /// Tick by tick, each robot's node.
    positions: Vec<NodeId>,
    /// By place in the task file.
    pub tasks: BTreeMap<usize, TracedTask>,
}

#[derive(Debug, Clone, Serialize)]
pub struct TracedTask {
    pub id: Arc<str>,
    pub robot: Option<Arc<str>>,
    pub picked_up: Option<u64>,
    pub delivered: Option<u64>,
    pub released: u64,
    pub assigned: Option<u64>,
    pub stops: Vec<Arc<str>>,
}

#[derive(Serialize)]
struct TracedRobot<'a> {
    id: &'a str,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    vehicle_type: Option<&'a Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<f64>,
    path: Vec<&'a str>,
}

impl Trace {
    pub fn push(&mut self, nodes: &[NodeId]) -> Result<()> {
        ensure!(
            self.positions.len() < MAX_POSITIONS,
            "a trace holds at most {MAX_POSITIONS} positions: run without one"
        );
        self.positions.extend(nodes);
        Ok(())
    }

    pub fn write(&self, site: &Site, tick: Duration, mut out: impl Write) -> io::Result<()> {
        out.write_all(b"{\"robots\":[")?;
        for (index, robot_spec) in site.robots.iter().enumerate() {
            let nodes = self.positions.iter().skip(index).step_by(site.robots.len());
            let path = nodes.map(|&node| &**site.layout.graph.name(node)).collect();
            out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
            let vehicle_type = site.layout.vehicles.stated_name(robot_spec.vehicle);
            let size = site.layout.vehicles.get(robot_spec.vehicle).size;
            serde_json::to_writer(&mut out, &TracedRobot { id: &robot_spec.name, vehicle_type, size, path })?;
        }
        out.write_all(b"],\n\"tasks\":")?;
        serde_json::to_writer(&mut out, &self.tasks.values().collect::<Vec<_>>())?;
        writeln!(out, ",\n\"tick_seconds\":{},\n\"floor\":{}}}", tick.as_secs_f64(), site.layout.projection_as_json())?;
        out.flush()
    }
}
