//! A PostgreSQL of a test's own, for those that reconfigure, replicate or kill it. The store's unit tests use it too.
#![allow(dead_code, reason = "each of the two test programs uses a part")]

use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use tempfile::TempDir;

/// Nothing else is given a port here, so ours stays free while the server is down.
pub const HOST: &str = if cfg!(target_os = "linux") { "127.0.0.78" } else { "127.0.0.1" };

pub struct Server {
    folder: TempDir,
    pub port: u16,
}

fn provided(variable: &str) -> String {
    std::env::var(variable).expect("run this through .ci/with-postgres")
}

impl Server {
    pub fn new() -> Self {
        let server = Self::unmade();
        server
            .succeed("initdb", &["-D", "data", "-U", "haven", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]);
        server.begin()
    }

    /// From now on, every commit waits for it.
    pub fn synchronous_replica(&self) -> Self {
        let replica = Self::unmade();
        replica.succeed("pg_basebackup", &["-D", "data", "-d", &self.url(), "-R", "--checkpoint=fast", "--no-sync"]);
        let replica = replica.begin();
        self.set("synchronous_standby_names", "*");
        // The process that makes checkpoints is the one that puts this setting into force.
        self.sql("CHECKPOINT");
        self.wait_for("SELECT sync_state FROM pg_stat_replication", "sync");
        replica
    }

    fn unmade() -> Self {
        let port = TcpListener::bind((HOST, 0)).unwrap().local_addr().unwrap().port();
        let server = Self { folder: tempfile::tempdir().unwrap(), port };
        hand_over(server.folder.path());
        server
    }

    fn begin(self) -> Self {
        let mut file = std::fs::File::options().append(true).open(self.folder().join("data/postgresql.conf")).unwrap();
        writeln!(file, "listen_addresses = '{HOST}'\nport = {}\nshared_buffers = 16MB", self.port).unwrap();
        writeln!(file, "unix_socket_directories = '{}'", self.folder().display()).unwrap();
        self.start();
        self
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn address(&self) -> String {
        format!("{HOST}:{}", self.port)
    }

    pub fn url(&self) -> String {
        format!("postgres://haven@{}/postgres", self.address())
    }

    pub fn start(&self) {
        self.succeed("pg_ctl", &["-D", "data", "-l", "log", "--wait", "start"]);
    }

    /// As in a crash: nothing more is written or sent.
    pub fn kill(&self) {
        self.succeed("pg_ctl", &["-D", "data", "--mode", "immediate", "--wait", "stop"]);
    }

    pub fn promote(&self) {
        self.succeed("pg_ctl", &["-D", "data", "--wait", "promote"]);
    }

    /// Into its data directory, for it alone to read.
    pub fn write(&self, name: &str, text: &str) {
        let mut file = tempfile::NamedTempFile::new_in(self.folder()).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        hand_over(file.path());
        file.persist(self.folder().join("data").join(name)).unwrap();
    }

    pub fn sql(&self, sql: &str) -> String {
        let (folder, port) = (self.folder().display().to_string(), self.port.to_string());
        self.succeed("psql", &["-X", "-h", &folder, "-p", &port, "-U", "haven", "-d", "postgres", "-Atc", sql])
    }

    /// Changes the server's default by a reload.
    pub fn set(&self, name: &str, value: &str) {
        self.sql(&format!("ALTER SYSTEM SET {name} = '{value}'"));
        self.sql("SELECT pg_reload_conf()");
        self.wait_for(&format!("SHOW {name}"), value);
    }

    /// The limit only keeps a fault from hanging the tests.
    pub fn wait_for(&self, sql: &str, expected: &str) {
        for _ in 0..3_000 {
            if self.sql(sql) == expected {
                return;
            }
            std::thread::sleep(Duration::from_millis(20));
        }
        panic!("{sql} never gave {expected}");
    }

    /// Waits for a commit that waits for the replica, and makes the server answer it without.
    pub fn cancel_wait_for_replica(&self) {
        self.wait_for("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'", "t");
    }

    fn succeed(&self, program: &str, arguments: &[&str]) -> String {
        let Output { status, stdout, stderr } = self.run(program, arguments);
        assert!(status.success(), "{program} {arguments:?}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap().trim().into()
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Output {
        let mut command = Command::new("env");
        // With this, a server whose `lc_messages` is not plain C speaks German.
        command.arg("LANGUAGE=de");
        if let Some(owner) = owner() {
            command.args(["runuser", "-u", &owner, "--"]);
        }
        command.arg(PathBuf::from(provided("TEST_DATABASE_PROGRAMS")).join(program));
        command.args(arguments).current_dir(self.folder()).output().unwrap()
    }
}

/// PostgreSQL refuses to run as root.
fn owner() -> Option<String> {
    Some(provided("TEST_DATABASE_OWNER")).filter(|owner| !owner.is_empty())
}

fn hand_over(path: &Path) {
    if let Some(owner) = owner() {
        assert!(Command::new("chown").arg(owner).arg(path).status().unwrap().success());
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.run("pg_ctl", &["-D", "data", "--mode", "immediate", "--wait", "stop"]);
    }
}
