use serde_json::json;

use super::*;
use crate::layout::builtin;
use crate::layout::testing::{grid, layout};

fn names<'a>(layout: &'a Layout, nodes: &[NodeId]) -> Vec<&'a str> {
    nodes.iter().map(|&node| &**layout.graph.name(node)).collect()
}

#[test]
fn a_seed_fixes_the_draw_and_only_candidates_are_drawn() {
    let layout = builtin::layout("tree").unwrap();
    let havens = draw_havens(&layout, 30, 7).unwrap();
    assert_eq!(havens.len(), 30);
    assert!(havens.iter().all(|haven| layout.haven_candidates.contains(haven)));
    assert_eq!(draw_havens(&layout, 30, 7).unwrap(), havens);
    assert_ne!(draw_havens(&layout, 30, 8).unwrap(), havens);
}

#[test]
fn without_candidates_the_draw_cuts_nothing_off() {
    let layout = grid(&[".@.@.@.", ".......", ".@.@.@."]);
    for seed in 0..50 {
        let havens = draw_havens(&layout, 6, seed).unwrap();
        let support = Support::check(&layout, &havens).unwrap();
        assert_eq!(support.nodes().len(), layout.graph.node_count() - 6, "seed {seed}");
    }
}

/// One or two levels of trees with some one-way lanes, and any nodes as candidates, endpoints, blocks and cabins.
fn random_layout(rng: &mut Rng) -> Layout {
    let count = rng.usize(4..18);
    let upstairs = if rng.bool() { count } else { rng.usize(1..count) };
    let node = |id| json!({"id": id, "x": id, "y": id * id * id, "level": if id < upstairs { "down" } else { "up" }});
    let mut lanes = Vec::new();
    for id in (1..count).filter(|&id| id != upstairs) {
        let first = if id < upstairs { 0 } else { upstairs };
        let [parent, other] = [rng.usize(first..id), rng.usize(first..id)];
        match rng.u8(..5) {
            0 => lanes
                .extend([json!({"from": parent, "to": id, "ticks": 1}), json!({"from": id, "to": other, "ticks": 1})]),
            _ => lanes.push(json!({"between": [parent, id], "ticks": 1})),
        }
    }
    let some = |rng: &mut Rng, most| -> Vec<_> { (0..rng.usize(..=most)).map(|_| rng.usize(..count)).collect() };
    let havens = if rng.bool() { some(rng, 8) } else { Vec::new() };
    let endpoints = match rng.u8(..3) {
        0 => Vec::new(),
        1 => havens.clone(),
        _ => some(rng, 4),
    };
    let blocks: Vec<_> = (0..rng.usize(..5)).map(|name| json!({"name": name, "nodes": some(rng, 3)})).collect();
    let nodes: Vec<_> = (0..count).map(node).collect();
    let mut site = json!({"nodes": nodes, "lanes": lanes, "havens": havens, "endpoints": endpoints, "blocks": blocks});
    site["lifts"] = json!([{"name": "lift", "nodes": some(rng, 1)}]);
    layout(&site.to_string())
}

#[test]
fn every_fleet_up_to_the_room_can_be_drawn() {
    let mut fleets = 0;
    let mut beyond_the_first_draw = 0;
    for seed in 0..1_500 {
        let layout = random_layout(&mut Rng::with_seed(seed));
        let room = sure_havens(&layout);
        let proposal = propose_havens(&layout, &layout.haven_candidates, 5);
        assert!(!room.iter().chain(&proposal).any(|&haven| layout.is_cabin(haven)), "seed {seed}");
        for count in 1..=room.len() {
            let havens = draw_havens(&layout, count, seed).unwrap();
            assert_eq!(havens.len(), count, "seed {seed}");
            assert!(holds_tasks(&layout, &havens) && holds_tasks(&layout, &room[..count]), "seed {seed}");
            assert!(havens.iter().all(|haven| candidates(&layout).contains(haven)), "seed {seed}");
            fleets += 1;
            beyond_the_first_draw += usize::from(draw_sparing_endpoints(&layout, count, seed).is_err());
        }
    }
    assert!(fleets > 1_500 && beyond_the_first_draw > 50, "{fleets}, {beyond_the_first_draw}");
    assert_eq!(room_for_robots(&grid(&[".@.@.", "..e.e"])), 3);
}

#[test]
fn a_default_fleet_that_takes_every_endpoint_can_be_drawn_too() {
    let mut layout = grid(&["r@r", "...", "@r@"]);
    layout.endpoints = layout.haven_candidates.clone();
    assert_eq!(room_for_robots(&layout), 3);
    assert_eq!(draw_havens(&layout, 3, 0).unwrap(), layout.haven_candidates);
    assert_eq!(draw_sparing_endpoints(&layout, 3, 0).unwrap_err().placed, 1);
}

#[test]
fn a_proposal_keeps_the_havens_that_work() {
    let layout = grid(&["r.e.r.e", "@@@@@.@"]);
    assert_eq!(names(&layout, &propose_havens(&layout, &layout.haven_candidates, 2)), ["0,0", "5,1"]);
}

#[test]
fn a_fleet_that_does_not_fit_is_told_how_many_do() {
    let error = draw_havens(&grid(&["rr.ee.rr"]), 3, 0).unwrap_err();
    assert_eq!(error, DrawError { wanted: 3, placed: 2, candidates: 4 });
}

#[test]
fn havens_that_only_work_together_are_not_promised_as_room() {
    // Each Haven's block cuts a separate corridor. Cut only once, it is the larger region.
    let ids = ["h", "a", "b", "c", "g", "0", "1", "2", "3", "4", "5", "6", "7"];
    let nodes: Vec<_> = ids.iter().enumerate().map(|(x, id)| json!({"id": id, "x": x, "y": 0})).collect();
    let lanes: Vec<_> = ids.windows(2).filter(|pair| pair[0] != "g").map(|pair| json!({"between": pair})).collect();
    let blocks = json!([{"name": "west", "nodes": ["h", "2"]}, {"name": "east", "nodes": ["g", "5"]}]);
    let layout = layout(&json!({"nodes": nodes, "lanes": lanes, "blocks": blocks, "havens": ["h", "g"]}).to_string());
    assert!(holds_tasks(&layout, &layout.haven_candidates) && draw_havens(&layout, 1, 0).is_err());
    assert_eq!(room_for_robots(&layout), 0);
}
