//! What a vehicle's `loads` say against its actions. A pick or drop that may have been made is not ordered again.

use serde_json::json;

use super::plant::Plant;
use super::stage::{ADA, json_of, list, play};
use crate::dispatch::TaskState;
use crate::mqtt::Topic;
use crate::sim::vda5050::Mode;

async fn assert_fails_in_doubt(plant: &mut Plant, kind: &str, tries: usize) {
    plant.until_task_is("t", TaskState::Failed).await;
    assert!(plant.task("t").progress.reason.unwrap().contains("may or may not"));
    plant.hold(10.0, |plant| plant.actions(ADA, kind).len() == tries).await;
}

#[test]
fn a_pick_that_fails_with_the_load_aboard_is_not_tried_again() {
    play(async |plant| {
        plant.agvs[ADA].fail_next_action();
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_running(ADA, "pick").await;
        plant.rewrite(ADA, Topic::State, |state| state["loads"] = json!([{}]));
        assert_fails_in_doubt(plant, "pick", 1).await;
    });
}

#[test]
fn a_drop_that_fails_with_the_load_gone_is_not_tried_again() {
    play(async |plant| {
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_running(ADA, "drop").await;
        plant.agvs[ADA].fail_next_action();
        plant.agvs[ADA].unload(plant.now);
        assert_fails_in_doubt(plant, "drop", 1).await;
    });
}

#[test]
fn a_drop_is_not_ordered_once_the_load_has_gone() {
    play(async |plant| {
        plant.give(ADA, "t", ["n1", "n3"]);
        plant.until_past(ADA, 4.0).await;
        plant.agvs[ADA].unload(plant.now);
        assert_fails_in_doubt(plant, "drop", 0).await;
    });
}

#[test]
fn a_load_that_has_gone_somewhere_else_is_not_delivered() {
    play(async |plant| {
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_running(ADA, "drop").await;
        let (node, ada) = (plant.node("n4"), &mut plant.agvs[ADA]);
        ada.reboot(1.0, &mut plant.broker, plant.now);
        ada.set_mode(Mode::Manual, plant.now);
        ada.put_on(node, &plant.layout, plant.now);
        ada.unload(plant.now);
        ada.set_mode(Mode::Automatic, plant.now);
        ada.carried_to = Some(node);
        assert_fails_in_doubt(plant, "drop", 1).await;
    });
}

#[test]
fn a_vehicle_whose_loads_are_always_empty_is_still_told_to_drop() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::State, |state| state["loads"] = json!([]));
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_running(ADA, "drop").await;
        plant.agvs[ADA].fail_next_action();
        plant.finish_cleanly().await;
    });
}

#[test]
fn loads_that_follow_late_hold_up_no_task() {
    play(async |plant| {
        let mut earlier = json!([]);
        plant.rewrite(ADA, Topic::State, move |state| std::mem::swap(&mut state["loads"], &mut earlier));
        plant.give(ADA, "t", ["n1", "n1"]);
        plant.give(ADA, "u", ["n1", "n2"]);
        plant.finish_cleanly().await;
        assert_eq!(plant.alerts(), Vec::<String>::new());
    });
}

#[test]
fn an_operators_word_for_its_place_does_not_repeat_a_drop_that_it_has_forgotten() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.omits_position = true;
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_running(ADA, "drop").await;
        plant.agvs[ADA].disconnect_until(plant.now + 3.0, &mut plant.broker);
        plant.wait(2.0).await;
        plant.kill_the_leader();
        let ada = &mut plant.agvs[ADA];
        ada.reboot(1.0, &mut plant.broker, plant.now);
        ada.set_mode(Mode::Manual, plant.now);
        ada.set_last_node("n2", plant.now);
        plant.wait(3.0).await;
        plant.agvs[ADA].set_mode(Mode::Automatic, plant.now);
        plant.wait(5.0).await;
        plant.pause_and_resume(ADA).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn without_loads_a_pick_that_was_refused_and_then_lost_is_known_to_be_undone() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.omits_loads = true;
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_past(ADA, 1.0).await;
        plant.agvs[ADA].refuse_next_order();
        plant.until_detail_has(ADA, "it is refused").await;
        plant.lose(1, |message| String::from_utf8_lossy(&message.payload).contains("\"pick\""));
        plant.until("it is ordered again", |plant| plant.actions(ADA, "pick").len() == 2).await;
        plant.kill_the_leader();
        plant.finish().await;
    });
}

#[test]
fn a_refusal_proves_nothing_once_a_later_copy_may_have_been_taken() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.omits_loads = true;
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until_past(ADA, 1.0).await;
        plant.agvs[ADA].refuse_next_order();
        let (mut has_refused, states) = (false, plant.agvs[ADA].topic(Topic::State));
        plant.filter = Box::new(move |message| {
            let is_its_state = message.topic == states;
            let is_lost = is_its_state && has_refused;
            has_refused |= is_its_state && !list(&json_of(message)["errors"]).is_empty();
            !is_lost
        });
        plant.until("it is ordered", |plant| plant.actions(ADA, "pick").len() == 1).await;
        plant.wait(0.5).await;
        let mut log = plant.log.iter().flatten().map(|(_, message)| message);
        let copy = log.rfind(|message| message.topic.ends_with("/order")).unwrap().clone();
        plant.agvs[ADA].receive(&copy, plant.now);
        plant.until("it has picked", |plant| plant.agvs[ADA].load_count() == 1).await;
        plant.agvs[ADA].reboot(1.0, &mut plant.broker, plant.now);
        plant.stop_meddling();
        assert_fails_in_doubt(plant, "pick", 1).await;
    });
}
