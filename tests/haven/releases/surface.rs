//! What scripts depend on: flags, settings, routes, metrics, JSON keys, and the Havens that settings give.
//! The binary is asked for all of it, one fact to a line, and every line that a release gave must be there.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use super::Release;
use crate::harness::{Service, Workplace};

const FLEETS: [&str; 11] = [
    "tree",
    "tree --robots 20",
    "tree --robots 6 --seed 3",
    "well-formed --robots 30 --seed 1",
    "narrow-bi --robots 10 --seed 2",
    "narrow-bi-dead --robots 10 --seed 7",
    "open.map --robots 12 --seed 1",
    "open.map --robots 25 --seed 99",
    "open.map --robots 3 --seed 5 --robot-size 1.2",
    "depot.site.yaml",
    "depot.site.yaml --robots 2 --seed 4",
];

#[test]
fn no_flag_route_metric_json_key_or_drawn_fleet_is_lost() {
    let mut surface = Surface { place: Workplace::new(), lines: BTreeSet::new() };
    surface.place.bring("tests/fixtures/releases/0.1.0/depot.site.yaml");
    surface.note_flags("");
    surface.note_fleets();
    surface.note_offline_commands();
    surface.note_running_service();
    surface.note_simulated_robots();
    let text: String = surface.lines.iter().map(|line| format!("{line}\n")).collect();
    std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join("surface.txt"), text).unwrap();

    for release in Release::all() {
        let then = release.read("surface.txt");
        assert!(then.lines().count() > 500);
        let lost: Vec<_> = then.lines().filter(|&line| !surface.lines.contains(line)).collect();
        assert!(lost.is_empty(), "lost since {}: {lost:#?}", release.0.display());
    }
}

#[test]
fn every_setting_is_still_read() {
    let place = Workplace::new();
    for release in Release::all() {
        // One at a time, as some exclude each other.
        for setting in release.read("settings.toml").lines() {
            place.write("haven.toml", setting);
            place.succeeds("check corridor.map --config haven.toml");
        }
    }
}

struct Surface {
    place: Workplace,
    lines: BTreeSet<String>,
}

impl Surface {
    /// From the help of a command and of those below it.
    fn note_flags(&mut self, command: &str) {
        let help = self.place.succeeds(&format!("{command} -h"));
        for section in help.split("\n\n") {
            let Some((heading, list)) = section.split_once(":\n") else { continue };
            for entry in help_entries(list) {
                let (name, explanation) = entry.split_once("  ").unwrap_or((&entry, ""));
                match heading {
                    "Commands" if name == "help" => {}
                    "Commands" => self.note_flags(&format!("{command} {name}")),
                    _ => self.note_flag(command, name, explanation),
                }
            }
        }
    }

    fn note_flag(&mut self, command: &str, usage: &str, explanation: &str) {
        let names: Vec<_> = usage.split([' ', ',']).filter(|word| word.starts_with('-')).collect();
        let Some(name) = names.last() else { return };
        let values = usage.matches('<').count();
        self.lines.extend(names.iter().map(|name| format!("flag haven{command} {name}, values: {values}")));
        for note in explanation.split(['[', ']']) {
            if let Some((kind @ ("env" | "alias" | "aliases" | "possible values"), list)) = note.split_once(": ") {
                let kind = kind.replace("aliases", "alias");
                self.lines.extend(list.split(", ").map(|item| format!("flag haven{command} {name}, {kind}: {item}")));
            }
        }
    }

    fn note_fleets(&mut self) {
        let rows = "..........\n..@@..@@..\n".repeat(4);
        self.place.write("open.map", &format!("type octile\nheight 8\nwidth 10\nmap\n{rows}"));
        for fleet in FLEETS {
            let service = self.place.serve(&format!("--mode lockstep --layout {fleet}"));
            let robots = self.place.json(&format!("robot list --server {}", service.address));
            let havens: Vec<_> =
                robots.as_array().unwrap().iter().map(|robot| format!("{}@{}", robot["id"], robot["haven"])).collect();
            self.lines.insert(format!("fleet {fleet}: {}", havens.join(" ").replace('"', "")));
        }
    }

    fn note_offline_commands(&mut self) {
        self.note_keys("json check", &self.place.json("check depot.site.yaml"));
        self.place.write("blocked.map", "1,5\n3\n2\n0\nerere\n");
        let refusal = self.place.command("check blocked.map --json").output().unwrap();
        self.note_keys("json check", &serde_json::from_slice(&refusal.stdout).unwrap());
        let summary = self.place.json("simulate --layout depot.site.yaml --rate 0.2 --release-ticks 10 --trace t.json");
        self.note_keys("json simulate", &summary);
        self.note_keys("trace", &serde_json::from_str(&self.place.read("t.json")).unwrap());
    }

    /// In lockstep mode, so that every answer has the same shape each time.
    fn note_running_service(&mut self) {
        let service = self.place.serve("--layout depot.site.yaml --mode lockstep --http-listen 127.0.0.1:0");
        self.place.write("tasks.csv", "id,release,pickup,delivery\nlisted,0,a,b\n");
        for command in [
            "task submit --id tour --stop pickup+1=dock --stop deliver=office --label k=v --robot ada --deadline 500",
            "task submit --file tasks.csv",
            "task cancel listed",
        ] {
            self.note_command(&service, command);
        }
        self.step_with_a_low_battery(&service);
        for command in [
            "task get tour",
            "task list",
            "robot list",
            "robot alerts",
            "robot get ada",
            "robot pause bo",
            "robot resume bo",
            "robot drain bo",
            "robot add cy --haven p3",
            "robot move-haven cy p3",
            "robot remove cy",
            "fleet pause",
            "fleet resume",
            "fleet close --node d --lane c d",
            "fleet reopen --node d",
            "fleet layout",
            "status",
        ] {
            self.note_command(&service, command);
        }
        self.note_watch(&service, "task watch --after 0");
        self.note_watch(&service, "fleet watch");
        self.note_routes(&service);
        self.note_metrics(&service);
    }

    /// Gives the robots routes, and raises an alert.
    fn step_with_a_low_battery(&self, service: &Service) {
        use crate::proto::{RobotPosition, StepRequest};
        let positions = vec![RobotPosition { robot_id: "bo".into(), node: "p2".into(), battery_percent: Some(1) }];
        let step = async { service.simulation().step(StepRequest { positions, ..StepRequest::default() }).await };
        tokio::runtime::Runtime::new().unwrap().block_on(step).unwrap();
    }

    fn note_command(&mut self, service: &Service, command: &str) {
        let answer = self.place.json(&format!("{command} --server {}", service.address));
        let name: Vec<_> = command.split(' ').take(2).collect();
        self.note_keys(&format!("json {}", name.join(" ")), &answer);
    }

    fn note_watch(&mut self, service: &Service, command: &str) {
        let mut watch = self.place.command(&format!("{command} --json --server {}", service.address));
        let mut watch = watch.stdout(Stdio::piped()).spawn().unwrap();
        let first = BufReader::new(watch.stdout.take().unwrap()).lines().next();
        watch.kill().unwrap();
        watch.wait().unwrap();
        self.note_keys(&format!("json {command}"), &serde_json::from_str(&first.unwrap().unwrap()).unwrap());
    }

    fn note_routes(&mut self, service: &Service) {
        for (request, body) in [
            ("GET /", ""),
            ("GET /healthz", ""),
            ("GET /readyz", ""),
            ("GET /metrics", ""),
            ("GET /api/floor", ""),
            ("GET /api/watch", ""),
            ("GET /api/tasks", ""),
            ("GET /api/robot?id=ada", ""),
            ("GET /api/robot?id=nobody", ""),
            ("POST /api/submit", r#"{"id": "web", "pickup": "a", "delivery": "b"}"#),
            ("POST /api/cancel", r#"{"id": "web", "put_down_at": ""}"#),
            ("POST /api/close", r#"{"node": "d", "closed": true}"#),
            ("POST /api/pause", r#"{"paused": true}"#),
        ] {
            let (status, answer) = service.http(request, &[], body);
            self.lines.insert(format!("route {request} {status}"));
            if request.contains("/api/") {
                self.note_keys(&format!("route {request}"), &serde_json::from_str(&answer).unwrap());
            }
        }
    }

    /// Each series with its labels, and each metric's type.
    fn note_metrics(&mut self, service: &Service) {
        for line in service.get("/metrics").1.lines().filter(|line| !line.starts_with("# HELP")) {
            let fact = line.strip_prefix("# TYPE ").unwrap_or_else(|| line.split(' ').next().unwrap());
            self.lines.insert(format!("metric {}", fact.split("{le=").next().unwrap()));
        }
    }

    fn note_simulated_robots(&mut self) {
        let service = self.place.serve("--layout corridor.map");
        let mut robots = self.place.command(&format!("robot simulate --json --server {}", service.address));
        let mut robots = robots.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        BufReader::new(robots.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        assert!(Command::new("sh").args(["-c", &format!("kill {}", robots.id())]).status().unwrap().success());
        let tally = serde_json::from_slice(&robots.wait_with_output().unwrap().stdout).unwrap();
        self.note_keys("json robot simulate", &tally);
    }

    fn note_keys(&mut self, source: &str, value: &Value) {
        self.note_keys_below(&format!("{source} "), value);
    }

    /// Each key, and the type of its value unless that is null.
    fn note_keys_below(&mut self, path: &str, value: &Value) {
        for item in value.as_array().into_iter().flatten() {
            self.note_keys_below(&format!("{path}[]"), item);
        }
        for (key, value) in value.as_object().into_iter().flatten() {
            let path = format!("{path}.{key}");
            self.lines.insert(path.clone());
            self.lines.extend(type_name(value).map(|name| format!("{path}: {name}")));
            self.note_keys_below(&path, value);
        }
    }
}

fn type_name(value: &Value) -> Option<&'static str> {
    match value {
        Value::Null => None,
        Value::Bool(_) => Some("boolean"),
        Value::Number(_) => Some("number"),
        Value::String(_) => Some("string"),
        Value::Array(_) => Some("array"),
        Value::Object(_) => Some("object"),
    }
}

/// The entries of a list in a help text, each on one line. Two spaces part an entry's name from its explanation.
fn help_entries(list: &str) -> Vec<String> {
    const DEEPEST_ENTRY: usize = 6;
    let mut entries: Vec<String> = Vec::new();
    for line in list.lines() {
        match entries.last_mut() {
            Some(entry) if line.len() - line.trim_start().len() > DEEPEST_ENTRY => {
                entry.push_str(if entry.contains("  ") { " " } else { "  " });
                entry.push_str(line.trim());
            }
            _ => entries.push(line.trim().into()),
        }
    }
    entries
}
