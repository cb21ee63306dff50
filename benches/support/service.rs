//! The real binary, for the benchmarks that drive it.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};
use fastrand::Rng;
use haven_dispatch::client::Client;
use haven_dispatch::proto::TaskSpec;

pub struct Service {
    pub process: Child,
    pub address: String,
}

impl Service {
    /// With default settings. The state goes to `directory`, or under `.ci/with-postgres` to a site of its name.
    pub fn start(directory: &Path, layout: &Path, robots: usize, address: &str) -> Result<Self> {
        Self::start_with(directory, layout, robots, &["--listen", address])
    }

    pub fn start_with(directory: &Path, layout: &Path, robots: usize, flags: &[&str]) -> Result<Self> {
        Self::serve(directory, layout, &[&["--robots", &robots.to_string()], flags].concat())
    }

    /// With the fleet that the flags or the layout give.
    pub fn serve(directory: &Path, layout: &Path, flags: &[&str]) -> Result<Self> {
        let mut command = Command::new(binary()?);
        command.args(["serve", "--layout"]).arg(layout).args(flags);
        if let Ok(url) = std::env::var("TEST_DATABASE_URL") {
            command.args(["--database-url", &url, "--site"]).args(directory.file_name());
        }
        let mut process = command.current_dir(directory).stderr(Stdio::piped()).spawn()?;
        let mut log = BufReader::new(process.stderr.take().context("no log")?).lines().map_while(Result::ok);
        let address = log.find_map(|line| Some(line.split_once("gRPC on ")?.1.split(' ').next()?.to_owned()));
        std::thread::spawn(move || log.filter(|line| line.contains("ERROR")).for_each(|line| eprintln!("{line}")));
        Ok(Self { process, address: address.context("the service did not start")? })
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

/// The one built with the benchmark, unless `TEST_HAVEN_BINARY` names another.
pub fn binary() -> Result<PathBuf> {
    Ok(std::path::absolute(std::env::var_os("TEST_HAVEN_BINARY").unwrap_or(env!("CARGO_BIN_EXE_haven").into()))?)
}

/// Not in the system's temporary directory, which is often in memory.
pub fn scratch() -> Result<tempfile::TempDir> {
    Ok(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?)
}

#[derive(Clone)]
pub struct Stations(Vec<String>);

impl Stations {
    pub async fn of(client: &Client) -> Result<Self> {
        let nodes = client.layout().await?.nodes.into_iter();
        Ok(Self(nodes.filter(|node| node.endpoint.is_some()).map(|node| node.id).collect()))
    }

    pub fn tasks(&self, count: usize, rng: &mut Rng) -> Vec<TaskSpec> {
        let mut station = || &self.0[rng.usize(..self.0.len())];
        (0..count).map(|_| TaskSpec::new("", station(), station())).collect()
    }
}
