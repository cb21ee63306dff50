//! The floor of the scenarios with doors, a lift and a charger.

use super::plant::Plant;
use super::stage::{Stage, play_on};
use crate::layout::DeviceState;
use crate::server::tests::building::Fitting;

/// Three levels, one above the other. `dock` lies over ada's Haven, and `t1` over the middle of a lane.
const HOUSE: &str = "
nodes:
  - {id: pa, x: 0, y: 2, level: ground}
  - {id: pb, x: 0, y: -2, level: ground}
  - {id: g0, x: 0, y: 0, level: ground}
  - {id: g1, x: 2, y: 0, level: ground}
  - {id: g2, x: 4, y: 0, level: ground}
  - {id: g3, x: 6, y: 0, level: ground}
  - {id: bay, x: 6, y: 2, level: ground}
  - {id: shed, x: 6, y: -2, level: ground}
  - {id: low, x: 8, y: 0, level: ground}
  - {id: m3, x: 6, y: 0, level: middle}
  - {id: mid, x: 8, y: 0, level: middle}
  - {id: high, x: 8, y: 0, level: top}
  - {id: t3, x: 6, y: 0, level: top}
  - {id: t1, x: 1, y: 0, level: top}
  - {id: t0, x: 0, y: 0, level: top}
  - {id: dock, x: 0, y: 2, level: top}
  - {id: rack, x: 6, y: -2, level: top}
lanes:
  - {between: [pa, g0]}
  - {between: [pb, g0]}
  - {between: [g0, g1]}
  - {between: [g1, g2]}
  - {between: [g2, g3]}
  - {between: [g3, bay]}
  - {between: [g3, shed]}
  - {between: [g3, low]}
  - {between: [m3, mid]}
  - {between: [t3, high]}
  - {between: [t1, t3]}
  - {between: [t0, t1]}
  - {between: [t0, dock]}
  - {between: [t3, rack]}
doors:
  - {name: gate, lanes: [[g2, g3]], door_time: 1}
lifts:
  - {name: lift, nodes: [low, mid, high], door_time: 0.5, travel_time: 0.5}
stations:
  - {name: stores, nodes: [bay, shed]}
robots:
  - {id: ada, haven: pa, type: agv}
  - {id: bob, haven: pb, type: agv}
";

/// Plays a scenario in the house, once for each version.
pub fn play_in_house(change: impl Fn(&mut Stage), scenario: impl AsyncFn(&mut Plant)) {
    let build = |stage: &mut Stage| {
        stage.site = HOUSE.into();
        change(stage);
    };
    play_on(build, scenario);
}

pub fn with_one_map(stage: &mut Stage) {
    stage.dialect.map_id = Some("house".into());
}

/// The top level is drawn 50 m beside the others.
pub fn with_levels_apart(stage: &mut Stage) {
    let moved = |line: &str| if line.ends_with("level: top}") { line.replace("x: ", "x: 5") } else { line.into() };
    stage.site = stage.site.lines().map(|line| moved(line) + "\n").collect();
}

impl Plant {
    pub fn device(&mut self, name: &str) -> &mut Fitting {
        &mut self.warehouse.building.devices[self.layout.devices.find(name).unwrap().index()]
    }

    pub fn true_state(&self, name: &str) -> DeviceState {
        self.warehouse.building.devices[self.layout.devices.find(name).unwrap().index()].controller.state()
    }

    pub fn jam(&mut self, name: &str, is_jammed: bool) {
        let now = self.warehouse.building.now;
        self.device(name).controller.set_fault(is_jammed.then(|| "jammed".into()), now);
    }

    pub async fn until_on(&mut self, robot: usize, node: &str) {
        self.until(node, |plant| plant.is_on(robot, node)).await;
    }

    /// Until the lift has left the ground with the vehicle in it.
    pub async fn until_riding(&mut self, robot: usize) {
        self.until("it rides", |plant| plant.is_on(robot, "low") && plant.true_state("lift").cabin.is_none()).await;
    }
}
