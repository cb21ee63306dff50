//! How often and how fast a fleet gets routes again when every robot turns up at a random node:
//! `cargo bench --bench recovery [-- ROBOTS…]`. It drives the real binary in lockstep mode.

#[allow(dead_code, reason = "the other benchmarks use the rest")]
#[path = "support/service.rs"]
mod service;

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;
use haven_dispatch::client::Client;
use haven_dispatch::proto::{RobotPosition, RobotState, TaskSpec, TaskState};
use serde_json::{Value, json};
use service::Service;

/// Robots, floors drawn, and how many of those are driven until every task is delivered.
const FLEETS: [(usize, u64, u64); 2] = [(20, 100, 100), (500, 10, 0)];
const NODES_PER_ROBOT: usize = 6;

#[derive(Debug, Clone, Copy)]
enum Shape {
    /// A grid whose lanes form a random spanning tree.
    Tree,
    /// The same, with a tenth of the other lanes open too.
    Maze,
    /// Three nodes of a ring for each robot, and a spur to its Haven.
    Ring,
}

struct Run {
    is_solved: bool,
    loaded: usize,
    /// Until every robot has a route, or one is to be carried.
    ticks: u64,
    planning: Duration,
    longest_step: Duration,
    /// Until every task is delivered.
    ticks_to_finish: Option<u64>,
}

fn floor(shape: Shape, robots: usize, rng: &mut Rng) -> Value {
    let (mut positions, mut lanes) = (Vec::new(), Vec::new());
    if let Shape::Ring = shape {
        let length = 3 * robots;
        let at = |node: usize, radius: usize| {
            let (sine, cosine) = (std::f64::consts::TAU * node as f64 / length as f64).sin_cos();
            [radius as f64 * cosine, radius as f64 * sine]
        };
        positions
            .extend((0..length).map(|node| at(node, length)).chain((0..robots).map(|spur| at(3 * spur, length + 1))));
        lanes.extend((0..length).map(|node| [node, (node + 1) % length]));
        lanes.extend((0..robots).map(|spur| [3 * spur, length + spur]));
    } else {
        let side = (NODES_PER_ROBOT * robots).isqrt() + 1;
        positions.extend((0..side * side).map(|cell| [(cell % side) as f64, (cell / side) as f64]));
        let across = (0..side * side).filter(|cell| cell % side > 0).map(|cell| [cell - 1, cell]);
        let mut walls: Vec<_> = across.chain((side..side * side).map(|cell| [cell - side, cell])).collect();
        rng.shuffle(&mut walls);
        let mut parts = Vec::from_iter(0..side * side);
        for [a, b] in walls {
            let (kept, joined) = (parts[a], parts[b]);
            if kept != joined || (matches!(shape, Shape::Maze) && rng.u8(..10) == 0) {
                parts.iter_mut().filter(|part| **part == joined).for_each(|part| *part = kept);
                lanes.push([a, b]);
            }
        }
    }
    let havens = if let Shape::Ring = shape { 3 * robots..4 * robots } else { 0..0 };
    json!({
        "grid": true,
        "nodes": (0..).zip(positions).map(|(id, [x, y])| json!({"id": id, "x": x, "y": y})).collect::<Value>(),
        "lanes": lanes.iter().map(|ends| json!({"between": ends})).collect::<Value>(),
        "havens": havens.collect::<Value>(),
    })
}

/// Steps a simulation, and checks that no two robots are sent to one node.
struct Stepper {
    client: Client,
    tick: u64,
    open_tasks: u64,
    loaded: usize,
}

impl Stepper {
    async fn step(&mut self, positions: Vec<RobotPosition>) -> Result<Duration> {
        let started = Instant::now();
        let answer = self.client.step(self.tick, positions).await?;
        let time = started.elapsed();
        let nodes: HashSet<_> = answer.next.iter().map(|position| &position.node).collect();
        ensure!(nodes.len() == answer.next.len(), "two robots collide at tick {}", self.tick);
        for task in answer.changed_tasks {
            self.loaded += usize::from(task.state() == TaskState::PickedUp);
            self.loaded -= usize::from(task.state() == TaskState::Delivered && self.loaded > 0);
        }
        self.tick += 1;
        self.open_tasks = answer.open_tasks;
        Ok(time)
    }
}

async fn run(shape: Shape, robots: usize, seed: u64, finishes: bool) -> Result<Run> {
    let (mut rng, directory) = (Rng::with_seed(seed), tempfile::tempdir()?);
    let layout = directory.path().join("floor.json");
    std::fs::write(&layout, floor(shape, robots, &mut rng).to_string())?;
    let service = Service::start_with(
        directory.path(),
        &layout,
        robots,
        &["--listen=127.0.0.1:0", "--mode=lockstep", "--clearance=1"],
    )?;
    let client = Client::connect(&service.address).await?;
    let mut nodes = client.layout().await?.nodes;
    let stops: Vec<_> = nodes.iter().filter(|node| node.takes_tasks).collect();
    let mut stop = || &stops[rng.usize(..stops.len())].id;
    client.submit((0..robots).map(|_| TaskSpec::new("", stop(), stop())).collect()).await?;
    let mut stepper = Stepper { client: client.clone(), tick: 0, open_tasks: 1, loaded: 0 };
    while stepper.loaded < robots / 4 && stepper.tick < 60 {
        stepper.step(Vec::new()).await?;
    }

    rng.shuffle(&mut nodes);
    let mut positions = Vec::new();
    for (robot, node) in client.robots().await?.into_iter().zip(nodes) {
        let mut position = RobotPosition::default();
        (position.robot_id, position.node) = (robot.id, node.id);
        positions.push(position);
    }
    let (scattered_at, loaded, mut times) = (stepper.tick, stepper.loaded, Vec::new());
    let is_solved = loop {
        times.push(stepper.step(std::mem::take(&mut positions)).await?);
        let robots = client.robots().await?;
        if robots.iter().any(|robot| !robot.must_move.is_empty()) {
            break false;
        } else if robots.iter().all(|robot| robot.state() != RobotState::Displaced) {
            break true;
        }
    };
    while is_solved && finishes && stepper.open_tasks > 0 {
        stepper.step(Vec::new()).await?;
    }
    Ok(Run {
        is_solved,
        loaded,
        ticks: times.len() as u64,
        planning: times.iter().sum(),
        longest_step: times.into_iter().max().unwrap_or_default(),
        ticks_to_finish: (is_solved && finishes).then_some(stepper.tick - scattered_at),
    })
}

/// The median, and the most.
fn spread(mut values: Vec<u64>) -> String {
    values.sort_unstable();
    values.last().map_or("–".into(), |most| format!("{}, {most}", values[values.len() / 2]))
}

#[tokio::main]
async fn main() -> Result<()> {
    let chosen: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    println!(
        "| Floor | Robots | Loaded | Solved | Ticks to plan | Planning, ms | Longest tick, ms | Ticks to finish |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for (robots, floors, finished) in FLEETS.into_iter().filter(|fleet| chosen.is_empty() || chosen.contains(&fleet.0))
    {
        for shape in [Shape::Tree, Shape::Maze, Shape::Ring] {
            let mut runs = Vec::new();
            for seed in 0..floors {
                runs.push(run(shape, robots, seed, seed < finished).await?);
            }
            let column = |value: fn(&Run) -> Option<u64>| spread(runs.iter().filter_map(value).collect());
            println!(
                "| {shape:?} | {robots} | {} | {} of {floors} | {} | {} | {} | {} |",
                column(|run| Some(run.loaded as u64)),
                runs.iter().filter(|run| run.is_solved).count(),
                column(|run| Some(run.ticks)),
                column(|run| Some(run.planning.as_millis() as u64)),
                column(|run| Some(run.longest_step.as_millis() as u64)),
                column(|run| run.ticks_to_finish),
            );
        }
    }
    Ok(())
}
