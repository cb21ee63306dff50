//! What `haven robot` prints of the vehicles on a broker. Without a broker, each of these is empty.

use std::time::{Duration, UNIX_EPOCH};

use super::output::table;
use crate::json::enum_word;
use crate::proto::{Robot, UnknownVehicle, Vda5050Vehicle, VehicleConnection, VehiclePosition};

/// To follow the table of all robots.
pub fn overview(robots: &[Robot], unknown: &[UnknownVehicle]) -> String {
    let vehicles: Vec<_> = robots.iter().filter_map(|robot| Some((&robot.id, robot.vda5050.as_ref()?))).collect();
    let row = |&(id, vehicle): &(&String, &Vda5050Vehicle)| {
        let Vda5050Vehicle { topic, mode, last_error, .. } = vehicle.clone();
        [id.clone(), topic, connection(vehicle.connection()), mode, position(vehicle), last_error]
    };
    let mut text = String::new();
    if !vehicles.is_empty() {
        let header = ["ID", "TOPIC", "CONNECTION", "MODE", "POSITION", "LAST ERROR"];
        text += &format!("\n\nDriven over VDA 5050:\n{}", table(header, vehicles.iter().map(row)));
    }
    for (id, vehicle) in vehicles {
        text.extend(vehicle.warnings.iter().map(|warning| format!("\nwarning for {id}: {warning}")));
    }
    if !unknown.is_empty() {
        text += &format!("\n\nHeard on the broker, but not in the fleet:\n{}", unknown_table(unknown));
    }
    text
}

pub fn unknown_table(unknown: &[UnknownVehicle]) -> String {
    let row = |vehicle: &UnknownVehicle| {
        let UnknownVehicle { topic_prefix, manufacturer, serial, resembles, .. } = vehicle;
        let topic = format!("{topic_prefix}/{manufacturer}/{serial}");
        [topic, connection(vehicle.connection()), time(vehicle.heard_unix_ms), resembles.clone()]
    };
    table(["TOPIC", "CONNECTION", "LAST HEARD", "RESEMBLES ROBOT"], unknown.iter().map(row))
}

/// A line for each fact that is known.
pub fn details(robot: &Robot) -> String {
    let Some(vehicle) = &robot.vda5050 else { return String::new() };
    let facts = [
        ("topic", vehicle.topic.clone()),
        ("connection", connection(vehicle.connection())),
        ("last state", vehicle.last_state_unix_ms.map_or("none yet".into(), time)),
        ("mode", vehicle.mode.clone()),
        ("position", position(vehicle)),
        ("order", vehicle.order_id.clone()),
        ("loads", vehicle.loads.map(|count| count.to_string()).unwrap_or_default()),
        ("charging", if vehicle.charging { "yes" } else { "" }.into()),
        ("last error", vehicle.last_error.clone()),
    ];
    let warnings = vehicle.warnings.iter().map(|warning| ("warning", warning.clone()));
    let known = facts.into_iter().chain(warnings).filter(|(_, value)| !value.is_empty());
    known.fold("\n".into(), |text, (name, value)| format!("{text}\n{name}: {value}"))
}

fn connection(connection: VehicleConnection) -> String {
    enum_word(connection.as_str_name())
}

fn position(vehicle: &Vda5050Vehicle) -> String {
    let Some(VehiclePosition { x, y, heading, map_id }) = &vehicle.position else { return String::new() };
    // A vehicle that is lost may send any number, and the largest has 309 digits.
    let metres = |at: f64| if at.abs() < 1e9 { format!("{at:.2}") } else { format!("{at:.2e}") };
    let facing = heading.map(|degrees| format!(", {degrees:.0}°")).unwrap_or_default();
    let map = if map_id.is_empty() { String::new() } else { format!(" on {map_id}") };
    format!("{}, {}{facing}{map}", metres(*x), metres(*y))
}

/// For a time from the service's own clock.
fn time(unix_ms: u64) -> String {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(unix_ms)).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn robots() -> [Robot; 2] {
        let vehicle = Vda5050Vehicle {
            topic: "uagv/v2/acme/17".into(),
            connection: VehicleConnection::Online.into(),
            mode: "MANUAL".into(),
            position: Some(VehiclePosition { x: 1.234, y: -1e300, heading: Some(89.6), map_id: "hall".into() }),
            loads: Some(0),
            last_error: "bumper".into(),
            warnings: vec!["it is wider than its type".into()],
            last_state_unix_ms: Some(86_400_000),
            ..Vda5050Vehicle::default()
        };
        [Robot { id: "ada".into(), vda5050: Some(vehicle), ..Robot::default() }, Robot::default()]
    }

    #[test]
    fn nothing_is_added_for_robots_that_are_not_on_a_broker() {
        assert_eq!([overview(&robots()[1..], &[]), details(&robots()[1])], ["", ""]);
    }

    #[test]
    fn a_list_shows_each_vehicle_its_warnings_and_the_strangers() {
        let stranger = UnknownVehicle {
            topic_prefix: "uagv/v2".into(),
            manufacturer: "acme".into(),
            serial: "l8".into(),
            connection: VehicleConnection::Broken.into(),
            heard_unix_ms: 61_000,
            resembles: "bob".into(),
        };
        let expected = "

Driven over VDA 5050:
ID   TOPIC            CONNECTION  MODE    POSITION                      LAST ERROR
ada  uagv/v2/acme/17  online      MANUAL  1.23, -1.00e300, 90° on hall  bumper
warning for ada: it is wider than its type

Heard on the broker, but not in the fleet:
TOPIC            CONNECTION  LAST HEARD            RESEMBLES ROBOT
uagv/v2/acme/l8  broken      1970-01-01T00:01:01Z  bob";
        assert_eq!(overview(&robots(), &[stranger]), expected);
    }

    #[test]
    fn one_robot_shows_all_that_is_known_of_it() {
        let expected = "

topic: uagv/v2/acme/17
connection: online
last state: 1970-01-02T00:00:00Z
mode: MANUAL
position: 1.23, -1.00e300, 90° on hall
loads: 0
last error: bumper
warning: it is wider than its type";
        assert_eq!(details(&robots()[0]), expected);
    }
}
