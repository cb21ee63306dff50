//! With `HAVEN_TRACE_ROUTES=1`, a seeded run prints its floor, and every route at every tick.

use std::fmt::Write;
use std::sync::LazyLock;

use crate::dispatch::Engine;
use crate::layout::NodeId;
use crate::routing::Visit;

static IS_WANTED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("HAVEN_TRACE_ROUTES").is_some());

pub fn trace(engine: &Engine) {
    if !*IS_WANTED {
        return;
    }
    if engine.now().0 == 1 {
        print_floor(engine);
    }
    let (state, mut text) = (&engine.state, String::new());
    let (nodes, lanes) = (state.closures().shut_nodes(), Vec::from_iter(state.closures().shut_lanes()));
    let (is_paused, is_recalled) = (engine.is_paused(), engine.is_recalled());
    _ = writeln!(text, "tick {} paused {is_paused} recalled {is_recalled} shut {nodes:?} {lanes:?}", engine.now().0);
    for robot in engine.robot_ids() {
        let (status, route, flags) = (engine.robot_status(robot), engine.route(robot), state.route_flags(robot));
        let visits: String = route.visits.iter().map(visit).collect();
        let (task, battery) = (state.task_of(robot).map(|task| &task.spec.id), state.robot(robot).battery);
        let marks = [(flags.outdated, " outdated"), (flags.untangling, " untangling"), (flags.cut_off, " cut off")];
        let marks: String = marks.into_iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
        let (name, node, open) = (engine.robot_name(robot), state.node(robot).0, state.ledger(robot).unfinished.len());
        _ = write!(text, "  {name} {:?} at {node}{marks}, task {task:?}, battery {battery:?}", status.state);
        _ = writeln!(text, " for {:?}, {open} open, {} granted:{visits}", status.charger, route.granted);
    }
    for device in engine.device_statuses() {
        let [is, wanted] = [device.state, device.wanted].map(|state| state.map(|it| (it.is_open, it.cabin)));
        _ = writeln!(
            text,
            "  {} {:?} is {is:?}, wanted {wanted:?} for {:?}",
            device.name, device.condition, device.robot
        );
    }
    print!("{text}");
}

/// As in `7*@12-14`: node 7, with a stop, from tick 12 to 14. `~` marks a transit, and `z` a deliberate wait.
fn visit(visit: &Visit) -> String {
    let marks = [(visit.in_transit, '~'), (visit.stops > 0, '*'), (visit.stay_until.0 > 0, 'z')];
    let marks: String = marks.into_iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
    let lead = if visit.lead > 0 { format!("^{}", visit.lead) } else { String::new() };
    format!(" {}{marks}@{}-{}{lead}", visit.node.0, visit.arrive.0, visit.depart.0)
}

fn print_floor(engine: &Engine) {
    let (layout, graph) = (engine.layout(), &engine.layout().graph);
    for node in graph.nodes() {
        let lanes: Vec<_> = graph.lanes_from(node).iter().map(|lane| (lane.node.0, lane.ticks)).collect();
        println!("node {}{}: {lanes:?}", node.0, if graph.forbids_waiting(node) { "~" } else { "" });
    }
    graph.zones().all().iter().for_each(|zone| println!("zone {:?}", zone.places));
    layout.devices.ids().for_each(|device| println!("{:?}", layout.devices.get(device)));
    let havens: Vec<NodeId> = engine.robot_ids().map(|robot| engine.state.haven(robot)).collect();
    println!("Havens {havens:?}, chargers {:?}, {:?}", layout.chargers, engine.state.options());
}
