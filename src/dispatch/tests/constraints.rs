//! Priorities, deadlines, earliest starts, named robots and several stops, under every policy.

use std::sync::Arc;

use super::invariant::assert_invariant;
use crate::dispatch::{Action, Engine, Hindrance, Moment, Options, Policy, Stop, Task, TaskConstraints, TaskSpec};
use crate::layout::NodeId;
use crate::layout::testing::site;

/// A corridor whose node numbers are its x coordinates. The robot at its far end can lift.
fn engines(row: &str) -> [Engine; 3] {
    let mut site = site(&[row]);
    site.robots.iter_mut().skip(1).for_each(|robot_spec| robot_spec.capabilities = vec!["lift".into()]);
    Policy::ALL.map(|policy| Engine::new(&site, Options::lockstep(policy)))
}

fn task(id: &str, from: u32, to: u32, constraints: TaskConstraints) -> Arc<TaskSpec> {
    Arc::new(TaskSpec { constraints, ..TaskSpec::transport(id, NodeId(from), NodeId(to)) })
}

/// The tasks that finish within `ticks`, in order.
fn run(engine: &mut Engine, ticks: u32) -> Vec<Task> {
    for _ in 0..ticks {
        engine.step(&[]).unwrap();
        assert_invariant(engine);
    }
    engine
        .take_effects()
        .events
        .into_iter()
        .map(|event| event.task)
        .filter(|task| task.progress.state.is_finished())
        .collect()
}

#[test]
fn a_priority_or_a_near_deadline_goes_before_a_nearer_task() {
    for mut engine in engines("r.............") {
        let priority = |priority| TaskConstraints { priority, ..TaskConstraints::default() };
        let due = TaskConstraints { deadline: Some(Moment::Tick(100)), ..TaskConstraints::default() };
        let tasks = [("low", 3, 1, priority(-1)), ("due", 6, 3, due), ("top", 13, 9, priority(7))];
        engine.submit(tasks.map(|(id, from, to, constraints)| task(id, from, to, constraints)).into()).unwrap();
        assert_eq!(run(&mut engine, 99).iter().map(|task| &*task.spec.id).collect::<Vec<_>>(), ["top", "due", "low"]);
    }
}

#[test]
fn a_low_priority_is_served_although_higher_ones_never_stop_coming() {
    for mut engine in engines("r.....") {
        engine.submit(vec![task("low", 5, 4, TaskConstraints { priority: -1, ..TaskConstraints::default() })]).unwrap();
        let served = (0..2_000).any(|number| {
            engine.submit(vec![task(&number.to_string(), 1, 2, TaskConstraints::default())]).unwrap();
            run(&mut engine, 2 - number % 2).iter().any(|task| &*task.spec.id == "low")
        });
        assert!(served);
    }
}

#[test]
fn a_task_waits_for_its_start_and_for_the_right_robot_and_says_so() {
    for mut engine in engines("r........r") {
        let needs =
            |capability: &str| TaskConstraints { capabilities: vec![capability.into()], ..TaskConstraints::default() };
        let tasks = vec![
            task(
                "later",
                1,
                2,
                TaskConstraints { earliest_start: Some(Moment::Tick(70)), ..TaskConstraints::default() },
            ),
            task("heavy", 1, 2, needs("lift")),
            task("named", 8, 7, TaskConstraints { robot: Some("r0".into()), ..TaskConstraints::default() }),
            task("cold", 1, 2, needs("freezer")),
        ];
        engine.submit(tasks).unwrap();
        let mut done: Vec<_> =
            run(&mut engine, 69).iter().map(|task| (task.spec.id.to_string(), task.robot.unwrap().0)).collect();
        done.sort();
        assert_eq!(done, [("heavy".into(), 1), ("named".into(), 0)]);
        let why = |id| engine.forecast().hindrance(&engine.task_record(engine.open_task(id).unwrap()));
        assert_eq!([why("later"), why("cold")], [Some(Hindrance::NotYetDue), Some(Hindrance::NoCapableRobot)]);
        assert_eq!(run(&mut engine, 9)[0].progress.picked_up.unwrap().0, 71);
    }
}

#[test]
fn tasks_for_one_robot_do_not_keep_the_others_idle() {
    for mut engine in engines("r........r") {
        let named = (0..500).map(|number| {
            task(&number.to_string(), 1, 2, TaskConstraints { robot: Some("r0".into()), ..TaskConstraints::default() })
        });
        engine.submit(named.chain([task("other", 8, 7, TaskConstraints::default())]).collect()).unwrap();
        assert!(run(&mut engine, 60).iter().any(|task| &*task.spec.id == "other"));
    }
}

#[test]
fn several_stops_are_served_in_order_and_when_they_were_expected() {
    for mut engine in engines("r........") {
        let stops = [
            (6, Action::Visit, 2),
            (3, Action::Pickup, 1),
            (8, Action::Pickup, 0),
            (8, Action::Deliver, 3),
            (1, Action::Deliver, 0),
        ];
        let stops = stops.map(|(node, action, dwell)| Stop { node: NodeId(node), action, dwell }).into();
        engine
            .submit(vec![Arc::new(TaskSpec { id: "t".into(), stops, constraints: TaskConstraints::default() })])
            .unwrap();
        run(&mut engine, 1);
        let expected = engine.forecast().expected(&engine.task_record(engine.open_task("t").unwrap()));
        let progress = &run(&mut engine, 40)[0].progress;
        assert_eq!((progress.picked_up, progress.delivered), (expected.pickup, expected.delivery));
        assert_eq!(
            [progress.picked_up, progress.delivered].map(|tick| tick.unwrap().0),
            [6 + 2 + 3 + 1, 12 + 5 + 3 + 7]
        );
    }
}
