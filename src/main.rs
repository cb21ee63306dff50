//! The `haven` command.

fn main() -> std::process::ExitCode {
    haven_dispatch::run_command_line()
}
