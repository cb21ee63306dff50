//! The `haven` command: one file per subcommand. Results go to standard output, the rest to standard error.

mod backup;
mod batteries;
mod broker;
mod check;
mod check_building;
mod commissioning;
mod convert;
mod demo;
mod device;
mod fleet;
mod logging;
mod migrate;
mod output;
mod remote;
mod replay;
mod robot;
mod serve;
mod service_config;
mod settings;
mod simulate;
mod sizing;
mod sources;
mod status;
mod study;
mod submission;
mod task;
mod vehicle_settings;

use std::io;
use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

/// Dispatches warehouse robots without collisions or deadlocks.
#[derive(Debug, Parser)]
#[command(name = "haven", version, max_term_width = 110, after_help = "Start with `haven demo`.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run the service with simulated robots and orders, connected over gRPC
    Demo(demo::Args),
    /// Run the service
    Serve(Box<serve::Args>),
    /// Run the engine in process on a task file or on drawn tasks
    Simulate(simulate::Args),
    /// Check that a layout is Haven-Reachable, and get advice where it is not
    Check(check::Args),
    /// Write any layout as a site file, which you can read and edit
    Convert(convert::Args),
    /// Compare the planners, on the layouts of the SHARP paper or on your own
    Study(study::Args),
    /// Submit, inspect and cancel tasks on a running service
    Task(task::Args),
    /// Inspect and operate the robots of a running service
    Robot(robot::Args),
    /// Inspect the doors, lifts and chargers of a running service, or play their controllers
    Device(device::Args),
    /// Pause, recall and watch the fleet of a running service, and close its nodes and lanes
    Fleet(fleet::Args),
    /// Show the state of a running service
    Status(status::Args),
    /// Show a trace of `haven simulate` in the floor view
    Replay(replay::Args),
    /// Copy the data directory, while the service runs or not
    Backup(backup::Args),
    /// Move a stopped site from its data directory to PostgreSQL
    Migrate(migrate::Args),
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
}

/// Runs the `haven` command on this process's arguments.
pub fn run_command_line() -> ExitCode {
    let command = Cli::parse().command;
    if !matches!(command, Command::Serve(_)) {
        logging::start_for_a_terminal();
    }
    let outcome = match command {
        Command::Demo(args) => block_on(demo::run(args)),
        Command::Serve(args) => block_on(serve::run(*args)),
        Command::Simulate(args) => simulate::run(args),
        Command::Check(args) => check::run(args),
        Command::Convert(args) => convert::run(args),
        Command::Study(args) => study::run(args),
        Command::Task(args) => block_on(task::run(args)),
        Command::Robot(args) => block_on(robot::run(args)),
        Command::Device(args) => block_on(device::run(args)),
        Command::Fleet(args) => block_on(fleet::run(args)),
        Command::Status(args) => block_on(status::run(args)),
        Command::Replay(args) => block_on(replay::run(args)),
        Command::Backup(args) => backup::run(args),
        Command::Migrate(args) => migrate::run(args),
        Command::Completions { shell } => completions(shell),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error.is::<output::ReaderGone>() {
        return ExitCode::SUCCESS;
    }
    if !error.is::<output::AlreadyLogged>() {
        output::print_note(format_args!("error: {error:#}"));
    }
    ExitCode::FAILURE
}

fn completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "haven", &mut script);
    output::print_result(String::from_utf8_lossy(&script).trim_end())
}

fn block_on(work: impl Future<Output = Result<()>>) -> Result<()> {
    tokio::runtime::Runtime::new()?.block_on(work)
}

/// Resolves on Ctrl-C or SIGTERM. It listens from this call on, not only from the first poll.
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
        Ok(async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
            }
        })
    }
    #[cfg(not(unix))]
    Ok(async {
        tokio::signal::ctrl_c().await.ok();
    })
}
