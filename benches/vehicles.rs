//! What vehicles with mass deliver: `cargo bench --bench vehicles [-- ARGUMENT…]`.
//!
//! | Argument | Meaning |
//! |---|---|
//! | a directory | Holds the Kiva maps, itself or in `small/`. Without it their rows are skipped |
//! | a layout's name | Only this row; repeat for more |
//! | `windows=3,16`, `seeds=1`, `seconds=400` | What is run, with these defaults |
//! | `wrong` | Instead, robots of half and of twice the declared pace |
//! | `scale` | Instead, 1,000 robots in `haven simulate` |

#[path = "support/service.rs"]
#[allow(dead_code, reason = "this benchmark draws its own tasks")]
mod service;
#[path = "support/simulator.rs"]
mod simulator;
mod support;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;
use haven_dispatch::Summary;
use haven_dispatch::client::{Client, SimulatedFleet};
use haven_dispatch::proto::{TaskSpec, TaskState};
use service::{Service, binary, scratch};
use tokio::time::{Instant, timeout, timeout_at};

const ROWS: [(&str, usize); 4] = [("kiva-10-500-5", 10), ("kiva-50-500-5", 50), ("narrow-bi-dead", 30), ("tree", 20)];
const VEHICLE: &str = "--cell-size 1 --robot-speed 1.5 --robot-acceleration 1 --robot-turn-rate 90";
const SPEED_UP: u32 = 10;
/// The same, in a world that runs [`SPEED_UP`] times as fast.
const FAST_VEHICLE: &str = "--tick 25ms --cell-size 1 --robot-speed 15 --robot-acceleration 100 --robot-turn-rate 900";
const TICKS_PER_SECOND: u32 = 4;
const DWELL: u32 = 2 * TICKS_PER_SECOND;
const OPEN_TASKS_PER_ROBOT: usize = 3;
/// Without news of any task for this long, the fleet counts as stuck.
const PATIENCE: Duration = Duration::from_secs(60);

enum Mode {
    Throughput,
    WrongModel,
    Scale,
}

struct Choices {
    mode: Mode,
    kiva: Option<PathBuf>,
    layouts: Vec<String>,
    windows: Vec<u32>,
    seeds: u64,
    seconds: u32,
}

struct Row {
    name: &'static str,
    layout: PathBuf,
    robots: usize,
}

impl Choices {
    fn from_arguments() -> Result<Self> {
        let mut choices = Self {
            mode: Mode::Throughput,
            kiva: None,
            layouts: Vec::new(),
            windows: vec![3, 16],
            seeds: 1,
            seconds: 400,
        };
        for argument in std::env::args().skip(1).filter(|argument| argument != "--bench") {
            match argument.split_once('=') {
                Some(("windows", list)) => {
                    choices.windows = list.split(',').map(str::parse).collect::<Result<_, _>>()?
                }
                Some(("seeds", count)) => choices.seeds = count.parse()?,
                Some(("seconds", count)) => choices.seconds = count.parse()?,
                _ if argument == "wrong" => choices.mode = Mode::WrongModel,
                _ if argument == "scale" => choices.mode = Mode::Scale,
                _ if ROWS.iter().any(|(name, _)| *name == argument) => choices.layouts.push(argument),
                _ if Path::new(&argument).is_dir() => choices.kiva = Some(std::path::absolute(argument)?),
                _ => bail!("{argument} is neither a directory nor one of the arguments in benches/vehicles.rs"),
            }
        }
        Ok(choices)
    }

    fn rows(&self) -> Vec<Row> {
        let is_chosen = |name: &str| self.layouts.is_empty() || self.layouts.iter().any(|chosen| chosen == name);
        let mut rows = Vec::new();
        for (name, robots) in ROWS.into_iter().filter(|(name, _)| is_chosen(name)) {
            match self.layout(name) {
                Some(layout) => rows.push(Row { name, layout, robots }),
                None => eprintln!("{name} is skipped: give a directory that holds {name}.map"),
            }
        }
        rows
    }

    fn layout(&self, name: &str) -> Option<PathBuf> {
        if !name.starts_with("kiva") {
            return Some(name.into());
        }
        let directory = self.kiva.as_ref()?;
        ["", "small"]
            .map(|folder| directory.join(folder).join(format!("{name}.map")))
            .into_iter()
            .find(|map| map.is_file())
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let choices = Choices::from_arguments()?;
    match choices.mode {
        Mode::Throughput => throughput(&choices).await,
        Mode::WrongModel => wrong_model(&choices).await,
        Mode::Scale => scale(&choices),
    }
}

async fn throughput(choices: &Choices) -> Result<()> {
    let rows = choices.rows();
    let windows: String = choices.windows.iter().map(|window| format!(" Window {window} |")).collect();
    println!("| Layout | Robots |{windows} `simulate` | Standstills per task | Quarter turns per task |");
    println!("|{}", "---|".repeat(5 + choices.windows.len()));
    for row in rows {
        let mut cells = String::new();
        for &window in &choices.windows {
            let mut delivered = 0;
            for seed in 0..choices.seeds {
                delivered += Shift { row: &row, window, pace: 1.0, seed }.run(choices.seconds, false).await?;
            }
            cells += &format!(" {:.0} |", delivered as f64 / choices.seeds as f64);
        }
        let backlog = backlog_flags(row.robots, choices.seconds);
        let foretell = |seed| Ok(simulate(&row.layout, row.robots, &format!("{backlog} --seed {seed}"))?.0);
        let foretold: Vec<Summary> = (0..choices.seeds).map(foretell).collect::<Result<_>>()?;
        let mean = |figure: fn(&Summary) -> f64| foretold.iter().map(figure).sum::<f64>() / foretold.len() as f64;
        println!(
            "| `{}` | {} |{cells} {:.0} | {:.1} | {:.1} |",
            row.name,
            row.robots,
            mean(|run| run.delivered as f64),
            mean(|run| run.standstills_per_task.unwrap_or_default()),
            mean(|run| run.quarter_turns_per_task.unwrap_or_default()),
        );
    }
    Ok(())
}

async fn wrong_model(choices: &Choices) -> Result<()> {
    let window = choices.windows.iter().copied().max().context("no window")?;
    let rows = choices.rows();
    println!("| Layout | Robots | Pace | Seed | Delivered in {} s |", choices.seconds);
    println!("|---|---|---|---|---|");
    for row in rows {
        for (pace, seed) in [0.5, 2.0].into_iter().flat_map(|pace| (0..choices.seeds).map(move |seed| (pace, seed))) {
            let delivered = Shift { row: &row, window, pace, seed }.run(choices.seconds, true).await?;
            println!("| `{}` | {} | {pace} | {seed} | {delivered} |", row.name, row.robots);
        }
    }
    println!("\nNo robots collided, and the tasks still open were all delivered afterwards.");
    Ok(())
}

fn scale(choices: &Choices) -> Result<()> {
    const ROBOTS: usize = 1_000;
    let directory = tempfile::tempdir()?;
    let layout = support::warehouse(directory.path(), 35, 20, 3)?;
    let steady = format!("--rate 1.5 --release-ticks {}", choices.seconds * TICKS_PER_SECOND);
    println!("| Tasks | Tasks per hour | Mean ms | p99 ms | Peak MiB |");
    println!("|---|---|---|---|---|");
    for workload in [steady, backlog_flags(ROBOTS, choices.seconds)] {
        let (Summary { tasks_per_hour, plan_ms, .. }, peak) = simulate(&layout, ROBOTS, &workload)?;
        println!("| `{workload}` | {tasks_per_hour:.0} | {:.1} | {:.1} | {peak} |", plan_ms.mean, plan_ms.p99);
    }
    Ok(())
}

fn backlog_flags(robots: usize, seconds: u32) -> String {
    format!("--backlog {} --ticks {}", OPEN_TASKS_PER_ROBOT * robots, seconds * TICKS_PER_SECOND)
}

/// Returns the figures, and the peak memory in MiB.
fn simulate(layout: &Path, robots: usize, workload: &str) -> Result<(Summary, u64)> {
    simulator::run(&binary()?, layout, &format!("--robots {robots} {VEHICLE} --dwell {DWELL} {workload}"))
}

/// One run of the real service.
struct Shift<'a> {
    row: &'a Row,
    window: u32,
    pace: f64,
    seed: u64,
}

impl Shift<'_> {
    /// Returns the deliveries within `seconds` of the vehicles' time. With `finishes`, the rest must follow.
    async fn run(&self, seconds: u32, finishes: bool) -> Result<usize> {
        let directory = scratch()?;
        let flags = format!("--listen 127.0.0.1:0 --seed {} {FAST_VEHICLE}", self.seed);
        let flags: Vec<_> = flags.split(' ').collect();
        let service = Service::start_with(directory.path(), &self.row.layout, self.row.robots, &flags)?;
        let client = Client::connect(&service.address).await?;
        let fleet = SimulatedFleet::new(&client).window(self.window).pace(self.pace).start().await?;
        let mut orders = Orders::new(&client, self.seed).await?;
        let mut changes = client.watch_tasks(0).await?;
        let mut next_delivery = async || loop {
            let change = timeout(PATIENCE, changes.next()).await.context("the fleet is stuck")??;
            let task = change.context("the service has stopped")?.task.unwrap_or_default();
            if task.is_finished() {
                ensure!(task.state() == TaskState::Delivered, "a task was not delivered: {task:?}");
                return Ok(());
            }
        };

        let open_tasks = OPEN_TASKS_PER_ROBOT * self.row.robots;
        client.submit(orders.draw(open_tasks)).await?;
        let end = Instant::now() + Duration::from_secs(seconds.into()) / SPEED_UP;
        let mut delivered = 0;
        while let Ok(outcome) = timeout_at(end, next_delivery()).await {
            outcome?;
            delivered += 1;
            client.submit(orders.draw(1)).await?;
        }
        if finishes {
            for _ in 0..open_tasks {
                next_delivery().await?;
            }
        }
        let tally = fleet.tally();
        ensure!(tally.collisions + tally.repeated_deliveries + tally.disconnections == 0, "{tally:?}");
        Ok(delivered)
    }
}

/// Tasks between two different endpoints, as `simulate` draws them.
struct Orders {
    nodes: Vec<String>,
    rng: Rng,
}

impl Orders {
    async fn new(client: &Client, seed: u64) -> Result<Self> {
        let nodes = client.layout().await?.nodes.into_iter().filter(|node| node.endpoint.is_some() && node.takes_tasks);
        Ok(Self { nodes: nodes.map(|node| node.id).collect(), rng: Rng::with_seed(seed) })
    }

    fn draw(&mut self, count: usize) -> Vec<TaskSpec> {
        let task = |_| {
            let pickup = self.rng.usize(..self.nodes.len());
            let delivery = (pickup + self.rng.usize(1..self.nodes.len())) % self.nodes.len();
            let mut spec = TaskSpec::new("", &self.nodes[pickup], &self.nodes[delivery]);
            spec.pickup_dwell = DWELL;
            spec.delivery_dwell = DWELL;
            spec
        };
        (0..count).map(task).collect()
    }
}
