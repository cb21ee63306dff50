//! Where a vehicle is, when one map serves for levels that lie above each other.

use super::house::{play_in_house, with_one_map};
use super::plant::Plant;
use super::stage::ADA;
use crate::dispatch::TaskState;
use crate::server::tests::operator::Call;
use crate::sim::vda5050::Mode;

#[test]
fn a_vehicle_that_restarts_beneath_a_node_of_another_level_is_still_on_its_lane() {
    play_in_house(with_one_map, async |plant| {
        plant.give(ADA, "t", ["bay", "shed"]);
        plant.until_past(ADA, 0.9).await;
        plant.agvs[ADA].reboot(0.5, &mut plant.broker, plant.now);
        assert!((plant.x(ADA) - 1.0).abs() <= 0.1, "it stands beneath t1");
        plant.finish_cleanly().await;
        assert_eq!(plant.rides, 0);
    });
}

/// With the fleet paused, and without a word to the vehicle.
async fn carry(plant: &mut Plant, node: &str) {
    plant.wait(1.0).await;
    plant.call(Call::SetPaused(true)).await;
    let (place, now) = (plant.node(node), plant.now);
    let (point, ada) = (plant.layout.place_in_metres(place), &mut plant.agvs[ADA]);
    ada.set_mode(Mode::Manual, now);
    ada.put_at(point, Some(node), true, now);
    ada.carried_to = Some(place);
    ada.set_mode(Mode::Automatic, now);
}

async fn name_its_node_and_work(plant: &mut Plant, node: &str) {
    plant.agvs[ADA].set_last_node(node, plant.now);
    plant.until("its place is known", |plant| &*plant.record(ADA).node == node).await;
    plant.call(Call::SetPaused(false)).await;
    plant.give(ADA, "t", ["t3", "g1"]);
    plant.until_task_is("t", TaskState::Delivered).await;
    assert_eq!(plant.rides, 1);
}

#[test]
fn a_vehicle_that_may_be_on_either_level_is_kept_clear_of_on_both_until_it_names_its_node() {
    play_in_house(with_one_map, async |plant| {
        carry(plant, "rack").await;
        plant.until_detail_has(ADA, "may be on any of several levels").await;
        let suspected = plant.record(ADA).ledger.suspected;
        assert!(["rack", "shed"].iter().all(|&node| suspected.contains(&node.into())), "{suspected:?}");
        name_its_node_and_work(plant, "rack").await;
    });
}

#[test]
fn its_last_node_tells_that_a_vehicle_has_been_taken_straight_up() {
    play_in_house(with_one_map, async |plant| {
        carry(plant, "dock").await;
        name_its_node_and_work(plant, "dock").await;
    });
}
