//! `haven check`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::json;

use super::output::{note, say};
use super::settings::FleetFlags;
use super::sources::Sources;
use crate::layout::Support;
use crate::sim::files;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A layout file, or a built-in layout: well-formed, narrow-bi, narrow-bi-dead, tree
    #[arg(value_name = "FILE")]
    layout: PathBuf,
    #[command(flatten)]
    fleet: FleetFlags,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    sources: Sources,
}

pub fn run(args: Args) -> Result<()> {
    let (settings, name) = (args.sources.load(&args.fleet)?, args.layout.display().to_string());
    let layout = files::layout(&args.layout)?;
    let havens: Vec<_> =
        settings.fleet().berths(&layout).context(name.clone())?.iter().map(|berth| berth.haven).collect();
    let (graph, verdict) = (&layout.graph, Support::check(&layout, &havens));
    let (nodes, lanes, dead_ends) = (graph.node_count(), graph.lane_count(), graph.dead_end_count());
    let support = verdict.as_ref().ok();
    let printed = if args.json {
        let faults = verdict.as_ref().err().into_iter().flat_map(|refusal| &refusal.faults);
        let faults = faults
            .map(|fault| json!({"node": fault.node, "blocked_by": fault.blocked_by, "message": fault.to_string()}));
        say(json!({
            "nodes": nodes,
            "lanes": lanes,
            "havens": havens.len(),
            "haven_reachable": verdict.is_ok(),
            "endpoints": layout.endpoints.len(),
            "dead_ends": dead_ends,
            "task_nodes": support.map(|support| support.nodes().len()),
            "diameter": support.map(|support| support.diameter(graph)),
            "diameter_is_exact": support.map(Support::diameter_is_exact),
            "horizon": support.map(|support| support.horizon(graph)),
            "faults": faults.collect::<Vec<_>>(),
        }))
    } else {
        let mut lines = vec![
            format!("size        {nodes} nodes, {lanes} directed lanes, {} endpoints", layout.endpoints.len()),
            format!("Havens      {}", havens.len()),
            format!("dead ends   {dead_ends}"),
        ];
        if let Some(support) = support {
            let bound = if support.diameter_is_exact() { "" } else { "at most " };
            lines.push(format!("task area   {} nodes", support.nodes().len()));
            lines.push(format!("diameter    {bound}{} ticks", support.diameter(graph)));
            lines.push(format!("horizon     {} ticks", support.horizon(graph)));
            lines.push(format!("{name} is Haven-Reachable"));
        }
        say(lines.join("\n"))
    };
    if havens.is_empty() {
        note(format_args!("{name} marks no Havens: give a number of robots with --robots"));
    }
    verdict.context(name)?;
    printed
}
