//! A random building for the fault simulation. Its levels lie above each other, or are drawn apart.

use fastrand::Rng;

use crate::dispatch::tests::bodies::chance;
use crate::layout::testing::planar_model;
use crate::layout::{Door, Lift, NodeId, SiteModel, Station};

pub fn building_model(rng: &mut Rng) -> SiteModel {
    let (mut model, mut cabins, mut rooms) = (SiteModel::default(), Vec::new(), Vec::new());
    let stride = rng.choice([0.0, 0.0, 0.04, 20.0]).unwrap();
    for level in 0..rng.u16(2..=3) {
        let nodes = add_level(&mut model, level, stride * f64::from(level), rng);
        cabins.push(nodes[0]);
        rooms.extend(&nodes[1..]);
    }
    model.cabins = cabins.iter().map(|&cabin| (cabin, "lift".into())).collect();
    model.lifts.push(Lift { name: "lift".into(), nodes: cabins, door_time: Some(0.25), travel_time: Some(0.5) });
    for number in 0..rng.usize(..4) {
        let lane = rng.choice(&model.lanes).map(|lane| [lane.from, lane.to]).unwrap();
        model.doors.push(Door { name: format!("door{number}").into(), lanes: vec![lane], door_time: Some(0.5) });
    }
    rng.shuffle(&mut rooms);
    let mut take = |count| rooms.split_off(rooms.len() - count);
    (model.no_waiting, model.chargers) = (take(rng.usize(..4)), take(rng.usize(..3)));
    model.stations.push(Station { name: "stores".into(), nodes: take(3) });
    model
}

/// Returns its nodes, of which the first is a cabin.
fn add_level(model: &mut SiteModel, level: u16, shift: f64, rng: &mut Rng) -> Vec<NodeId> {
    let plan = planar_model(rng);
    let points = [[-1.5, 0.0]].into_iter().chain(plan.builder.positions().iter().copied());
    let add =
        |(number, [x, y]): (usize, [f64; 2])| model.builder.add_node(&format!("l{level}n{number}"), [x + shift, y]);
    let nodes: Vec<_> = points.enumerate().map(add).collect();
    model.level_names.push(format!("level{level}").into());
    model.levels.extend(nodes.iter().map(|_| level));
    model.add_lane(nodes[0], nodes[1], true, Default::default());
    for lane in plan.lanes {
        let mut course = lane.course.map(|course| *course).unwrap_or_default();
        course.via.iter_mut().for_each(|point| point[0] += shift);
        let two_way = lane.two_way || chance(rng, 0.5);
        model.add_lane(nodes[lane.from.index() + 1], nodes[lane.to.index() + 1], two_way, course);
    }
    nodes
}
