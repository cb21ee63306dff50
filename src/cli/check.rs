//! `haven check`.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::check_building::Building;
use super::output::{print_note, print_result};
use super::settings::FleetFlags;
use super::sources::Sources;
use crate::layout::formats::text::{counted, listed};
use crate::layout::svg::Picture;
use crate::layout::{
    Cause, DrawError, Fault, Layout, NodeId, NotReachable, Placement, RobotSpec, Support, VehicleId, Zone,
    propose_for_types, propose_havens, quiet_advice, room_for_robots,
};
use crate::sim::files;
use crate::sim::fleet::Fleet;

/// In the text. The JSON has them all.
const EXCLUSIONS_SHOWN: usize = 50;
const PROPOSED_SHOWN: usize = 200;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A layout file, or a built-in layout: well-formed, narrow-bi, narrow-bi-dead, tree, building [default: that of --config]
    #[arg(value_name = "FILE", required_unless_present = "config")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    fleet: FleetFlags,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Draw the layout into this file, with any problem marked
    #[arg(long, value_name = "OUT")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    sources: Sources,
}

struct Findings<'a> {
    layout: &'a Layout,
    /// The size of the fleet. It has no Havens if they could not be drawn.
    robots: usize,
    robot_specs: Vec<RobotSpec>,
    havens: Vec<NodeId>,
    verdict: Result<Support>,
    room: usize,
    /// About the layout, and about these Havens.
    warnings: Vec<String>,
    proposed: Vec<NodeId>,
    /// For a fleet whose types have lanes of their own, the same by robot. Otherwise empty.
    proposed_by_robot: Vec<Option<NodeId>>,
    /// How the proposal is put to use.
    remedy: &'static str,
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args.fleet)?;
    let file = args.layout.as_deref().map_or_else(|| settings.layout(), Ok)?;
    let fleet = settings.fleet()?;
    let name = file.display().to_string();
    let (layout, without_stand_in) = files::layout_for(file, &fleet)?;
    // A number of robots is drawn on the layout as it is without them.
    let room = room_for_robots(without_stand_in.as_ref().unwrap_or(&layout));
    let findings = Findings::of(&layout, &fleet, room).context(name.clone())?;
    files::warn_about(&layout, findings.havens.iter().copied(), file);
    for warning in findings.verdict.iter().flat_map(|support| support.warnings(&layout, &findings.robot_specs)) {
        tracing::warn!("{name}: {warning}");
    }
    let verdict = format!("{name} is {}Haven-Reachable", if findings.verdict.is_ok() { "" } else { "not " });
    if let Some(file) = &args.svg {
        let havens = &findings.havens[..];
        let faults = findings.faults();
        let proposed = &findings.proposed[..];
        let picture = Picture { layout: &layout, title: verdict.clone(), havens, faults, proposed };
        std::fs::write(file, picture.svg()).with_context(|| format!("cannot write {}", file.display()))?;
    }
    let printed = if args.json { print_result(findings.as_json()) } else { print_result(findings.as_text(verdict)) };
    if findings.robots == 0 {
        print_note(format_args!("{name} marks no Havens: give a number of robots with --robots"));
    }
    let is_drawn_at_random = fleet.robots.is_some() && fleet.placement == Placement::Random && findings.verdict.is_ok();
    if let Some(advice) = is_drawn_at_random.then(|| quiet_advice(&layout, &findings.havens, fleet.seed)).flatten() {
        print_note(advice);
    }
    findings.verdict.context(name)?;
    printed
}

impl<'a> Findings<'a> {
    fn of(layout: &'a Layout, fleet: &Fleet, room: usize) -> Result<Self> {
        let (robot_specs, verdict) = match fleet.robot_specs(layout) {
            Ok(robot_specs) => {
                let verdict = Support::for_fleet(layout, &robot_specs).map_err(Into::into);
                (robot_specs, verdict)
            }
            // A layout that fails without any Haven is the better explanation.
            Err(error) if error.is::<DrawError>() => {
                (Vec::new(), Err(Support::check(layout, &[]).map_or_else(Into::into, |_| error)))
            }
            Err(error) => return Err(error),
        };
        let havens: Vec<_> = robot_specs.iter().map(|robot_spec| robot_spec.haven).collect();
        let robots = fleet.robots.unwrap_or(havens.len());
        let is_sound = verdict.is_ok() && !havens.iter().any(|&haven| layout.is_cabin(haven));
        let has_other_lanes = layout.has_binding_rules()
            && robot_specs.iter().any(|robot_spec| robot_spec.vehicle != VehicleId::default());
        let about_rules = verdict.as_ref().map_or(Vec::new(), |support| support.warnings(layout, &robot_specs));
        let proposed_by_robot =
            if !is_sound && has_other_lanes { propose_for_types(layout, &robot_specs) } else { Vec::new() };
        let proposed = match is_sound || has_other_lanes {
            true => proposed_by_robot.iter().flatten().copied().collect(),
            false => propose_havens(layout, &havens, robots),
        };
        let remedy = match fleet.robots.is_none() && !(fleet.named.is_empty() && layout.robots.is_empty()) {
            true => "of which each named robot needs one as its `haven`",
            false => "as a line for a site file (see `haven convert`)",
        };
        Ok(Self {
            layout,
            robots,
            remedy,
            room,
            warnings: [layout.warnings.clone(), layout.warnings_about(&havens), about_rules].concat(),
            robot_specs,
            havens,
            verdict,
            proposed,
            proposed_by_robot,
        })
    }

    fn faults(&self) -> &[Fault] {
        self.verdict
            .as_ref()
            .err()
            .and_then(|error| error.downcast_ref::<NotReachable>())
            .map_or(&[], |refusal| &refusal.faults)
    }

    fn task_node_count(&self, support: &Support) -> usize {
        support.nodes().iter().filter(|&&node| self.layout.takes_tasks(support, node)).count()
    }

    /// Each type in the fleet that may not use every lane, with the endpoints that none of its robots can serve.
    fn restricted_types(&self) -> Vec<(&str, Vec<NodeId>)> {
        let (Ok(support), vehicles) = (&self.verdict, &self.layout.vehicles) else { return Vec::new() };
        let mut types = Vec::new();
        for vehicle in vehicles.ids().filter(|&vehicle| vehicles.is_restricted(vehicle)) {
            let robots: Vec<_> = self.robot_specs.iter().filter(|robot| robot.vehicle == vehicle).collect();
            if !robots.is_empty() {
                let unserved = support.ranges().unserved_endpoints(self.layout, support, &robots);
                types.push((&*vehicles.get(vehicle).name, unserved));
            }
        }
        types
    }

    /// The robots that the proposal does not leave where they are, each with its type and its new Haven, if any.
    fn proposed_moves(&self) -> impl Iterator<Item = (&RobotSpec, &str, Option<&str>)> {
        let all = self.robot_specs.iter().zip(&self.proposed_by_robot);
        all.filter(|(robot, haven)| **haven != Some(robot.haven)).map(|(robot, haven)| {
            let vehicle = &*self.layout.vehicles.get(robot.vehicle).name;
            (robot, vehicle, haven.map(|haven| &**self.layout.graph.name(haven)))
        })
    }

    fn names(&self, nodes: &[NodeId]) -> Value {
        nodes.iter().map(|&node| &**self.layout.graph.name(node)).collect()
    }

    fn as_json(&self) -> Value {
        let layout = self.layout;
        let graph = &self.layout.graph;
        let support = self.verdict.as_ref().ok();
        let fault = |fault: &Fault| {
            json!({
                "node": fault.node,
                "blocked_by": fault.blocked_by,
                "vehicle_type": fault.vehicle_type.as_deref(),
                "loaded": fault.vehicle_type.as_ref().map(|_| fault.is_loaded),
                "message": fault.to_string(),
            })
        };
        let restricted =
            |(name, unserved): (&str, Vec<_>)| json!({"name": name, "unserved_endpoints": self.names(&unserved)});
        let moved =
            |(robot, vehicle, haven): (&RobotSpec, _, _)| json!({"id": robot.name, "type": vehicle, "haven": haven});
        let exclusion = |zone: &Zone| {
            let (nodes, lanes) = zone.places.split_at(zone.places.partition_point(|place| place.as_node().is_some()));
            json!({
                "cause": match zone.cause { Cause::Crossing => "crossing", Cause::TooClose => "too_close", Cause::Block(_) => "block" },
                "nodes": self.names(&nodes.iter().filter_map(|place| place.as_node()).collect::<Vec<_>>()),
                "lanes": lanes.iter().map(|lane| self.names(&lane.ends())).collect::<Value>(),
                "message": zone.describe(graph),
            })
        };
        let building = Building { layout, robots: &self.robot_specs };
        json!({
            "nodes": graph.node_count(),
            "lanes": graph.lane_count(),
            "havens": self.havens.len(),
            "haven_reachable": support.is_some(),
            "haven_candidates": layout.haven_candidates.len(),
            "endpoints": layout.endpoints.len(),
            "stations": layout.stations.iter().map(|station| (&*station.name, self.names(&station.nodes))).collect::<Value>(),
            "dead_ends": graph.dead_end_count(),
            "task_nodes": support.map(|support| self.task_node_count(support)),
            "diameter": support.map(|support| support.diameter(graph)),
            "diameter_is_exact": support.map(Support::diameter_is_exact),
            "horizon": support.map(|support| support.horizon(graph)),
            "room_for_robots": self.room,
            "proposed_havens": self.names(&self.proposed),
            "proposed_moves": self.proposed_moves().map(moved).collect::<Value>(),
            "exclusions": graph.zones().all().iter().map(exclusion).collect::<Value>(),
            "faults": self.faults().iter().map(fault).collect::<Value>(),
            "restricted_types": self.restricted_types().into_iter().map(restricted).collect::<Value>(),
            "robots": building.robots_as_json(),
            "chargers": self.names(&layout.chargers),
            "no_waiting": self.names(&layout.marked_no_waiting()),
            "doors": building.doors_as_json(),
            "lifts": building.lifts_as_json(),
            "warnings": self.warnings,
        })
    }

    fn as_text(&self, verdict: String) -> String {
        let layout = self.layout;
        let graph = &self.layout.graph;
        let zones = self.layout.graph.zones().all();
        let among = match layout.haven_candidates.len() {
            0 => "on any nodes".into(),
            candidates => format!("among {}", counted(candidates, "Haven candidate")),
        };
        let mut lines = vec![
            format!(
                "size        {}, {}, {}",
                counted(graph.node_count(), "node"),
                counted(graph.lane_count(), "directed lane"),
                counted(layout.endpoints.len(), "endpoint")
            ),
            format!("Havens      {}", self.havens.len()),
            format!("room        found for {}, {among}", counted(self.room, "robot")),
            format!("dead ends   {}", graph.dead_end_count()),
        ];
        lines.extend(Building { layout, robots: &self.robot_specs }.as_lines());
        lines.push(format!("exclusions  {}", zones.len()));
        lines.extend(zones.iter().take(EXCLUSIONS_SHOWN).map(|zone| format!("  {}", zone.describe(graph))));
        if zones.len() > EXCLUSIONS_SHOWN {
            lines.push("  … --json lists them all".into());
        }
        if let Ok(support) = &self.verdict {
            let bound = if support.diameter_is_exact() { "" } else { "at most " };
            lines.push(format!("task area   {}", counted(self.task_node_count(support), "node")));
            lines.push(format!("diameter    {bound}{}", counted(support.diameter(graph), "tick")));
            lines.push(format!("horizon     {}", counted(support.horizon(graph), "tick")));
            for (name, unserved) in self.restricted_types() {
                let unserved = listed(unserved.into_iter().map(|node| graph.name(node)));
                let but = unserved.map_or(String::new(), |names| format!(" but {names}"));
                lines.push(format!("type        {name} may not use every lane, and serves all endpoints{but}"));
            }
            lines.push(verdict);
        }
        if !self.proposed_by_robot.is_empty() {
            let (count, robots) = (self.proposed.len(), counted(self.robots, "robot"));
            lines.push(format!("proposal    Havens that work for {count} of the {robots}, with these changes:"));
            lines.extend(self.proposed_moves().take(PROPOSED_SHOWN).map(|(robot, vehicle, haven)| {
                let change = match haven {
                    Some(haven) => format!("set its `haven` to {haven}"),
                    None => "no Haven was found; open more lanes to its type, loaded and unloaded, or remove it".into(),
                };
                format!("  {}, of type {vehicle}: {change}", robot.name)
            }));
            lines.extend(self.proposed_moves().nth(PROPOSED_SHOWN).map(|_| "  … --json lists them all".into()));
        } else if !self.proposed.is_empty() {
            let count = self.proposed.len();
            let robots = counted(self.robots, "robot");
            lines.push(format!("proposal    Havens that work for {count} of the {robots}, {}:", self.remedy));
            lines.push(match count {
                ..=PROPOSED_SHOWN => format!("  havens: {}", self.names(&self.proposed)),
                _ => "  … --json lists them".into(),
            });
            let candidates: HashSet<_> = layout.haven_candidates.iter().collect();
            let others =
                self.proposed.iter().filter(|node| !candidates.is_empty() && !candidates.contains(node)).count();
            if others > 0 {
                lines.push(format!("  {others} of them on nodes that are not Haven candidates"));
            }
        }
        lines.join("\n")
    }
}
