//! What the metrics say of a building.

use super::house::play_in_house;
use super::plant::Plant;
use super::stage::{ADA, BOB};
use crate::server::tests::operator::Call;

fn metric(plant: &Plant, name: &str) -> f64 {
    let published = plant.leader().unwrap().1;
    let text = published.metrics.render(&published.gauges()).unwrap();
    let start = format!("haven_{} ", name.replace('\'', "\""));
    text.lines().find_map(|line| line.strip_prefix(&start)).unwrap_or_else(|| panic!("no {name}")).parse().unwrap()
}

async fn until_is(plant: &mut Plant, name: &str, value: f64) {
    plant.until(name, |plant| metric(plant, name) == value).await;
}

#[test]
fn devices_are_counted_by_condition_and_their_operations_are_timed() {
    play_in_house(
        |_| {},
        async |plant| {
            plant.device("gate").controller.set_pace(0.2);
            plant.give(ADA, "t", ["bay", "t3"]);
            until_is(plant, "robots_waiting{for='door'}", 1.0).await;
            let conditions = ["devices{condition='moving',kind='door'}", "devices{condition='ready',kind='door'}"];
            assert_eq!(conditions.map(|name| metric(plant, name)), [1.0, 0.0]);
            until_is(plant, "device_operation_seconds_count{kind='door'}", 1.0).await;
            assert!((5.0..=5.5).contains(&metric(plant, "device_operation_seconds_sum{kind='door'}")));
            plant.until_riding(ADA).await;
            assert_eq!(["lift", "door"].map(|it| metric(plant, &format!("robots_waiting{{for='{it}'}}"))), [1.0, 0.0]);
            assert_eq!(metric(plant, "device_operation_seconds_count{kind='lift'}"), 1.0);
            plant.jam("lift", true);
            until_is(plant, "devices{condition='faulted',kind='lift'}", 1.0).await;
        },
    );
}

#[test]
fn chargers_batteries_followers_and_a_recall_are_counted() {
    play_in_house(
        |stage| stage.site += "chargers: [bay]\n",
        async |plant| {
            assert!(metric(plant, "lowest_battery_percent").is_nan());
            until_is(plant, "chargers{state='free'}", 1.0).await;
            plant.agvs[ADA].set_charge(10.9, plant.now);
            plant.agvs[BOB].set_charge(15.9, plant.now);
            until_is(plant, "chargers{state='reserved'}", 1.0).await;
            until_is(plant, "chargers{state='occupied'}", 1.0).await;
            let names = ["lowest_battery_percent", "robots_waiting{for='charger'}", "chargers{state='free'}"];
            assert_eq!(names.map(|name| metric(plant, name)), [10.0, 1.0, 0.0]);

            plant.give(ADA, "first", ["g1", "g2"]);
            let stops = ["g3", "shed"].map(|stop| plant.node(stop));
            plant.submit("second", stops, |spec| spec.constraints.after = vec!["first".into()]);
            plant.call(Call::SetRecalled(true)).await;
            let names = ["pending_tasks", "tasks_waiting_for_tasks", "fleet_recalled", "robots{state='recalled'}"];
            assert_eq!(names.map(|name| metric(plant, name)), [2.0, 1.0, 1.0, 2.0]);
        },
    );
}
