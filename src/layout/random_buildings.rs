//! Seeded random buildings for tests.

use std::sync::Arc;

use fastrand::Rng;

use super::model::Course;
use super::{Door, Lift, NodeId, Scale, Site, SiteModel, Station, draw_havens};

/// In metres per second, so that a lane between two cells takes one tick.
const SPEED: f64 = 4.0;

/// Small mazes on up to three levels, with lifts, doors, nodes without waiting, chargers and stations of several docks.
/// It holds up to six robots, which have mass in every fourth.
pub fn random_building(rng: &mut Rng) -> Site {
    let mut model = SiteModel { robot_speed: Some(SPEED), ..SiteModel::default() };
    if rng.u8(..4) == 0 {
        (model.robot_acceleration, model.robot_turn_rate) = (Some(12.0), Some(720.0));
    }
    let (width, height) = (rng.usize(3..5), rng.usize(2..4));
    let floors: Vec<_> = (0..rng.u16(1..=3)).map(|level| add_floor(&mut model, level, [width, height], rng)).collect();
    add_doors(&mut model, rng);
    if floors.len() > 1 {
        (0..rng.usize(1..=2)).for_each(|row| add_lift(&mut model, &floors, row * width, rng));
    }
    let mut cells = floors.concat();
    rng.shuffle(&mut cells);
    model.no_waiting = cells.split_off(cells.len() - rng.usize(..=cells.len() / 4));
    model.chargers = rng.choose_multiple(cells.iter().copied(), 2);
    model.chargers.truncate(rng.usize(..=2));
    for name in ["in", "out"] {
        model.stations.push(Station { name: name.into(), nodes: rng.choose_multiple(cells.iter().copied(), 3) });
    }
    let layout = model.build(&Scale { operates_devices: true, ..Scale::default() }).unwrap();
    let seed = rng.u64(..);
    match (1..=rng.usize(2..7)).rev().find_map(|count| draw_havens(&layout, count, seed).ok()) {
        Some(havens) => Site::with_havens(Arc::new(layout), &havens).unwrap(),
        None => random_building(rng),
    }
}

fn add_node(model: &mut SiteModel, name: String, level: u16, position: [f64; 2]) -> NodeId {
    model.levels.push(level);
    model.builder.add_node(&name, position)
}

/// Returns its cells, row by row. Some of the first row have a parking place beside them.
fn add_floor(model: &mut SiteModel, level: u16, [width, height]: [usize; 2], rng: &mut Rng) -> Vec<NodeId> {
    model.level_names.push(format!("L{level}").into());
    let place = |cell: usize| [cell % width, cell / width].map(|step| step as f64);
    let cells: Vec<_> =
        (0..width * height).map(|cell| add_node(model, format!("n{level}.{cell}"), level, place(cell))).collect();
    for cell in 1..cells.len() {
        let left = (cell % width > 0).then(|| cell - 1);
        let mut walls: Vec<_> = left.into_iter().chain(cell.checked_sub(width)).collect();
        rng.shuffle(&mut walls);
        for &other in walls.iter().take(rng.usize(1..=2)) {
            model.add_lane(cells[cell], cells[other], true, Course::default());
        }
    }
    for column in (0..width).filter(|_| rng.bool()) {
        let spur = add_node(model, format!("p{level}.{column}"), level, [column as f64, -1.0]);
        model.add_lane(cells[column], spur, true, Course::default());
    }
    cells
}

/// A door has one lane, or two that lie anywhere.
fn add_doors(model: &mut SiteModel, rng: &mut Rng) {
    for number in 0..rng.usize(1..5) {
        let count = rng.usize(1..=2);
        let lanes = rng.choose_multiple(model.lanes.iter().map(|lane| [lane.from, lane.to]), count);
        model.doors.push(Door { name: format!("door{number}").into(), lanes, door_time: Some(seconds(rng)) });
    }
}

/// Beside that cell of each floor, which is the first of its row.
fn add_lift(model: &mut SiteModel, floors: &[Vec<NodeId>], cell: usize, rng: &mut Rng) {
    let name: Arc<str> = format!("lift{cell}").into();
    let mut nodes = Vec::new();
    for (level, floor) in (0..).zip(floors) {
        let [_, y] = model.builder.positions()[floor[cell].index()];
        let cabin = add_node(model, format!("{name}.{level}"), level, [-1.0, y]);
        model.add_lane(floor[cell], cabin, true, Course::default());
        model.cabins.insert(cabin, name.clone());
        nodes.push(cabin);
    }
    model.lifts.push(Lift { name, nodes, door_time: Some(seconds(rng)), travel_time: Some(seconds(rng)) });
}

/// One to four ticks.
fn seconds(rng: &mut Rng) -> f64 {
    0.25 * f64::from(rng.u8(1..=4))
}
