//! `SimulationService`.

use serde_json::Value;
use tonic::Code;

use crate::harness::{Workplace, assert_refused, spec};
use crate::proto::*;

#[tokio::test]
async fn the_same_input_gives_the_same_trace_in_process_and_over_grpc() {
    let place = Workplace::new();
    let station = |number: usize| format!("{},{}", number * 7 % 15 * 3, number * 5 % 8);
    let order = |number: usize| {
        (number as u64 / 2, spec(&format!("t{number}"), &station(number), &station(number * number + 1)))
    };
    let orders: Vec<_> = (0..30).map(order).collect();
    let row =
        |(release, task): &(u64, TaskSpec)| format!("{},{release},{:?},{:?}\n", task.id, task.pickup, task.delivery);
    place.write("tasks.csv", &format!("id,release,pickup,delivery\n{}", orders.iter().map(row).collect::<String>()));
    for options in ["", "--policy sharp", "--policy sharp-no-overwrite --clearance 1"] {
        let options = format!("--layout tree --robots 12 --seed 3 {options}");
        place.succeeds(&format!("simulate {options} --tasks tasks.csv --trace trace.json"));
        let trace: Value = serde_json::from_str(&place.read("trace.json")).unwrap();
        let robots = trace["robots"].as_array().unwrap();
        let nodes_at =
            |tick: u64| robots.iter().map(|robot| robot["path"][tick as usize].as_str().unwrap()).collect::<Vec<_>>();
        let service = place.serve(&format!("--mode lockstep {options}"));
        for _episode in 0..2 {
            let (mut simulation, ticks) = (service.simulation(), robots[0]["path"].as_array().unwrap().len() as u64);
            let mut at = simulation.reset(ResetRequest::default()).await.unwrap().into_inner().positions;
            for tick in 0..ticks {
                assert_eq!(at.iter().map(|position| &position.node).collect::<Vec<_>>(), nodes_at(tick), "tick {tick}");
                for (_, task) in orders.iter().filter(|(release, _)| *release == tick) {
                    service.submit([task.clone()]).await.unwrap();
                }
                at = simulation
                    .step(StepRequest { tick, positions: at, ..StepRequest::default() })
                    .await
                    .unwrap()
                    .into_inner()
                    .next;
            }
            for traced in trace["tasks"].as_array().unwrap() {
                let task = service.task(traced["id"].as_str().unwrap()).await.unwrap();
                assert_eq!(
                    (traced["robot"].as_str(), traced["delivered"].as_u64()),
                    (Some(&*task.robot_id), task.delivered_tick)
                );
            }
        }
        assert!(!place.0.path().join("haven-data").exists());
    }
}

#[tokio::test]
async fn a_step_can_be_repeated_even_across_a_crash_and_a_bad_one_changes_nothing() {
    let place = Workplace::new();
    let start = || place.serve("--layout corridor.map --mode lockstep --data-dir data");
    let service = start();
    service.submit([spec("a", "1,0", "3,0")]).await.unwrap();
    assert_refused(service.step(1, &[]).await, Code::FailedPrecondition, "the next tick is 0");
    assert_refused(service.step(0, &[("r9", "1,0")]).await, Code::InvalidArgument, "positions[0].robot_id");
    assert_refused(service.step(0, &[("r0", "9,9")]).await, Code::InvalidArgument, "positions[0].node");
    assert_refused(service.step(0, &[("r0", "6,0")]).await, Code::InvalidArgument, "would both be at 6,0");
    let first = service.step(0, &[]).await.unwrap();
    assert_eq!(
        (&*first.next[0].node, first.changed_tasks[0].state(), first.open_tasks),
        ("1,0", TaskState::Assigned, 1)
    );
    assert_eq!(service.step(0, &[("r0", "0,0")]).await.unwrap(), first);
    drop(service);
    let service = start();
    service.fleet().remove_robot(RemoveRobotRequest { robot_id: "r1".into() }).await.unwrap();
    assert_eq!(service.step(0, &[("r1", "6,0")]).await.unwrap(), first);
    assert_eq!(service.step(1, &[]).await.unwrap().changed_tasks[0].picked_up_tick, Some(1));
    assert_refused(service.step(0, &[]).await, Code::FailedPrecondition, "out of order");
}

#[tokio::test]
async fn a_reset_ends_watchers_and_is_refused_in_realtime() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map --mode lockstep");
    let mut changes = service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 0 }).await.unwrap().into_inner();
    service.simulation().reset(ResetRequest::default()).await.unwrap();
    assert_refused(changes.message().await, Code::Aborted, "reset");
    let realtime = place.serve("--layout corridor.map");
    assert_refused(
        realtime.simulation().reset(ResetRequest::default()).await,
        Code::FailedPrecondition,
        "--mode lockstep",
    );
    assert_refused(realtime.step(0, &[]).await, Code::FailedPrecondition, "--mode lockstep");
}
