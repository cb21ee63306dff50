//! What `sharp-plus` promises beyond the guarantee.

use std::sync::Arc;

use crate::dispatch::{Engine, Options, Policy, TaskSpec, TaskState};
use crate::layout::NodeId;
use crate::layout::testing::{builtin_site, site};

/// Short tasks near the robots keep coming faster than they are done. Returns when a far one is delivered.
fn far_task_under_overload(policy: Policy, effort: u32) -> Option<u64> {
    let site = site(&[&format!("r{}", ".".repeat(80)), &format!("r...{}", "@".repeat(77))]);
    let mut engine = Engine::new(&site, Options { effort, ..Options::lockstep(policy) });
    let task = |id: &str, from, to| Arc::new(TaskSpec::transport(id, NodeId(from), NodeId(to)));
    (0..2_000).find(|tick| {
        let near = (0..2).map(|number| task(&format!("{tick}-{number}"), 1 + number, 2 - number));
        engine.submit(near.chain((*tick == 5).then(|| task("far", 80, 40))).collect()).unwrap();
        engine.step(&[]).unwrap();
        *tick > 5 && engine.open_task("far").is_none()
    })
}

#[test]
fn a_far_task_is_served_under_endless_overload() {
    assert_eq!(far_task_under_overload(Policy::Sharp, 0), None);
    for effort in [0, 10] {
        assert!(far_task_under_overload(Policy::SharpPlus, effort).is_some_and(|tick| tick < 500), "effort {effort}");
    }
}

#[test]
fn a_burst_is_spread_over_ticks() {
    let site = builtin_site("well-formed", 150, 0);
    let (nodes, mut engine) = (site.task_nodes(), Engine::new(&site, Options::lockstep(Policy::SharpPlus)));
    let task = |number: usize| {
        Arc::new(TaskSpec::transport(&number.to_string(), nodes[number % 200], nodes[number * 7 % 199]))
    };
    engine.submit((0..100_000).map(task).collect()).unwrap();
    for _ in 0..10 {
        let before = engine.state.work_done();
        engine.step(&[]).unwrap();
        assert!(engine.state.work_done() - before < 300_000);
    }
    assert!(engine.robot_ids().filter_map(|robot| engine.state.task_key(robot)).count() > 120);
}

/// MAPF-Competition/Start-Kit#98
#[test]
fn a_task_changes_robots_in_one_event() {
    let site = site(&["r.........r", "@.........@"]);
    let mut engine = Engine::new(&site, Options::lockstep(Policy::SharpPlus));
    let task = |id, from, to| Arc::new(TaskSpec::transport(id, NodeId(from), NodeId(to)));
    let mut owners = Vec::new();
    for tasks in [vec![task("moved", 4, 9)], vec![task("nearer", 2, 11)], vec![], vec![]] {
        engine.submit(tasks).unwrap();
        engine.step(&[]).unwrap();
        let events = engine.take_effects().events.into_iter().filter(|event| &*event.task.spec.id == "moved");
        owners.extend(events.map(|event| (event.task.progress.state, event.task.robot.map(|robot| robot.0))));
    }
    assert_eq!(owners, [(TaskState::Pending, None), (TaskState::Assigned, Some(0)), (TaskState::Assigned, Some(1))]);
}
