//! A vehicle against the specification. Nodes are named for their x, on a straight line.

mod driving;
mod orders;

use serde_json::{Value, json};

use super::*;
use crate::layout::{VehicleType, Version};
use crate::mqtt::{Address, Message, Topic};

struct Bench {
    vehicle: Vehicle,
    now: f64,
    /// All that it has published, with the time.
    heard: Vec<(f64, Topic, Value)>,
}

fn each_version(test: impl Fn(Bench)) {
    Version::ALL.into_iter().map(Bench::new).for_each(test);
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
}

fn between(from: &str, to: &str) -> Place {
    Place::Between([from.into(), to.into()])
}

impl Bench {
    fn new(version: Version) -> Self {
        let address =
            Address { prefix: version.topic_prefix().into(), manufacturer: "acme".into(), serial: "7".into() };
        let body = VehicleType {
            speed: Some(1.0),
            acceleration: Some(1.0),
            turn_rate: Some(90.0),
            handling_time: Some(2.0),
            ..VehicleType::default()
        };
        let vehicle = Vehicle::new(Settings::new(address, version, body), Start::on("0", [0.0; 2], "hall"), 0.0);
        let mut bench = Self { vehicle, now: 0.0, heard: Vec::new() };
        bench.with(Vehicle::connect);
        bench
    }

    fn word(&self, in_v2: &'static str, in_v3: &'static str) -> &'static str {
        self.vehicle.settings.word(in_v2, in_v3)
    }

    fn quirks(&mut self) -> &mut Quirks {
        &mut self.vehicle.settings.quirks
    }

    fn with(&mut self, call: impl FnOnce(&mut Vehicle, f64)) {
        call(&mut self.vehicle, self.now);
        for message in self.vehicle.take_messages() {
            let topic = Topic::split(&message.topic).unwrap().1;
            assert_eq!(message.is_retained, matches!(topic, Topic::Connection | Topic::Factsheet));
            self.heard.push((self.now, topic, serde_json::from_slice(&message.payload).unwrap()));
        }
    }

    fn run_until(&mut self, end: f64) {
        while self.now < end {
            self.now = self.vehicle.next_change().min(end);
            self.with(Vehicle::advance);
        }
    }

    fn send(&mut self, topic: Topic, mut content: Value) {
        let version = self.vehicle.settings.version.name();
        let header = json!({
            "headerId": 1, "timestamp": "2026-01-02T03:04:05.67Z", "version": version,
            "manufacturer": "acme", "serialNumber": "7",
        });
        for (key, value) in header.as_object().unwrap() {
            content.as_object_mut().unwrap().entry(key).or_insert(value.clone());
        }
        let message = Message::new(self.vehicle.settings.address.topic(topic), content.to_string().into());
        self.with(|vehicle, now| vehicle.receive(&message, now));
    }

    /// `route` is like `0 1 1:pick | 2`, where the bar ends the base. An action's id is its type and its sequence id.
    fn order(&self, id: &str, update: u32, first_sequence_id: u32, route: &str) -> Value {
        let (mut nodes, mut edges, mut released) = (Vec::<Value>::new(), Vec::new(), true);
        for word in route.split(' ') {
            if word == "|" {
                released = false;
                continue;
            }
            let (name, kind) = word.split_once(':').map_or((word, None), |(name, kind)| (name, Some(kind)));
            let sequence_id = first_sequence_id + 2 * nodes.len() as u32;
            if let Some(last) = nodes.last() {
                let mut edge =
                    json!({"edgeId": "e", "sequenceId": sequence_id - 1, "released": released, "actions": []});
                if !self.vehicle.settings.is_v3() {
                    (edge["startNodeId"], edge["endNodeId"]) = (last["nodeId"].clone(), name.into());
                }
                edges.push(edge);
            }
            let action = |kind| {
                json!({
                    "actionType": kind, "actionId": format!("{kind}{sequence_id}"), "blockingType": "HARD",
                    "actionParameters": [{"key": "loadId", "value": "box"}],
                })
            };
            nodes.push(json!({
                "nodeId": name, "sequenceId": sequence_id, "released": released,
                "nodePosition": {"x": name.parse::<f64>().unwrap(), "y": 0, "mapId": "hall"},
                "actions": Vec::from_iter(kind.map(action)),
            }));
        }
        json!({"orderId": id, "orderUpdateId": update, "nodes": nodes, "edges": edges})
    }

    /// Sends an order, and returns the type of the error with which it is refused.
    fn offer(&mut self, order: Value) -> Option<String> {
        self.send(Topic::Order, order);
        self.vehicle.record.rejections.pop().map(|error| error.error_type)
    }

    #[track_caller]
    fn give(&mut self, id: &str, update: u32, first_sequence_id: u32, route: &str) {
        assert_eq!(self.offer(self.order(id, update, first_sequence_id, route)), None, "{}", self.state());
        assert_eq!((&self.state()["orderId"], &self.state()["orderUpdateId"]), (&json!(id), &json!(update)));
    }

    #[track_caller]
    fn assert_refused(&mut self, order: Value, in_v2: &'static str, in_v3: &'static str) {
        assert_eq!(self.offer(order.clone()).as_deref(), Some(self.word(in_v2, in_v3)), "{order}");
    }

    fn instant(&mut self, kind: &str, id: &str) {
        self.send(
            Topic::InstantActions,
            json!({"actions": [{"actionType": kind, "actionId": id, "blockingType": "NONE"}]}),
        );
    }

    fn all(&self, topic: Topic) -> impl DoubleEndedIterator<Item = (f64, &Value)> {
        self.heard.iter().filter(move |heard| heard.1 == topic).map(|(time, _, message)| (*time, message))
    }

    fn state(&self) -> &Value {
        self.all(Topic::State).next_back().unwrap().1
    }

    /// Of the last state: the last node, and those that are listed.
    fn progress(&self) -> String {
        let nodes = self.state()["nodeStates"].as_array().unwrap();
        assert_eq!(nodes.len(), self.state()["edgeStates"].as_array().unwrap().len());
        let name = |node: &Value| format!(" {}{}", node["nodeId"], if node["released"] == true { "" } else { "?" });
        format!("{}:{}", self.state()["lastNodeId"], nodes.iter().map(name).collect::<String>()).replace('"', "")
    }

    fn status(&self, action_id: &str) -> &str {
        let lists = ["actionStates", "instantActionStates"].map(|key| self.state()[key].as_array());
        let state = lists.into_iter().flatten().flatten().find(|state| state["actionId"] == action_id);
        state.map_or("unlisted", |state| state["actionStatus"].as_str().unwrap())
    }

    fn x(&self) -> f64 {
        self.vehicle.pose(self.now).point[0]
    }

    fn place(&self) -> Place {
        self.vehicle.place(self.now)
    }
}
