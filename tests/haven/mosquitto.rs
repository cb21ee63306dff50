//! A Mosquitto broker of a test's own. The library's unit tests use it too.
#![allow(dead_code, reason = "each of the two test programs uses a part")]

use std::fs::File;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

const HOST: &str = "127.0.0.1";
/// For a port that something else has taken meanwhile.
const ATTEMPTS: usize = 50;

pub struct Mosquitto {
    folder: TempDir,
    pub port: u16,
    /// Lines of its configuration, for its one listener.
    settings: String,
    process: Option<Child>,
}

impl Mosquitto {
    /// One that lets anyone in.
    pub fn open() -> Self {
        Self::with("allow_anonymous true", tempfile::tempdir().unwrap())
    }

    /// One that lets only this user in.
    pub fn for_user(user: &str, password: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(program("mosquitto_passwd"));
        assert!(command.args(["-b", "-c", "users", user, password]).current_dir(&folder).status().unwrap().success());
        Self::with("password_file users", folder)
    }

    /// It runs in `folder`, so `settings` can name the files there.
    pub fn with(settings: &str, folder: TempDir) -> Self {
        let mut broker = Self { folder, port: 0, settings: settings.into(), process: None };
        broker.start_on(|| TcpListener::bind((HOST, 0)).unwrap().local_addr().unwrap().port());
        broker
    }

    pub fn address(&self) -> String {
        format!("{HOST}:{}", self.port)
    }

    pub fn url(&self) -> String {
        format!("mqtt://{}", self.address())
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Since its last start.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder().join("log")).unwrap()).into()
    }

    /// As in a crash: no will is sent, and what it has retained is lost.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().ok();
            process.wait().ok();
        }
    }

    /// On the same port. It is killed first if it runs.
    pub fn restart(&mut self) {
        let port = self.port;
        self.start_on(|| port);
    }

    fn start_on(&mut self, port: impl Fn() -> u16) {
        for _ in 0..ATTEMPTS {
            self.kill();
            self.port = port();
            if self.try_to_start() {
                return;
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        panic!("mosquitto did not start: {}", self.log());
    }

    fn try_to_start(&mut self) -> bool {
        // Started as root, it would otherwise become a user that cannot read its folder.
        let general = "user root\nset_tcp_nodelay true";
        let text = format!("{general}\nlistener {} {HOST}\n{}\n", self.port, self.settings);
        std::fs::write(self.folder().join("mosquitto.conf"), text).unwrap();
        let mut command = Command::new(program("mosquitto"));
        command.args(["-c", "mosquitto.conf"]).current_dir(self.folder()).stdout(Stdio::null());
        command.stderr(File::create(self.folder().join("log")).unwrap());
        self.process = Some(command.spawn().expect("this test needs mosquitto"));
        // The limit only keeps a fault from hanging the tests.
        for _ in 0..6_000 {
            if self.log().contains(" running") {
                return true;
            }
            if self.process.as_mut().unwrap().try_wait().unwrap().is_some() {
                break;
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        false
    }
}

/// `/usr/sbin` is not on every user's path.
fn program(name: &str) -> PathBuf {
    Some(Path::new("/usr/sbin").join(name)).filter(|path| path.exists()).unwrap_or(name.into())
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        self.kill();
    }
}
