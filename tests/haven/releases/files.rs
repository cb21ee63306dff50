//! The site files and traces that releases have written.

use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::process::Stdio;

use serde_json::Value;

use super::{Release, assert_same};
use crate::harness::Workplace;
use crate::http::exchange;

#[test]
fn a_site_file_gives_the_floor_and_the_fleet_that_it_gave() {
    for release in Release::all() {
        for site in ["depot", "blocks", "levels"] {
            let place = Workplace::new();
            place.write("site.yaml", &release.read(&format!("{site}.site.yaml")));
            let service = place.serve("--layout site.yaml --mode lockstep");
            let then = release.json(&format!("{site}.site.json"));
            let layout = place.json(&format!("fleet layout --server {}", service.address));
            assert_same(&layout["nodes"], &then["layout"]["nodes"], &["id", "x", "y", "level", "endpoint"]);
            assert_same(&layout["lanes"], &then["layout"]["lanes"], &["from", "to", "ticks"]);
            assert_eq!(layout["stations"], then["layout"]["stations"]);
            let robots = place.json(&format!("robot list --server {}", service.address));
            assert_same(&robots, &then["robots"], &["id", "haven", "capabilities"]);
        }
    }
}

#[test]
fn a_trace_is_replayed() {
    for release in Release::all() {
        let place = Workplace::new();
        place.write("trace.json", &release.read("trace.json"));
        let mut replay = place.command("replay trace.json").stderr(Stdio::piped()).spawn().unwrap();
        let said = BufReader::new(replay.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        let address = said.split('/').nth(2).unwrap_or_else(|| panic!("{said}"));
        let (status, shown) = exchange(TcpStream::connect(address).unwrap(), "GET /api/floor", &[], "");
        replay.kill().unwrap();
        replay.wait().unwrap();
        assert_eq!(status, 200);
        let shown: Value = serde_json::from_str(&shown).unwrap();
        let then = release.json("trace.json");
        assert_same(&shown["robots"], &then["robots"], &["id", "path"]);
        assert_same(&shown["tasks"], &then["tasks"], &["id", "robot", "picked_up", "delivered"]);
    }
}
